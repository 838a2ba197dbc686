import numpy as np

from chisep.audio.hearing.peaks import SLOTS
from chisep.audio.hearing.segments import LONGEST_FRAMES, find_segments


def notes_of(*lines, amplitude=1.0):
    """Each line is a pitch for every frame, or 0; returns (first frame, length, pitch) of notes."""
    pitch = np.zeros((len(lines[0]), SLOTS), np.float32)
    for frame, chord in enumerate(zip(*lines, strict=True)):
        sounding = sorted(filter(None, chord))
        pitch[frame, : len(sounding)] = sounding
    notes = find_segments(pitch, (pitch > 0) * np.reshape(amplitude, (-1, 1)))
    frame, slot = notes.frame[notes.first], notes.slot[notes.first]
    return sorted(zip(frame, notes.length, pitch[frame, slot].round(), strict=True))


def test_a_held_note_goes_on_while_a_lower_one_comes_and_goes():
    assert notes_of([72] * 12, [0] * 3 + [60] * 4 + [62] * 2 + [0] * 3) == [
        (0, 12, 72),
        (3, 4, 60),
        (7, 2, 62),
    ]


def test_vibrato_is_one_note():
    assert notes_of(69 + 0.3 * np.sin(np.arange(30))) == [(0, 30, 69)]


def test_a_note_played_again_is_two():
    dip = [1] * 8 + [0.3] + [1] * 7
    assert notes_of([60] * 16, amplitude=dip) == [(0, 8, 60), (8, 8, 60)]


def test_a_long_note_is_cut_into_equal_pieces():
    assert [length for _, length, _ in notes_of([60] * (LONGEST_FRAMES + 4))] == [20, 20]
