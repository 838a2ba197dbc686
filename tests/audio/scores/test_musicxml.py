import io
import zipfile

import numpy as np
import pytest
from music21 import converter, corpus

from chisep.audio.scores.reading import read_score

OPEN = '<barline location="left"><repeat direction="forward"/></barline>'
CLOSE = '<barline><repeat direction="backward"/></barline>'


def note(name, beats=1, extra=""):
    pitch = f"<pitch><step>{name[0]}</step><octave>{name[1]}</octave></pitch>"
    return f"<note>{pitch}<duration>{beats}</duration>{extra}</note>"


def ending(number, kind):
    return f'<barline><ending number="{number}" type="{kind}"/></barline>'


def musicxml(name, *bars, attributes=""):
    """One part, at a beat a second."""
    opening = f'<attributes><divisions>1</divisions>{attributes}</attributes><sound tempo="60"/>'
    measures = "".join(f"<measure>{bar}</measure>" for bar in [opening + bars[0], *bars[1:]])
    return (
        f'<score-partwise><part-list><score-part id="P1"><part-name>{name}</part-name>'
        f'</score-part></part-list><part id="P1">{measures}</part></score-partwise>'
    ).encode()


@pytest.mark.parametrize(
    ("name", "transpose", "sounding"),
    [
        ("Corno in F", "<chromatic>-7</chromatic>", 53),
        ("Tenor Saxophone", "<chromatic>-2</chromatic><octave-change>-1</octave-change>", 46),
    ],
)
def test_transposing_instruments_sound_where_they_should(read, name, transpose, sounding):
    score = read(musicxml(name, note("C4"), attributes=f"<transpose>{transpose}</transpose>"))
    assert score.parts[0].tolist() == [(0, 1, sounding)]


def test_ties_join_notes_and_a_grace_note_takes_no_time(read):
    grace = "<note><grace/><pitch><step>E</step><octave>4</octave></pitch></note>"
    first, second = (note("C4", 4, f'<tie type="{kind}"/>') for kind in ("start", "stop"))
    (part,) = read(musicxml("Flute", first, second, grace + note("D4", 4))).parts
    np.testing.assert_allclose(part.tolist(), [(0, 8, 60), (8, 8, 64), (8, 12, 62)], atol=0.07)


def test_repeats_are_taken_with_their_endings(read):
    first = ending(1, "start") + note("E4", 4) + ending(1, "stop") + CLOSE
    second = ending(2, "start") + note("F4", 4) + ending(2, "discontinue")
    bars = note("C4", 4), OPEN + note("D4", 4), first, second, note("G4", 4) + CLOSE
    (part,) = read(musicxml("Flute", *bars)).parts
    assert part["pitch"].tolist() == [60, 62, 64, 62, 65, 67, 67]
    assert part["start"].tolist() == list(range(0, 28, 4))


def test_a_piano_on_two_staves_is_one_part(read):
    hands = note("C5", 4, "<staff>1</staff>"), note("C3", 4, "<staff>2</staff>")
    bar = "<backup><duration>4</duration></backup>".join(hands)
    score = read(musicxml("Klavier", bar, attributes="<staves>2</staves>"))
    assert score.instruments == ("piano",)
    assert score.parts[0].tolist() == [(0, 4, 48), (0, 4, 72)]


def test_a_senseless_metre_changes_nothing(read):
    metre = "<time><beats>9999</beats><beat-type>4</beat-type></time>"
    (part,) = read(musicxml("Flute", note("C4"), note("D4"), attributes=metre)).parts
    assert part.tolist() == [(0, 1, 60), (1, 2, 62)]


@pytest.mark.parametrize(
    ("name", "declared", "encoding"),
    [
        ("Flöte", "UTF-16", "utf-16"),
        ("Flöte", "UTF-16", "utf-16-be"),
        ("Flöte", "UTF-16", "utf-8-sig"),
        ("Flöte", "UTF-8", "latin-1"),
        ("フルート Fl.", "Shift_JIS", "shift_jis"),
    ],
)
def test_any_encoding_is_read(read, name, declared, encoding):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + musicxml(name, note("A4")).decode()
    assert read(text.encode(encoding)).instruments == ("flute",)


def test_an_mxl_is_read_by_its_container(read):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a-part.xml", musicxml("Tuba", note("C2")))
        archive.writestr("score.xml", musicxml("Flute", note("A4")))
        archive.writestr("META-INF/container.xml", '<c><rootfile full-path="score.xml"/></c>')
    assert read(file.getvalue()).instruments == ("flute",)


@pytest.mark.parametrize(
    ("work", "instruments"),
    [
        ("webern/webern_dormi_jesu_op_16_no_2", "voice clarinet"),
        ("schumann_robert/dichterliebe_no2", "voice piano"),
    ],
)
def test_real_editions_have_the_pitches_that_music21_finds_in_the_whole(known, work, instruments):
    score = read_score(path := corpus.getWork(work), known)
    whole = converter.parse(path, forceSource=True, storePickle=False).toSoundingPitch().stripTies()
    assert score.instruments == tuple(instruments.split())
    assert score.parts[0]["pitch"].tolist() == [each.midi for each in whole.parts[0].pitches]
