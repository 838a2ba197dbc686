"""The pitch network: which semitones sound in each frame, and which bands are percussive."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, hertz

LOWEST_PITCH = 24
PITCHES = 80
# The percussive share is also read this many semitones up, which reaches 8 kHz.
UPPER_BANDS = 16
DILATIONS = (1, 2, 4, 1)

STEPS_PER_SEMITONE = 3
_AXIS_LOWEST = 0
_AXIS_SEMITONES = 152
# Fractions tell a note from the harmonic of a lower one; halves show the floor between harmonics.
_RATIOS = (1 / 3, 1 / 2, 2 / 3, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10, 11, 12)
_PEAK_TAPS = [(ratio, step) for ratio in _RATIOS for step in (-1, 0, 1)]
_PEAK_TAPS += [(ratio, step) for ratio in (1, 2, 3) for step in (-2, 2)]
_FLOOR_RATIOS = (1, 2, 4, 8)
_BROAD_PITCHES = np.arange(28, 120, 6)
CELL_FEATURES = len(_PEAK_TAPS) + len(_FLOOR_RATIOS)
FRAME_FEATURES = len(_BROAD_PITCHES)


class Salience(NamedTuple):
    """The pitch network's view of some frames.

    Attributes
    ----------
    logit : ndarray of shape (frames, PITCHES)
        Log-odds that a note sounds within half a semitone of each pitch.
    offset : ndarray of shape (frames, PITCHES)
        That note's distance from the pitch, in semitones.
    percussive : ndarray of shape (frames, PITCHES + UPPER_BANDS)
        The share of each semitone band's power that comes from unpitched strokes.
    """

    logit: Floats
    offset: Floats
    percussive: Floats


def pitch_salience(spectra: Floats, weights: Mapping[str, Floats]) -> Salience:
    """Run the pitch network on log spectra of shape (frames, BINS).

    Each block filters over time, then over pitch (which is how a note suppresses the echoes of
    its own harmonics), and adds the result to its input.
    """
    cells, broad = pitch_features(spectra)
    frames = len(spectra)
    state = (weights["cell"] @ cells.reshape(CELL_FEATURES, -1)).reshape(-1, frames, PITCHES)
    state += (weights["frame"] @ broad)[:, :, None]
    state += weights["register"][:, None, :]
    state = rectify(state.reshape(len(state), -1))
    hidden, spare = np.empty_like(state), np.empty_like(state)
    by_frame = len(state), frames, PITCHES
    for block, dilation in enumerate(DILATIONS):
        before, now, after = weights["time"][block]
        shift = dilation * PITCHES
        np.matmul(now, state, out=hidden)
        hidden[:, shift:] += np.matmul(before, state, out=spare)[:, :-shift]
        hidden[:, :-shift] += np.matmul(after, state, out=spare)[:, shift:]
        hidden += weights["time_bias"][block][:, None]
        rectify(hidden)
        across = weights["across"][block].take(_interval_index(), axis=1)
        np.matmul(hidden.reshape(by_frame), across, out=spare.reshape(by_frame))
        rectify(spare)
        state += np.matmul(weights["merge"][block], spare, out=hidden)
    out = (weights["out"] @ state + weights["out_bias"][:, None]).reshape(-1, frames, PITCHES)
    percussive = np.hstack([out[2], out[3][:, -UPPER_BANDS:]])
    return Salience(out[0], out[1], sigmoid(percussive))


def rectify(values: Floats) -> Floats:
    """Set what is negative to zero, in place. NumPy does it faster against a row than a scalar."""
    return np.maximum(values, np.zeros(values.shape[-1], np.float32), out=values)


def sigmoid(logit: Floats) -> Floats:
    """Return ``1 / (1 + exp(-logit))`` without overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * logit)


@cache
def _interval_index() -> NDArray[np.intp]:
    """Index that spreads a filter over intervals into a (PITCHES, PITCHES) Toeplitz matrix."""
    return np.subtract.outer(np.arange(PITCHES), np.arange(PITCHES)) + PITCHES - 1


def pitch_features(spectra: Floats) -> tuple[Floats, Floats]:
    """Stack, for every semitone, the spectrum at its harmonics.

    Returns
    -------
    cells : ndarray of shape (CELL_FEATURES, frames, PITCHES)
    broad : ndarray of shape (FRAME_FEATURES, frames)
        The outline of each whole frame.
    """
    peaks = _on_pitch_axis(spectra)
    floor = spectra @ _floor_filters()
    cells = np.empty((CELL_FEATURES, len(spectra), PITCHES), np.float32)
    for row, (ratio, step) in enumerate(_PEAK_TAPS):
        first = round((LOWEST_PITCH - _AXIS_LOWEST + 12 * np.log2(ratio)) * STEPS_PER_SEMITONE)
        cells[row] = peaks[:, first + step :: STEPS_PER_SEMITONE][:, :PITCHES]
    for row, ratio in enumerate(_FLOOR_RATIOS, len(_PEAK_TAPS)):
        first = round(LOWEST_PITCH - _AXIS_LOWEST + 12 * np.log2(ratio))
        cells[row] = floor[:, first : first + PITCHES]
    return cells, floor[:, _BROAD_PITCHES - _AXIS_LOWEST].T


def _on_pitch_axis(spectra: Floats) -> Floats:
    """Resample to thirds of a semitone: interpolate where bins are wider, else take the peak."""
    pitches = _AXIS_LOWEST + np.arange(_AXIS_SEMITONES * STEPS_PER_SEMITONE) / STEPS_PER_SEMITONE
    centres = hertz(pitches) / BIN_HERTZ
    edges = np.round(hertz(pitches - 0.5 / STEPS_PER_SEMITONE) / BIN_HERTZ).astype(int)
    narrow = np.count_nonzero(np.diff(centres) < 1)
    heard = np.count_nonzero(edges < BINS)
    below = centres[:narrow].astype(int)
    fraction = (centres[:narrow] - below).astype(np.float32)
    axis = np.zeros((len(spectra), len(pitches)), np.float32)
    axis[:, :narrow] = spectra[:, below] * (1 - fraction) + spectra[:, below + 1] * fraction
    axis[:, narrow:heard] = np.maximum.reduceat(spectra, edges[narrow:heard], axis=1)
    return axis


@cache
def _floor_filters() -> Floats:
    """Triangular averages, (BINS, semitones), a few semitones wide."""
    centres = hertz(_AXIS_LOWEST + np.arange(_AXIS_SEMITONES)) / BIN_HERTZ
    filters = np.maximum(1 - abs(np.arange(BINS)[:, None] - centres) / (2 + 0.25 * centres), 0)
    return (filters / np.maximum(filters.sum(axis=0), 1)).astype(np.float32)
