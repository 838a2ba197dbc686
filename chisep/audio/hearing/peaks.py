"""Pick each frame's candidate notes from the pitch network's output."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, hertz, midi
from chisep.audio.hearing.pitch import LOWEST_PITCH, Salience, sigmoid

# Candidates kept per frame: enough for a piano's chord under three other players.
SLOTS = 8
# Doubtful notes are kept too, since a line of them is often a real, quiet player.
LOWEST_LOGIT = -3.0
# A neighbour of a stronger cell is a note of its own only if it is this well in tune.
IN_TUNE = 0.3
TUNING_HARMONICS = np.arange(1, 11)


class Peaks(NamedTuple):
    """Candidate notes, one per row, ordered by frame and then by pitch.

    Attributes
    ----------
    frame, slot, cell : ndarray of int
        Where it is: its frame, its place among that frame's candidates, its column of salience.
    pitch, probability : ndarray of float
    """

    frame: NDArray[np.intp]
    slot: NDArray[np.intp]
    cell: NDArray[np.intp]
    pitch: Floats
    probability: Floats


def find_peaks(spectra: Floats, salience: Salience) -> Peaks:
    """Return up to ``SLOTS`` candidates for each frame of ``spectra`` (frames, BINS)."""
    logit = salience.logit
    padded = np.pad(logit, ((0, 0), (1, 1)), constant_values=-np.inf)
    summit = (logit >= padded[:, :-2]) & (logit > padded[:, 2:])
    cluster = (logit > 0) & (abs(salience.offset) < IN_TUNE)
    score = np.where(summit | cluster, logit, -np.inf)
    best = np.sort(np.argpartition(score, -SLOTS, axis=1)[:, -SLOTS:], axis=1)
    kept = np.take_along_axis(score, best, axis=1) > LOWEST_LOGIT
    frame, cell, slot = np.nonzero(kept)[0], best[kept], (kept.cumsum(axis=1) - 1)[kept]
    rough = LOWEST_PITCH + cell + np.clip(salience.offset[frame, cell], -0.7, 0.7)
    pitch = _tune(spectra, frame, rough.astype(np.float32))
    return Peaks(frame, slot, cell, pitch, sigmoid(logit[frame, cell]))


def _tune(spectra: Floats, frame: NDArray[np.intp], pitch: Floats) -> Floats:
    """Fit the fundamental to the spectral peaks that lie where its harmonics should."""
    fundamental = hertz(pitch)[:, None] / BIN_HERTZ
    expected = fundamental * TUNING_HARMONICS
    rows = frame[:, None]
    top = np.clip(np.rint(expected).astype(int), 2, BINS - 3)
    top += np.argmax([spectra[rows, top + step] for step in (-1, 0, 1)], axis=0) - 1
    left, middle, right = (spectra[rows, top + step] for step in (-1, 0, 1))
    curvature = np.maximum(2 * middle - left - right, 1e-3)
    miss = top + 0.5 * (right - left) / curvature - expected
    tolerance = 0.25 + 0.003 * expected
    weight = (
        (middle >= np.maximum(left, right)) * middle**2 * np.exp(-0.5 * (miss / tolerance) ** 2)
    )
    # The constant below keeps the network's pitch when no harmonic stands out.
    shift = (weight * miss) @ TUNING_HARMONICS / (weight @ TUNING_HARMONICS**2 + 3)
    return midi((fundamental[:, 0] + shift) * BIN_HERTZ).astype(np.float32)
