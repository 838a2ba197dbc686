"""Refine a rough path to the frame, by librosa's dynamic time warping in a band around it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.scores.dtw import import_dtw
from chisep.audio.scores.notation import Notes
from chisep.audio.scores.rolls import around, features, written_roll

Times = NDArray[np.float64]

# The rough path is smoothed over this many frames, and may be wrong by this many.
SMOOTHING_FRAMES, BAND_FRAMES = 48, 48
# Memory is that of one block's cost matrix, and time is in proportion to the number of blocks.
BLOCK_FRAMES, MARGIN_FRAMES = 400, 50
# Every move takes one frame of the recording, so that a short path is no cheaper than a long one.
MOVES = np.array([[1, 1], [1, 0], [1, 2], [1, 3], [1, 4]])
MOVE_COSTS = np.array([0, 0.05, 0.05, 0.1, 0.15])
# In a fermata the rough path stands still; the score still moves at this share of its tempo.
SLOWEST = 0.1


def warp(heard: Callable[[int, int], Floats], notes: Notes, rough: Times, pace: float) -> Times:
    """Return the time in the score for each frame, which never falls.

    Parameters
    ----------
    heard : callable
        Gives the piano roll from one frame up to another.
    rough : ndarray of shape (frames,)
        The same times, roughly.
    pace : float
        Seconds of the score for one frame, at the usual tempo.
    """
    dtw = import_dtw()  # Over a second, so only once a score has matched.
    # The columns are the score as the rough path plays it, so the best path is near the diagonal.
    beyond = pace * np.arange(1, BAND_FRAMES + 2)
    edges = np.concatenate([rough[0] - beyond[::-1], rough, rough[-1] + beyond[:-1]])
    edges = around(edges, SMOOTHING_FRAMES).mean(axis=-1) + pace / 2
    creep = SLOWEST * pace * np.arange(len(edges))
    edges = np.maximum.accumulate(edges - creep) + creep
    columns = np.empty(len(rough), np.intp)
    for start in range(0, len(rough), BLOCK_FRAMES):
        first = max(start - MARGIN_FRAMES, 0)
        last = min(start + BLOCK_FRAMES + MARGIN_FRAMES, len(rough))
        written = written_roll(notes, edges[first : last + 2 * BAND_FRAMES + 1])
        cost = 1 - features(heard(first, last)) @ features(written).T
        astray = np.subtract.outer(np.arange(len(cost)) + BAND_FRAMES, np.arange(len(written)))
        cost[abs(astray) > BAND_FRAMES] = len(cost)
        _, path = dtw(C=cost, subseq=True, step_sizes_sigma=MOVES, weights_add=MOVE_COSTS)
        columns[start : start + BLOCK_FRAMES] = (
            first + path[::-1, 1][start - first :][:BLOCK_FRAMES]
        )
    return ((edges[:-1] + edges[1:]) / 2)[np.maximum.accumulate(columns)]
