"""Transforms of a passage that is held whole, at the low rate that the refiner works at."""

from functools import lru_cache
from typing import Any

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import HOP_SECONDS, HOPS_PER_WINDOW
from chisep.audio.frames.stft import Complexes

# Little of the masks' error is above 2 kHz, and a higher rate would cost a round.
RATE = 4000
HOP = round(HOP_SECONDS * RATE)
WINDOW = HOPS_PER_WINDOW * HOP
# Keeps divisions finite. A passage is brought to unit level first, so this is 150 dB down.
TINY = np.float32(1e-15)


def resample(sound: Floats, rate: int, new_rate: int) -> Floats:
    """Resample the last axis of ``sound``, without delay."""
    rows = sound.reshape(-1, sound.shape[-1])
    return np.array([soxr.resample(row, rate, new_rate) for row in rows]).reshape(
        *sound.shape[:-1], -1
    )


def stft(sound: Floats, size: int = WINDOW) -> Complexes:
    """Turn (..., samples), a whole number of hops, into (..., frames, bins)."""
    return np.asarray(np.fft.rfft(cut(sound, size), norm="ortho"), np.complex64)


def istft(spectra: Complexes) -> Floats:
    """Invert `stft`."""
    return overlap_add(np.fft.irfft(spectra, norm="ortho"))


def cut(sound: NDArray[Any], size: int) -> NDArray[Any]:
    """Return Hann-windowed frames, (..., frames, size). Every sample is in four of them."""
    hop = size // HOPS_PER_WINDOW
    padded = np.pad(sound, [(0, 0)] * (sound.ndim - 1) + [(size - hop, size - hop)])
    return sliding_window_view(padded, size, axis=-1)[..., ::hop, :] * _hann(size)


def overlap_add(frames: NDArray[Any]) -> NDArray[Any]:
    """Invert `cut`. It overwrites ``frames``."""
    *rows, count, size = frames.shape
    window, lead = _hann(size), HOPS_PER_WINDOW - 1
    frames *= window * (size / HOPS_PER_WINDOW / (window @ window))
    pieces = frames.reshape(*rows, count, HOPS_PER_WINDOW, -1)
    hops = pieces[..., lead:, 0, :].copy()
    for piece in range(1, HOPS_PER_WINDOW):
        hops += pieces[..., lead - piece : count - piece, piece, :]
    return hops.reshape(*rows, -1)


def power(spectra: Complexes) -> Floats:
    """Sum the squared moduli over channels: (..., channels, frames, bins) keeps one channel."""
    return over_channels(np.square(abs(spectra)))


def over_channels(values: NDArray[Any]) -> NDArray[Any]:
    """Sum (..., channels, frames, bins) to one channel. Mono is not copied."""
    return values if values.shape[-3] == 1 else values.sum(axis=-3, keepdims=True)


def over_lobe(values: NDArray[Any]) -> NDArray[Any]:
    """Add to each bin its two neighbours, which is most of a partial's main lobe."""
    summed = values.copy()
    summed[..., 1:] += values[..., :-1]
    summed[..., :-1] += values[..., 1:]
    return summed


def over_time(weights: Floats, values: NDArray[Any]) -> NDArray[Any]:
    """Return ``weights @ values``; complex values go as pairs of reals, at half the cost."""
    return (weights @ np.ascontiguousarray(values).view(np.float32)).view(values.dtype)


@lru_cache(maxsize=12)
def fading(length: int, reach: float, step: int = 1) -> Floats:
    """Weights (length / step, length) that sum to 1 and fall by ``1 / e`` in ``reach`` places."""
    distance = abs(np.arange(0, length, step)[:, None] - np.arange(length)) / reach
    weights = np.exp(-distance, dtype=np.float32) * (distance < 8)
    return weights / weights.sum(axis=1, keepdims=True)


def _hann(size: int) -> Floats:
    return np.hanning(size + 1)[:-1].astype(np.float32)
