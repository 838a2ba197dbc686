"""Correct each note's harmonics by the same player's other notes of that pitch.

Where two notes share a harmonic, one frame cannot say whose it is. But a player returns to a
pitch under other harmonies, and there the harmonic stands clear.
"""

from collections.abc import Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.grid import HARMONICS
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.pitch import PITCHES
from chisep.audio.instruments.model import Instrument, in_tune, log_partials, semitone_index

# A harmonic counts by its clarity to these powers: for the pitch's shape, and for the note's size.
SHAPE_CLARITY, SIZE_CLARITY = 24, 3
# The bank's shape counts for this many clear, loud frames.
BANK_FRAMES = 0.5
# How far each harmonic is moved to the shape. Not all the way: dynamics change it too.
PULL = 0.75
# A note belongs to a player from this share of it upwards.
OWNING_SHARE = 0.3
# Shapes and sizes depend on each other, so they are fitted in turn.
ROUNDS = 2
# Keeps the powers above within single precision.
LEAST_CLARITY = 0.05


def corrected_partials(frames: Frames, shares: Floats, players: Sequence[Instrument]) -> Floats:
    """Return new ``frames["partials"]``.

    Parameters
    ----------
    frames : ndarray of FRAME
    shares : ndarray of shape (frames, SLOTS, players)
        Notes that nobody has a share of are left as they are.
    players : sequence of Instrument
    """
    partials = frames["partials"].astype(np.float32)
    shapes = np.array([each.harmonics for each in players])
    share = shares.max(axis=-1, initial=0)
    if not (owned := share > OWNING_SHARE).any():
        return partials
    key = shares[owned].argmax(axis=-1) * PITCHES + semitone_index(in_tune(frames["pitch"][owned]))
    clarity = np.maximum(frames["clarity"][owned].astype(np.float32), LEAST_CLARITY)
    departure = log_partials(partials[owned]) - shapes.reshape(-1, HARMONICS)[key]

    for_size = clarity**SIZE_CLARITY * np.sqrt(partials[owned]) + 1e-9
    for_size /= for_size.sum(axis=1, keepdims=True)
    for_shape = clarity**SHAPE_CLARITY * (share * frames["amplitude"])[owned, None]
    cells = HARMONICS * key[:, None] + np.arange(HARMONICS)
    counts = np.bincount(cells.ravel(), for_shape.ravel()) + BANK_FRAMES
    size = np.sum(for_size * departure, axis=1, keepdims=True)
    for _ in range(ROUNDS):
        by_cell = np.bincount(cells.ravel(), (for_shape * (departure - size)).ravel()) / counts
        shape = by_cell[cells]
        size = np.sum(for_size * (departure - shape), axis=1, keepdims=True)
    # A note can hold more than its share of a harmonic, but not much more than the whole mix.
    partials[owned] *= np.minimum(np.exp(PULL * (size + shape - departure)), 2 / clarity)
    return partials
