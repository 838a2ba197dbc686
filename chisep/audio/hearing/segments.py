"""Link the candidates of successive frames into whole notes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.hearing.peaks import SLOTS

Indices = NDArray[np.intp]

# From one frame to the next, a held note moves by less than this many semitones.
HELD_SEMITONES = 0.5
# A note is played again where it falls to this share of its level on both sides, within this reach.
DIP, DIP_FRAMES = 0.6, 4
# A longer note is cut into equal pieces: it may have passed to another player unheard.
LONGEST_FRAMES = 36


class Segments(NamedTuple):
    """Candidates in the order of their notes, and in each note in the order of time.

    Attributes
    ----------
    frame, slot, note : ndarray of shape (candidates,)
    first : ndarray of shape (notes,)
        Each note's first candidate.
    """

    frame: Indices
    slot: Indices
    note: Indices
    first: Indices

    @property
    def length(self) -> Indices:
        """Of each note, in frames."""
        return np.diff(self.first, append=len(self.frame))

    def total(self, values: Floats) -> Floats:
        """Add up ``values`` (candidates, ...) over each note."""
        return np.add.reduceat(values, self.first, axis=0)

    def step(self, frames: int) -> Indices:
        """For each candidate, the one of its note that is nearest to so many ``frames`` later."""
        last = self.first + self.length - 1
        return np.clip(np.arange(len(self.frame)) + frames, self.first[self.note], last[self.note])


def find_segments(pitch: Floats, amplitude: Floats) -> Segments:
    """Link candidates, given as arrays of shape (frames, SLOTS) that are zero in empty slots."""
    cells = np.flatnonzero(pitch)
    origin = _origins(pitch)[cells]
    order = np.argsort(origin, kind="stable")
    frame, slot = np.divmod(cells[order], SLOTS)
    runs = _cut(frame, slot, np.diff(origin[order], prepend=-1) > 0)

    level = amplitude[frame, slot]
    before, after = (
        np.max([level[runs.step(way * reach)] for reach in range(1, DIP_FRAMES + 1)], axis=0)
        for way in (-1, 1)
    )
    lowest = (level < level[runs.step(-1)]) & (level <= level[runs.step(1)])
    starts = lowest & (level < DIP * np.minimum(before, after))
    starts[runs.first] = True
    notes = _cut(frame, slot, starts)

    pieces = -(-notes.length // LONGEST_FRAMES)
    age = np.arange(len(frame)) - notes.first[notes.note]
    piece = age * pieces[notes.note] // notes.length[notes.note]
    return _cut(frame, slot, starts | (np.diff(piece, prepend=0) > 0))


def _origins(pitch: Floats) -> Indices:
    """For every slot of every frame, the flat index of the one at which its pitch began."""
    interval = abs(pitch[1:, :, None] - pitch[:-1, None, :])
    nearest = interval.argmin(axis=2)
    mutual = np.take_along_axis(interval.argmin(axis=1), nearest, axis=1) == np.arange(SLOTS)
    held = mutual & (interval.min(axis=2) < HELD_SEMITONES) & (pitch[1:] > 0)
    origin = np.arange(pitch.size).reshape(pitch.shape)
    origin[1:] = np.where(held, origin[:-1, :1] + nearest, origin[1:])
    flat = origin.ravel()
    for _ in range(len(pitch).bit_length()):  # Each turn doubles the distance followed.
        flat = flat[flat]
    return flat


def _cut(frame: Indices, slot: Indices, starts: NDArray[np.bool_]) -> Segments:
    return Segments(frame, slot, np.cumsum(starts) - 1, np.flatnonzero(starts))
