"""The features by which a sound is named: its spectrum, and also how it moves and how tonal it is.

Two recordings of one kind of sound differ more in colour than in those. Banks hold naming atoms in
this layout, so none of these numbers may change within a bank format.
"""

from functools import cache

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.features import CONTEXT_SPANS, FEATURE_HERTZ, FEATURES, FINE_BANDS

# A frame's context counts half for its name: in a mix it is mostly that of other sources.
SPECTRUM_WEIGHTS = np.where(np.arange(FEATURES) < FINE_BANDS, 1, 0.5).astype(np.float32)
# The pairs of context spectra whose rises and falls are taken: across the frame, then outwards.
CHANGES = np.array([(0, 1), (0, 2), (1, 3), (2, 4), (3, 5)])
CHANGE_WEIGHT, PEAK_WEIGHT = 1.5, 1.5
# A peak is what a band has above the mean of this many on either side.
PEAK_REACH = 4

_CONTEXTS = 2 * len(CONTEXT_SPANS)
_COARSE_HERTZ = FEATURE_HERTZ[FINE_BANDS:].reshape(_CONTEXTS, -1)[0]
_WIDE_HERTZ = _COARSE_HERTZ[::2]
NAMING_HERTZ = np.concatenate([FEATURE_HERTZ, _COARSE_HERTZ, *[_WIDE_HERTZ] * 2 * len(CHANGES)])
NAMING_FEATURES = len(NAMING_HERTZ)
CHANGE_FEATURES = slice(FEATURES + len(_COARSE_HERTZ), None)


def with_texture(features: Floats) -> Floats:
    """Turn rows of FEATURES into rows of NAMING_FEATURES: spectrum, peaks, rises and falls."""
    smoothing, to_coarse, to_wide = _filters()
    fine = features[:, :FINE_BANDS]
    peaks = PEAK_WEIGHT * np.maximum(fine - fine @ smoothing, 0) @ to_coarse
    context = features[:, FINE_BANDS:].reshape(len(features), _CONTEXTS, -1) @ to_wide
    change = (context[:, CHANGES[:, 0]] - context[:, CHANGES[:, 1]]).reshape(len(features), -1)
    changes = CHANGE_WEIGHT * np.maximum(np.hstack([change, -change]), 0)
    return np.hstack([features * SPECTRUM_WEIGHTS, peaks, changes], dtype=np.float32)


def without_texture(rows: Floats) -> Floats:
    """The inverse of `with_texture`."""
    return rows[:, :FEATURES] / SPECTRUM_WEIGHTS


@cache
def _filters() -> tuple[Floats, ...]:
    near = abs(np.arange(FINE_BANDS)[:, None] - np.arange(FINE_BANDS)) <= PEAK_REACH
    filters = [near / near.sum(axis=0)]
    for old, new in ((FEATURE_HERTZ[:FINE_BANDS], _COARSE_HERTZ), (_COARSE_HERTZ, _WIDE_HERTZ)):
        triangles = np.array([np.interp(old, new, row) for row in np.eye(len(new))]).T
        filters.append(triangles / np.sqrt(triangles.sum(axis=0)))
    return tuple(each.astype(np.float32) for each in filters)
