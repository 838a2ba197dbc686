"""Semitone bands: the coarse grid on which sound without pitch is described."""

from functools import cache

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, hertz
from chisep.audio.hearing.pitch import LOWEST_PITCH, PITCHES, UPPER_BANDS

BANDS = PITCHES + UPPER_BANDS
_CENTRES = hertz(LOWEST_PITCH + np.arange(BANDS)) / BIN_HERTZ


@cache
def band_filters() -> Floats:
    """Triangles of height 1 about each band's centre, shape (BINS, BANDS)."""
    distances = abs(np.arange(BINS)[:, None] - _CENTRES)
    return np.maximum(1 - distances / (1 + 0.06 * _CENTRES), 0).astype(np.float32)


@cache
def bands_to_bins() -> Floats:
    """Linear interpolation from bands to bins, shape (BANDS, BINS)."""
    return np.array([np.interp(np.arange(BINS), _CENTRES, row) for row in np.eye(BANDS)], "f4")
