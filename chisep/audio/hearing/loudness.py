"""Spectra relative to how loud the music is nearby, so that nothing depends on level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ

# Rumble and DC offset must not set the level.
LOWEST_BIN = round(45 / BIN_HERTZ)
# What lies this far below a DC offset is the transform's rounding error, not sound.
ROUNDING = 1e-3
# Half a second either way: a decay stays a decay, and a soft passage is heard in full.
REACH_FRAMES = 16
# The logarithm flattens out this far below the local level (66 dB).
DYNAMIC_RANGE = 2000.0
# Brings the logarithm's values to about 0..2, where a network learns best.
LOG_SCALE = 0.25


def frame_levels(magnitudes: Floats) -> Floats:
    """Return the Euclidean norm of each row of ``magnitudes`` (frames, bins), above the rumble."""
    audible = magnitudes[:, LOWEST_BIN:]
    return np.sqrt(np.einsum("tf,tf->t", audible, audible, dtype=np.float64)).astype(np.float32)


def local_level(magnitudes: Floats) -> Floats:
    """Return a smooth upper envelope of the frame levels, shape (frames,), never zero."""
    level = np.maximum(frame_levels(magnitudes), ROUNDING * magnitudes[:, 0])
    for reach, reduce in ((REACH_FRAMES, np.max), (REACH_FRAMES // 2, np.mean)):
        level = reduce(sliding_window_view(np.pad(level, reach, "edge"), 2 * reach + 1), axis=1)
    return np.maximum(level, np.float32(1e-30))


def log_spectra(magnitudes: Floats) -> Floats:
    """Return ``LOG_SCALE * log(1 + DYNAMIC_RANGE * magnitudes / local level)``, same shape."""
    relative = magnitudes / local_level(magnitudes)[:, None]
    return LOG_SCALE * np.log(1 + DYNAMIC_RANGE * relative)
