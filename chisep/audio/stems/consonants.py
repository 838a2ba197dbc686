"""A singer's hissing consonants, which belong to no note and so would go to whoever else plays."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ
from chisep.audio.hearing.candidates import Frames

# An "s" lies above the first of these. A pluck or a bow's attack is as strong in the range below.
MIDDLE, TREBLE = (
    slice(round(a / BIN_HERTZ), round(b / BIN_HERTZ)) for a, b in ((1000, 3000), (4000, 8000))
)
# The share of the treble that goes to the singer grows with this power of its lead over the middle.
SHARPNESS = 2
# What is usual in a band is its median over this many frames either way.
USUAL_FRAMES = 20


def with_consonants(masks: Floats, frames: Frames, singers: Sequence[int]) -> Floats:
    """Give the rows ``singers`` of ``masks`` (frames, owners, BINS) each burst of treble noise."""
    middle, treble = (_between_harmonics(frames, band) for band in (MIDDLE, TREBLE))
    rise = np.maximum(treble - _usual(treble), 0)
    lead = rise / (rise + np.maximum(middle - _usual(middle), 0) + 1e-100)
    share = (rise / (treble + 1e-100) * lead**SHARPNESS).astype(np.float32)[:, None, None]
    masks[..., TREBLE.start :] *= 1 - share
    masks[:, singers, TREBLE.start :] += share / len(singers)
    return masks


def _between_harmonics(frames: Frames, band: slice) -> np.ndarray:
    """The median power of a band's bins, which harmonics hardly raise."""
    median = np.median(frames["spectrum"][:, band][:, ::3].astype(np.float32), axis=1)
    return (median * frames["level"].astype(float)) ** 2


def _usual(power: np.ndarray) -> np.ndarray:
    padded = np.pad(power, USUAL_FRAMES, "reflect")
    return np.median(sliding_window_view(padded, 2 * USUAL_FRAMES + 1), axis=1)
