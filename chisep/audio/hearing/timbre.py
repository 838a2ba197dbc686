"""The timbre network: what a candidate note sounds like, apart from whatever sounds with it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, HARMONICS, hertz
from chisep.audio.hearing.peaks import SLOTS, Peaks
from chisep.audio.hearing.pitch import LOWEST_PITCH, PITCHES, Salience, rectify, sigmoid

TIMBRE_SIZE = 32
FINGERPRINT_SIZE = 16
OUTPUT_SIZES = (1, HARMONICS, TIMBRE_SIZE, FINGERPRINT_SIZE)
# Frames either side whose pitch is followed: two cycles of vibrato, or an attack and its decay.
CONTEXT = 12
_ENVELOPE_STEPS = np.array([-12, -7, -4, -2, -1, 1, 2, 4, 7, 12])
_ENVELOPE_HARMONICS = np.arange(1, 9, dtype=np.float32)
_NUMBERS = np.arange(1, HARMONICS + 1, dtype=np.float32)
_REGISTERS = np.arange(LOWEST_PITCH, LOWEST_PITCH + PITCHES + 5, 6, dtype=np.float32)
# Half the width of the window's main lobe, in bins, and a little more.
_COLLISION_BINS = 2.5


class Timbres(NamedTuple):
    """The timbre network's view of each candidate.

    Attributes
    ----------
    presence : ndarray of shape (candidates,)
        The probability that it is a real note.
    shares : ndarray of shape (candidates, HARMONICS)
        Its part of the mix's magnitude at each of its harmonics.
    timbre : ndarray of shape (candidates, TIMBRE_SIZE)
        Its direction says what plays and its length how surely: the product with an
        instrument's unit prototype is a log-likelihood, up to a constant.
    fingerprint : ndarray of shape (candidates, FINGERPRINT_SIZE)
        Says who plays, within one recording: the product of two is the log-odds that they come
        from one player, up to a constant.
    """

    presence: Floats
    shares: Floats
    timbre: Floats
    fingerprint: Floats


def perceptron(features: Floats, weights: Mapping[str, Floats]) -> Floats:
    """Run a residual perceptron on the rows of ``features``."""
    state = rectify(features @ weights["first"] + weights["first_bias"])
    for matrix, bias in zip(weights["hidden"], weights["hidden_bias"], strict=True):
        state += rectify(state @ matrix + bias)
    return state @ weights["out"] + weights["out_bias"]


def describe_timbres(features: Floats, weights: Mapping[str, Floats]) -> Timbres:
    """Run the timbre network on the rows of `timbre_features`."""
    out = perceptron(features, weights)
    presence, shares, timbre, fingerprint = np.split(out, np.cumsum(OUTPUT_SIZES)[:-1], axis=1)
    return Timbres(sigmoid(presence[:, 0]), sigmoid(shares), timbre, fingerprint)


def timbre_features(
    spectra: Floats, salience: Salience, peaks: Peaks, chosen: NDArray[np.bool_]
) -> Floats:
    """Describe the ``chosen`` peaks, one row each, from log spectra of shape (frames, BINS)."""
    own = Peaks._make(field[chosen] for field in peaks)
    register = np.maximum(1 - abs(own.pitch[:, None] - _REGISTERS) / 6, 0)
    return np.hstack(
        [
            *_harmonic_shapes(spectra, own),
            *_course(spectra, salience, own),
            *_company(peaks, own, len(spectra)),
            register,
        ],
        dtype=np.float32,
    )


def read_spectra(spectra: Floats, frame: NDArray[np.intp], bins: Floats) -> Floats:
    """Interpolate ``spectra`` at fractional ``bins``; beyond the last bin it is zero."""
    inside = np.clip(bins, 0, BINS - 1.001)
    below = np.floor(inside)
    index = frame * BINS + below.astype(np.intp)
    low = spectra.take(index)
    return (low + (inside - below) * (spectra.take(index + 1) - low)) * (bins < BINS - 1)


def _harmonic_shapes(spectra: Floats, own: Peaks) -> list[Floats]:
    """Height, lean and width of each harmonic, and the floor below it."""
    fundamental = _fundamental(own.pitch)[:, None]
    centres, frame = fundamental * _NUMBERS, own.frame[:, None]
    far_left, left, middle, right, far_right = (
        read_spectra(spectra, frame, centres + step) for step in (-2.5, -1, 0, 1, 2.5)
    )
    floor = read_spectra(spectra, frame, centres - fundamental / 2)
    return [middle, right - left, middle - (left + right) / 2, (far_left + far_right) / 2, floor]


def _course(spectra: Floats, salience: Salience, own: Peaks) -> list[Floats]:
    """How the note's probability, pitch and lower harmonics move in the frames around it."""
    frames = np.clip(own.frame[:, None] + np.arange(-CONTEXT, CONTEXT + 1), 0, len(spectra) - 1)
    cells = np.clip(own.cell[:, None] + np.array([-1, 0, 1]), 0, PITCHES - 1)
    nearby = salience.logit[frames[:, :, None], cells[:, None, :]]
    cell = np.take_along_axis(cells, nearby.argmax(axis=2), axis=1)
    probability = sigmoid(salience.logit[frames, cell])
    pitch = cell.astype(np.float32) + salience.offset[frames, cell]
    drift = (pitch - pitch[:, CONTEXT, None]) * np.minimum(2 * probability, 1)

    steps = CONTEXT + np.append(_ENVELOPE_STEPS, 0)
    followed = _fundamental(own.pitch[:, None] + drift[:, steps])[:, :, None]
    envelope = read_spectra(spectra, frames[:, steps, None], followed * _ENVELOPE_HARMONICS)
    changes = envelope[:, :-1] - envelope[:, -1:]
    return [probability, np.tanh(3 * drift), *changes.swapaxes(0, 1)]


def _company(peaks: Peaks, own: Peaks, frames: int) -> list[Floats]:
    """Which harmonics the frame's other notes cover, and how many notes lie below and above."""
    fundamentals = np.ones((frames, SLOTS), np.float32)
    probabilities = np.zeros((frames, SLOTS), np.float32)
    fundamentals[peaks.frame, peaks.slot] = _fundamental(peaks.pitch)
    probabilities[peaks.frame, peaks.slot] = peaks.probability
    side = np.arange(SLOTS) - own.slot[:, None]
    weight = probabilities[own.frame] * (side != 0)
    others = fundamentals[own.frame][:, :, None]
    centres = (_fundamental(own.pitch)[:, None] * _NUMBERS)[:, None, :]
    number = np.maximum(np.rint(centres / others), 1)
    overlap = np.maximum(1 - abs(centres - number * others) / _COLLISION_BINS, 0)
    return [
        np.einsum("ns,nsh->nh", weight, overlap),
        np.einsum("ns,nsh->nh", weight, overlap / number),
        (weight * (side < 0)).sum(axis=1, keepdims=True),
        (weight * (side > 0)).sum(axis=1, keepdims=True),
    ]


def _fundamental(pitch: Floats) -> Floats:
    return (hertz(pitch) / BIN_HERTZ).astype(np.float32)
