"""Changing the speed of a saved mix at the same pitch, by the method of the mixer's Stretcher.

FFmpeg's ``atempo`` splices the waveform, which suits one voice and makes a chord warble; librosa's
phase vocoder neither streams nor keeps the channels in phase.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from chisep.arrays import Floats

WINDOW_SECONDS = 0.093  # Tells the partials of a low chord apart.
_OVERLAP, _OVERLAP_GAIN = 4, 1.5  # The latter is the sum of four squared Hann windows.


def stretch(blocks: Iterator[Floats], sample_rate: int, speed: float) -> Iterator[Floats]:
    """Play blocks of shape (samples, channels) at ``speed``, from 0.5 to 2.

    It is a phase vocoder with identity phase locking: frames that were ``advance`` samples apart
    are laid ``hop`` apart, and all bins around a peak of frequency w turn by a further
    w (hop - advance), in all channels alike.
    """
    size = 2 ** round(np.log2(WINDOW_SECONDS * sample_rate))
    hop = size // _OVERLAP
    advance = round(hop * speed)
    window = np.hanning(size + 1)[:-1].astype(np.float32)
    first = next(blocks)
    silence = np.zeros((2 * size, first.shape[1]), np.float32)
    # One frame is centred before the start, so that the first sample comes at its full level.
    held, written, read = silence[: size // 2 + advance], -(size // 2 + hop), 0
    unfinished, last, angles = silence[: size - hop], None, np.zeros(size // 2 + 1)
    for block in chain([first], blocks, [silence]):
        read += 0 if block is silence else len(block)
        held = np.concatenate([held, block])
        if len(held) < size:
            continue
        spectra = fft.rfft(sliding_window_view(held, size, axis=0)[::advance] * window)
        held = held[len(spectra) * advance :]
        turns = _frequencies(spectra, last, advance) * (hop - advance)
        last = spectra[-1:].copy()
        for spectrum, turn, peaks in zip(spectra, turns, _nearest_peaks(spectra), strict=True):
            angles = (angles + turn)[peaks] % (2 * np.pi)
            spectrum *= np.exp(1j * angles.astype(np.float32))
        output = np.pad(unfinished, ((0, len(spectra) * hop), (0, 0)))
        for index, frame in enumerate(fft.irfft(spectra) * (window / _OVERLAP_GAIN)):
            output[index * hop :][:size] += frame.T
        output, unfinished = np.split(output, [len(spectra) * hop])
        if len(kept := output[max(-written, 0) : max(read * hop // advance - written, 0)]):
            yield kept
        written += len(output)


def _frequencies(spectra: np.ndarray, last: np.ndarray | None, advance: int) -> np.ndarray:
    """Return radians per sample, (frames, bins), from spectra of shape (frames, channels, bins)."""
    if last is None:  # The first frame has none to compare with, and stays as it is.
        return np.pad(_frequencies(spectra[1:], spectra[:1], advance), ((1, 0), (0, 0)))
    earlier = np.concatenate([last, spectra])[:-1]
    moved = np.angle((spectra * earlier.conj()).sum(axis=1))
    expected = np.linspace(0, np.pi, spectra.shape[-1]) * advance
    return (moved + 2 * np.pi * np.round((expected - moved) / (2 * np.pi))) / advance


def _nearest_peaks(spectra: np.ndarray) -> np.ndarray:
    """Return for each frame and bin the peak on whose slope it lies."""
    power = (spectra.real**2 + spectra.imag**2).sum(axis=1)
    rises = np.diff(power, prepend=-1, append=-1) > 0
    is_peak, bins = rises[:, :-1] & ~rises[:, 1:], np.arange(power.shape[1])
    below = np.maximum.accumulate(np.where(is_peak, bins, 0), axis=1)
    above = np.minimum.accumulate(np.where(is_peak, bins, bins[-1])[:, ::-1], axis=1)[:, ::-1]
    return np.where(rises[:, :-1], above, below)
