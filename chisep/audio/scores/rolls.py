"""Piano rolls of what was heard and of what is written, and features by which to compare them."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import audibility
from chisep.audio.hearing.listening import Hearing
from chisep.audio.scores.notation import Notes

KEYS = 132  # All of MIDI's, in whole octaves.
# Pitch classes forgive a wrong octave, in the score or in the hearing; the rest is exact pitch.
CHROMA_SHARE = 0.3
# Keeps silence from being blown up to a unit vector: about a third of a clear note.
FAINT = 0.3


def heard_roll(hearing: Hearing, tuning: Floats, start: int, stop: int) -> Floats:
    """Return how clearly each key sounds in frames ``start`` to ``stop``, shape (frames, KEYS)."""
    frames = hearing.frames.read(start, stop)
    clarity = frames["presence"] * np.sqrt(audibility(frames))
    clarity[frames["level"] < hearing.pause] = 0
    keys = np.rint(frames["pitch"] - tuning[start:stop, None]).astype(np.intp).clip(0, KEYS - 1)
    roll = np.zeros((len(frames), KEYS), np.float32)
    np.maximum.at(roll, (np.arange(len(frames))[:, None], keys), clarity)
    return roll


def written_roll(notes: Notes, edges: NDArray[np.floating]) -> Floats:
    """Return the share of each span between ``edges`` (rising seconds) for which a key is held."""
    notes = notes[(notes["end"] > edges[0]) & (notes["start"] < edges[-1])]
    keys = notes["pitch"].clip(0, KEYS - 1)
    changes = np.zeros((len(edges) + 1, KEYS), np.float32)
    for field, sign in (("start", 1), ("end", -1)):
        span, part = np.divmod(np.interp(notes[field], edges, np.arange(len(edges))), 1)
        np.add.at(changes, (span.astype(np.intp), keys), sign * (1 - part))
        np.add.at(changes, (span.astype(np.intp) + 1, keys), sign * part)
    return np.cumsum(changes[:-2], axis=0).clip(0, 1)


def pooled(roll: Floats, frames: int) -> Floats:
    """Average each ``frames`` rows into one."""
    return np.add.reduceat(roll / frames, np.arange(0, len(roll), frames))


def around(values: NDArray[Any], size: int, axis: int = 0) -> NDArray[Any]:
    """View the ``size`` neighbours of each entry along a new last axis; the ends are repeated."""
    widths = [
        (size // 2, (size - 1) // 2) if each == axis else (0, 0) for each in range(values.ndim)
    ]
    return sliding_window_view(np.pad(values, widths, "edge"), size, axis)


def features(roll: Floats) -> Floats:
    """Turn a roll (..., KEYS) into vectors whose product is 1 for equal chords, 0 for alien."""
    chroma = roll.reshape(*roll.shape[:-1], -1, 12).max(axis=-2)
    halves = (roll, 1 - CHROMA_SHARE), (chroma, CHROMA_SHARE)
    return np.concatenate(
        [
            half * (share**0.5 / np.maximum(np.linalg.norm(half, axis=-1, keepdims=True), FAINT))
            for half, share in halves
        ],
        axis=-1,
    )


def transposed(notes: Notes, semitones: int) -> Notes:
    """Return a copy of ``notes`` that is ``semitones`` higher."""
    moved = notes.copy()
    moved["pitch"] += semitones
    return moved
