"""The players' notes as a piano roll: one picture of fixed width for each, on a shared keyboard."""

from collections.abc import Iterable, Sequence

import numpy as np
from PIL import Image, ImageColor

from chisep.report.pictures import data_uri

COLUMNS, SEMITONE_ROWS = 2400, 4
# Columns left empty before a note's end, so that a repeated note shows as two.
GAP_COLUMNS = 3
# The softest note is drawn this opaque, and the loudest wholly so, in a few steps that pack well.
FAINTEST, SHADES = 0.3, 8
LEAST_SEMITONES, SPARE_SEMITONES = 24, 2
BLACK_KEYS = (1, 3, 6, 8, 10)

Notes = Sequence[Sequence[float]]
"""Start, end, MIDI pitch and loudness of each note."""


def keyboard(parts: Iterable[Notes]) -> range:
    """The MIDI pitches to show, from the top down; none if there is no note."""
    pitches = [int(note[2]) for notes in parts for note in notes]
    if not pitches:
        return range(0)
    spare = max(SPARE_SEMITONES, (LEAST_SEMITONES - max(pitches) + min(pitches)) // 2)
    return range(max(pitches) + spare, min(pitches) - spare - 1, -1)


def black_rows(keys: range) -> list[int]:
    """Which rows of ``keys`` are black on a piano."""
    return [row for row, pitch in enumerate(keys) if pitch % 12 in BLACK_KEYS]


def octave_labels(keys: range) -> dict[str, float]:
    """The name of each C, and its place from 0 at the bottom of the roll to 1 at its top."""
    return {
        f"C{pitch // 12 - 1}": 1 - (row + 0.5) / len(keys)
        for row, pitch in enumerate(keys)
        if pitch % 12 == 0
    }


def roll_picture(notes: Notes, keys: range, duration: float, colour: str) -> str:
    """Draw one player's notes in ``colour``, on a clear ground."""
    opacity = np.zeros((len(keys), COLUMNS), np.uint8)
    for start, end, pitch, loudness in notes:
        first = min(round(COLUMNS * start / duration), COLUMNS - 1)
        last = max(round(COLUMNS * end / duration) - GAP_COLUMNS, first + 1)
        shade = FAINTEST + (1 - FAINTEST) * round(SHADES * loudness) / SHADES
        opacity[keys.index(int(pitch)), first:last] = round(255 * shade)
    picture = Image.new("RGB", (COLUMNS, SEMITONE_ROWS * len(keys)), ImageColor.getrgb(colour))
    picture.putalpha(Image.fromarray(opacity.repeat(SEMITONE_ROWS, axis=0)))
    return data_uri(picture, lossless=True)
