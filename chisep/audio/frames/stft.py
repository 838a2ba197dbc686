"""The short-time Fourier transform and its inverse, block by block, at the recording's own rate."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.blocks import regroup
from chisep.audio.frames.grid import BINS, HOP_SECONDS, HOPS_PER_WINDOW

Complexes = NDArray[np.complex64]

# The first frame ends one hop into the recording, so that every sample is under four windows.
LEAD_HOPS = HOPS_PER_WINDOW - 1
# A block holds about this many samples over all channels, so that its stems stay in the cache.
BLOCK_SAMPLES = 2**17


class Spectra(NamedTuple):
    """Frames on the common grid, of shape (frames, BINS).

    Attributes
    ----------
    magnitudes : ndarray
        The root of the mean power over channels, which anti-phase channels cannot cancel.
    balance : ndarray
        Where that power lies, from -1 (first channel) to 1 (last); 0 for mono.
    phase : ndarray
        How far the first channel leads the second, in radians; 0 for mono.
    """

    magnitudes: Floats
    balance: Floats
    phase: Floats


class Stft:
    """Hann-windowed frames of about ``WINDOW_SECONDS``; frame ``t`` is centred on hop ``t - 1``."""

    def __init__(self, sample_rate: int, channels: int) -> None:
        self.hop = _nearest_smooth(sample_rate * HOP_SECONDS)
        self.size = self.hop * HOPS_PER_WINDOW
        self.bins = self.size // 2 + 1
        self.channels = channels
        self.frames_per_block = max(BLOCK_SAMPLES // (self.hop * channels), 1)
        self.window = np.hanning(self.size + 1)[:-1].astype(np.float32)

    def transform(self, blocks: Iterable[Floats]) -> Iterator[Complexes]:
        """Turn blocks of (samples, channels) into blocks of (channels, frames, bins)."""
        return map(self.analyse, self.cut(blocks))

    def cut(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """Turn blocks of (samples, channels) into overlapping views of (channels, frames, size)."""
        held = np.zeros((LEAD_HOPS * self.hop, self.channels), np.float32)
        for block in regroup(self._padded(blocks), self.frames_per_block * self.hop):
            sound = np.concatenate([held, block])
            held = sound[len(block) :]
            yield sliding_window_view(sound.T.copy(), self.size, axis=1)[:, :: self.hop]

    def analyse(self, frames: Floats) -> Complexes:
        """Turn a block from `cut` into (channels, frames, bins)."""
        # Any norm but the default keeps NumPy's transform in single precision.
        return np.asarray(np.fft.rfft(frames * self.window, norm="ortho"), np.complex64)

    def synthesise(self, block: Complexes) -> Floats:
        """Turn (..., channels, frames, bins) into hops of sound that `join` overlaps.

        Returns
        -------
        ndarray of shape (..., channels, frames + LEAD_HOPS, hop)
        """
        *rows, count, _ = block.shape
        frames = np.fft.irfft(block, self.size, norm="ortho")
        frames *= self.window * (self.hop / np.sum(self.window**2))
        pieces = frames.reshape(*rows, count, HOPS_PER_WINDOW, self.hop)
        hops = np.zeros((*rows, count + LEAD_HOPS, self.hop), np.float32)
        for piece in range(HOPS_PER_WINDOW):
            hops[..., piece : piece + count, :] += pieces[..., piece, :]
        return hops

    def join(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """Turn what `synthesise` made of each block into blocks of (..., samples, channels).

        The sound is that of `transform`'s input, with up to a hop of padding at its end.
        """
        carried: Floats | float = 0.0
        lead = LEAD_HOPS
        for hops in blocks:
            hops[..., :LEAD_HOPS, :] += carried
            whole, carried = hops[..., :-LEAD_HOPS, :], hops[..., -LEAD_HOPS:, :]
            if whole.shape[-2] > lead:
                sound = whole[..., lead:, :]
                yield sound.reshape(*sound.shape[:-2], -1).swapaxes(-1, -2)
            lead = max(lead - whole.shape[-2], 0)

    def _padded(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        samples = 0
        for block in blocks:
            samples += len(block)
            yield block
        yield np.zeros((LEAD_HOPS * self.hop + -samples % self.hop, self.channels), np.float32)


def on_grid(block: Complexes) -> Spectra:
    """Reduce a block of (channels, frames, bins) to the common grid."""
    channels, frames, bins = block.shape
    spectra = Spectra(*np.zeros((3, frames, BINS), np.float32))
    each = abs(block[..., :BINS])
    if channels == 1:
        spectra.magnitudes[:, :bins] = each[0]
        return spectra
    # Squares are taken relative to the loudest channel, or very quiet sound would underflow.
    loudest = np.maximum(each.max(axis=0), np.finfo(np.float32).tiny)
    power = (each / loudest) ** 2
    total = power.sum(axis=0)
    sides = np.linspace(-1, 1, channels, dtype=np.float32)
    spectra.magnitudes[:, :bins] = loudest * np.sqrt(total / channels)
    spectra.balance[:, :bins] = np.einsum("c,ctf->tf", sides, power) / np.maximum(total, 1)
    first, second = block[:2, :, :BINS] * (1 / loudest)
    spectra.phase[:, :bins] = np.angle(first * second.conj())
    return spectra


def _nearest_smooth(length: float) -> int:
    """The nearest whole number with no prime factor above 11, for which the FFT is fast."""
    nearby = sorted(range(int(0.9 * length), int(1.1 * length) + 2), key=lambda n: abs(n - length))
    return next(n for n in nearby if pow(2 * 3 * 5 * 7 * 11, n.bit_length(), n) == 0)
