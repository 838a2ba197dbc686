"""What is kept of a score: who plays which pitch, and when at the written tempo."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.errors import ChisepError

# Times are in seconds, and the pitch is the MIDI pitch that sounds.
NOTE = np.dtype([("start", "f8"), ("end", "f8"), ("pitch", "i2")])
Notes = NDArray[np.void]

# A whole symphony is within these, repeats and all.
MOST_NOTES, MOST_HOURS = 200_000, 3
# Below a piano's lowest key lie the key switches of sample libraries, which make no sound.
LOWEST_KEY = 21
# A grace note, or a drum pad's note of no length, lasts this many seconds.
SHORTEST_NOTE = 0.06


class Staff(NamedTuple):
    """A part as its file has it. A piano may still be two of these.

    Attributes
    ----------
    labels : tuple of str
        What the file calls it, the most telling first.
    program : int or None
        Its General MIDI program, counted from 0.
    notes : ndarray of NOTE
    percussion : bool
        Whether it is on the drum channel, or has notes without pitch.
    channel : int or None
        In a MIDI file.
    """

    labels: tuple[str, ...]
    program: int | None
    notes: Notes
    percussion: bool = False
    channel: int | None = None


class Score(NamedTuple):
    """A score whose parts are named; made by `read_score`.

    Attributes
    ----------
    path : Path
    checksum : str
        Of the file's contents.
    instruments : tuple of str
        Each part's name in the bank.
    parts : tuple of ndarray of NOTE
        Each part's notes, with every repeat taken. Drums have none.
    """

    path: Path
    checksum: str
    instruments: tuple[str, ...]
    parts: tuple[Notes, ...]


class UnreadableScore(ChisepError):
    """Says what is wrong with a score, in words that follow the name of its file."""


def as_notes(rows: Iterable[tuple[float, float, int]]) -> Notes:
    """Sort rows of start, end and pitch, and drop doubles, as of a tablature under a staff."""
    notes = np.unique(np.array(list(rows), NOTE))
    notes["end"] = np.maximum(notes["end"], notes["start"] + SHORTEST_NOTE)
    return notes[notes["pitch"] >= LOWEST_KEY]


def check_size(notes: int, seconds: float = 0.0) -> None:
    """Refuse a score that would take more memory to follow than any real one."""
    if notes > MOST_NOTES:
        raise UnreadableScore(f"has more than {MOST_NOTES:,} notes. Export one movement.")
    if not seconds <= 3600 * MOST_HOURS:
        raise UnreadableScore(f"lasts more than {MOST_HOURS} hours. Export one movement.")
