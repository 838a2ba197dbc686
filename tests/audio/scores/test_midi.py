import io

import mido
import numpy as np
import pytest
from mido import Message, MetaMessage

from chisep import UsageError
from chisep.audio.lineup.detection import Note, Part
from chisep.audio.scores.export import midi_file


def track(name=None, program=None, channel=0, pitches=(60, 62)):
    """Crotchets; they end as many programs end them, by a note-on of no velocity."""
    messages = [MetaMessage("track_name", name=name.encode().decode("latin-1"))] if name else []
    if program is not None:
        messages.append(Message("program_change", program=program, channel=channel))
    for pitch in pitches:
        messages.append(Message("note_on", note=pitch, channel=channel))
        messages.append(Message("note_on", note=pitch, channel=channel, velocity=0, time=480))
    return mido.MidiTrack(messages)


def midi(*tracks, type=1):
    mido.MidiFile(type=type, tracks=list(tracks)).save(file=(file := io.BytesIO()))
    return file.getvalue()


@pytest.mark.parametrize(
    ("names", "instruments"),
    [
        ("Violino I;Vln. II;Vla.;Violoncello", "violin violin viola cello"),
        ("Flöte;Hautbois;Klarinette in B;Corno in F;Fagotto", "flute oboe clarinet horn bassoon"),
        ("1er Violon;Alto;Violoncelle;Contrebasse", "violin viola cello double-bass"),
        ("Soprano;Alto;Tenor;Bass", "voice voice voice voice"),
        ("Alto Sax.;Tromba in Si♭;Bass Trombone;Cor anglais", "saxophone trumpet trombone oboe"),
        ("Violin;Piano RH;Piano LH", "violin piano"),
        ("Piano (hi);Piano (lo)", "piano"),
        ("Piano 1;Piano 1;Piano 2;Piano 2", "piano piano"),
    ],
)
def test_names_give_the_line_up_before_programs_do(read, names, instruments):
    tracks = [track(name, 0, channel) for channel, name in enumerate(names.split(";"))]
    assert read(midi(*tracks)).instruments == tuple(instruments.split())


def test_programs_name_what_has_no_name_and_drums_have_no_pitch(read):
    score = read(midi(track("Track 1", 71), track(None, 42, 1), track("Beat", 0, 9)))
    assert score.instruments == ("clarinet", "cello", "drums")
    assert [len(part) for part in score.parts] == [2, 2, 0]


def test_a_type_0_file_has_a_part_on_each_channel(read):
    merged = mido.merge_tracks([track("Duet for flute", 40), track(None, 42, 1, [36])])
    score = read(midi(merged, type=0))
    assert score.instruments == ("violin", "cello")
    assert [part["pitch"].tolist() for part in score.parts] == [[60, 62], [36]]


def test_a_conductor_track_sets_the_time_and_is_no_part(read):
    tempi = [MetaMessage("set_tempo", tempo=10**6), MetaMessage("set_tempo", tempo=10**5, time=480)]
    (part,) = read(midi(mido.MidiTrack(tempi), track("Oboe"))).parts
    np.testing.assert_allclose(part.tolist(), [(0, 1, 60), (1, 1.1, 62)])


def test_nameless_tracks_of_the_default_program_are_not_all_one_piano(read):
    song = midi(track(None, 0, 0, [72]), track(None, 0, 1, [60]), track(None, 0, 1, [48]))
    score = read(song, ["voice", "piano"])
    assert [part["pitch"].tolist() for part in score.parts] == [[72], [48, 60]]


def test_a_part_without_a_meaning_is_listed_until_it_is_named(read):
    data = midi(track("Violin"), track("Anna", channel=1))
    with pytest.raises(UsageError, match=r"1 'Violin'.*2 'Anna'.*--instruments violin,NAME"):
        read(data)
    with pytest.raises(UsageError, match="one name for each"):
        read(data, ["violin"])
    assert read(data, ["flute", "cello"]).instruments == ("flute", "cello")


def test_mido_reads_written_notes_back_in_the_recordings_time():
    notes = (Note(0.25, 1.0, 60, 1.0), Note(1.0, 1300.5, 60, 0.5))
    parts = [
        Part("drums", "drums", 1, None, (), pitched=False),
        Part("violin-1", "violin", 1, None, (), notes),
        Part("cello", "cello", 1, None, ()),
    ]
    file = mido.MidiFile(file=io.BytesIO(midi_file(parts)))
    assert [each.name for each in file.tracks] == ["violin-1", "cello"]
    assert [each.program for each in file if each.type == "program_change"] == [40, 42]
    times = np.cumsum([each.time for each in file]).round(3)
    played = [
        (time, each.type, each.velocity)
        for time, each in zip(times, file, strict=True)
        if each.type.startswith("note")
    ]
    assert played == [
        (0.25, "note_on", 127),
        (1.0, "note_off", 0),
        (1.0, "note_on", 64),
        (1300.5, "note_off", 0),
    ]


def test_no_written_part_lands_on_the_drum_channel():
    parts = [Part(f"flute-{number}", "flute", 1, None, ()) for number in range(20)]
    file = mido.MidiFile(file=io.BytesIO(midi_file(parts)))
    assert 9 not in {each.channel for each in file if each.type == "program_change"}
