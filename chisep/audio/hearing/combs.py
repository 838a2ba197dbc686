"""Draw the power spectrum of a note from its pitch and the amplitudes of its harmonics."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.blocks import slices
from chisep.audio.frames.grid import BIN_HERTZ, BINS, HARMONICS, hertz

# A harmonic's half-width in bins: the window's own, and vibrato's, which grows with frequency.
LOBE_BINS, LOBE_SPREAD = 1.3, 0.004
# Breath and bow noise between the harmonics, as a share of the nearest one's power.
NOISE_FLOOR = 5e-5
# Past the measured harmonics, power falls with this exponent of the harmonic's number.
ROLL_OFF = 3.0
_BINS = np.arange(BINS, dtype=np.float32)
_MOST_HARMONICS = 280  # Of the lowest pitch, on the grid.
# A candidate less likely than this is not drawn.
LEAST_LIKELY = 0.05
# So few stay in the processor's cache through all the passes of drawing them.
NOTES_AT_ONCE = 48


class Notes(NamedTuple):
    """The likely notes of some frames, one per row, in the order of their frames.

    Attributes
    ----------
    frame, pitch : ndarray of shape (notes,)
    shares : ndarray of shape (notes, owners)
    power : ndarray of shape (notes, BINS)
    """

    frame: NDArray[np.intp]
    pitch: Floats
    shares: Floats
    power: Floats


def draw_notes(pitch: Floats, partials: Floats, shares: Floats) -> Notes:
    """Draw each candidate that ``shares`` (frames, SLOTS, owners) gives to somebody."""
    likely = shares.sum(axis=-1) > LEAST_LIKELY
    pitch, partials = pitch[likely], partials[likely].astype(np.float32)
    power = np.empty((len(pitch), BINS), np.float32)
    for rows in slices(len(pitch), NOTES_AT_ONCE):
        power[rows] = _combs(pitch[rows], partials[rows])
    return Notes(np.nonzero(likely)[0], pitch, shares[likely], power)


def power_by_owner(notes: Notes, frames: int) -> Floats:
    """Add up each owner's share of the notes, shape (frames, owners, BINS)."""
    power = np.empty((frames, notes.shares.shape[1], BINS), np.float32)
    edges = np.searchsorted(notes.frame, np.arange(frames + 1))
    for frame, rows in enumerate(map(slice, edges[:-1], edges[1:])):
        np.dot(notes.shares[rows].T, notes.power[rows], out=power[frame])
    return power


def _combs(pitch: Floats, partials: Floats) -> Floats:
    """Return spectra (notes, BINS) for ``pitch`` (notes,) and ``partials`` (notes, HARMONICS)."""
    fundamental = (hertz(pitch) / BIN_HERTZ).astype(np.float32)[:, None]
    beyond = (np.arange(HARMONICS + 1, _MOST_HARMONICS + 1, dtype="f4") / HARMONICS) ** -ROLL_OFF
    power = np.hstack([partials**2, np.mean(partials[:, -4:] ** 2, axis=1)[:, None] * beyond])

    number = np.clip(np.rint(_BINS / fundamental), 1, _MOST_HARMONICS)
    lobe = (_BINS - number * fundamental) / (LOBE_BINS + LOBE_SPREAD * _BINS)
    lobe *= lobe
    lobe += 1
    first_of_row = _MOST_HARMONICS * np.arange(len(pitch))[:, None] - 1
    return power.take(number.astype(np.intp) + first_of_row) * (
        1 / (lobe * lobe * lobe) + NOISE_FLOOR
    )
