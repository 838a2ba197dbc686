"""What an atom of a learned dictionary describes: one frame in detail, and its surroundings.

Banks hold atoms in this layout, so none of these numbers may change within a bank format.
"""

from functools import cache

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS

# Magnitudes are raised to this, so that least squares heeds quiet bands too.
COMPRESSION = 0.6
# The frames on either side that are averaged into one coarse spectrum each: up to half a second.
# They tell a bark from a drone of the same colour.
CONTEXT_SPANS = ((1, 1), (2, 4), (5, 15))
CONTEXT_FRAMES = CONTEXT_SPANS[-1][1]
CONTEXT_WEIGHT = 0.35


def _centres(spacing: int, knee_hertz: float) -> Floats:
    """Bands ``spacing`` bins apart up to the knee, and wider in proportion above it."""
    centres = [0.0]
    while centres[-1] < BINS - 1:
        centres.append(centres[-1] + spacing * max(1, centres[-1] * BIN_HERTZ / knee_hertz))
    return np.array(centres, np.float32)


_FINE, _COARSE = _centres(1, 500), _centres(12, 1000)
FINE_BANDS = len(_FINE)
FEATURE_HERTZ = BIN_HERTZ * np.concatenate([_FINE, *[_COARSE] * 2 * len(CONTEXT_SPANS)])
FEATURES = len(FEATURE_HERTZ)


def describe(magnitudes: Floats, stretch: float = 1.0) -> Floats:
    """Turn consecutive frames (frames, BINS) into features (frames, FEATURES).

    The first `FINE_BANDS` are the frame's own. Silence is taken to lie beyond both ends.
    ``stretch`` multiplies every frequency, as a smaller or a larger source would.
    """
    fine, coarse = _pool(magnitudes, stretch)
    sums = np.pad(coarse, ((CONTEXT_FRAMES + 1, CONTEXT_FRAMES), (0, 0))).cumsum(0, dtype=float)
    now = np.arange(len(fine)) + CONTEXT_FRAMES
    spans = [span for near, far in CONTEXT_SPANS for span in ((near, far), (-far, -near))]
    means = [
        (sums[now + last + 1] - sums[now + first]) / (last - first + 1) for first, last in spans
    ]
    return np.hstack([fine, *means], dtype=np.float32)


def describe_steady(magnitudes: Floats) -> Floats:
    """Like `describe`, for spectra that each last for ever."""
    fine, coarse = _pool(magnitudes, 1.0)
    return np.hstack([fine, *[coarse] * 2 * len(CONTEXT_SPANS)])


def spread_over_bins(bands: Floats) -> Floats:
    """Interpolate (..., FINE_BANDS) to (..., BINS)."""
    return (bands.reshape(-1, FINE_BANDS) @ _triangles(1.0)[0].T).reshape(*bands.shape[:-1], BINS)


def unit_rows(rows: Floats) -> Floats:
    """Scale each row to unit Euclidean norm; a row of zeros stays."""
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), np.float32(1e-30))


def _pool(magnitudes: Floats, stretch: float) -> tuple[Floats, Floats]:
    # Relative to the peak, or the squares of very quiet sound would underflow.
    peak = max(magnitudes.max(initial=0), np.finfo(np.float32).tiny)
    power = (magnitudes / peak) ** 2 + np.float32(1e-20) * (magnitudes > 0)
    pooled = []
    for filters, weight in zip(_triangles(stretch), (1, CONTEXT_WEIGHT * 12**0.25), strict=True):
        widths = np.maximum(filters.sum(axis=0), 1e-3)
        density = (power @ filters / widths) ** (COMPRESSION / 2)
        pooled.append(density * (weight * peak**COMPRESSION * widths**0.25))
    return pooled[0], pooled[1]


@cache
def _triangles(stretch: float) -> tuple[Floats, ...]:
    """The fine and the coarse filters, of shape (BINS, bands). Each row sums to 1."""
    bins = stretch * np.arange(BINS)
    return tuple(
        np.array([np.interp(bins, centres, row) for row in np.eye(len(centres))], np.float32).T
        for centres in (_FINE, _COARSE)
    )
