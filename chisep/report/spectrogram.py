"""A spectrogram of fixed size, from a recording of any length, in bounded memory."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from chisep.arrays import Floats

COLUMNS, ROWS = 1200, 160
LOWEST_HZ, HIGHEST_HZ = 45.0, 8000.0
WINDOW_SECONDS = 0.093  # tells a cello's partials apart and still shows quick notes
FRAMES_AT_ONCE = 64  # bounds the memory of a short recording, whose frames overlap the most
LABELLED_HERTZ = {"100 Hz": 100, "1 kHz": 1000, "4 kHz": 4000}
RANGE_DB = 52.0  # shows the upper partials, and leaves most of a room's noise black
TOP_QUANTILE = 0.9995  # not the maximum: one click must not darken every picture


def spectrogram(blocks: Iterable[Floats], samples: int, sample_rate: int) -> Floats:
    """Power of shape (ROWS, COLUMNS), from low to high on a logarithmic frequency scale.

    A column is the mean over all the frames in its span, so no short sound falls between two.
    ``blocks`` have shape (samples, channels); powers are added over channels, which cannot cancel.
    """
    width = 2 ** round(np.log2(WINDOW_SECONDS * sample_rate))
    window = np.hanning(width).astype(np.float32)
    bands = _bands(fft.rfftfreq(width, 1 / sample_rate))
    frames_per_column = -(-2 * samples // (COLUMNS * width))
    count = COLUMNS * frames_per_column
    centres = ((np.arange(count) + 0.5) * samples / count).astype(np.int64)

    power = np.zeros((COLUMNS, ROWS), np.float32)
    for indices, frames in _frames(blocks, centres, width):
        spectra = fft.rfft(frames * window)[..., : len(bands)]
        by_band = (spectra.real**2 + spectra.imag**2).sum(axis=1) @ bands
        np.add.at(power, indices // frames_per_column, by_band)
    return power.T / frames_per_column


def levels(powers: Sequence[Floats]) -> list[Floats]:
    """Map decibels to the range 0 to 1, on one scale for all, so that a faint stem looks faint."""
    top = max((float(np.quantile(power, TOP_QUANTILE)) for power in powers), default=0.0) or 1.0
    with np.errstate(divide="ignore"):
        return [np.clip(1 + 10 * np.log10(power / top) / RANGE_DB, 0, 1) for power in powers]


def height_of(hertz: float) -> float:
    """Where a frequency lies, from 0 at the bottom of the picture to 1 at its top."""
    return float(np.log(hertz / LOWEST_HZ) / np.log(HIGHEST_HZ / LOWEST_HZ))


def _bands(frequencies: np.ndarray) -> Floats:
    """Triangular weights of shape (bins, ROWS), none narrower than the bins are apart."""
    edges = np.geomspace(LOWEST_HZ, HIGHEST_HZ, ROWS + 1)
    centres = np.sqrt(edges[:-1] * edges[1:])
    reach = np.maximum(1.5 * np.diff(edges), frequencies[1])
    shown = frequencies[frequencies < centres[-1] + reach[-1]]
    return np.maximum(1 - np.abs(shown[:, None] - centres) / reach, 0).astype(np.float32)


def _frames(
    blocks: Iterable[Floats], centres: np.ndarray, width: int
) -> Iterator[tuple[np.ndarray, Floats]]:
    """Yield indices into ``centres`` and their frames, of shape (frames, channels, width)."""
    blocks = iter(blocks)
    first = next(blocks)
    silence = np.zeros((width // 2, first.shape[1]), np.float32)
    # With half a window of silence in front, a frame starts at the index of its centre.
    held, held_from, done = silence, 0, 0
    for block in chain([first], blocks, repeat(silence)):
        held = np.concatenate([held, block])
        complete = int(np.searchsorted(centres, held_from + len(held) - width, side="right"))
        for start in range(done, complete, FRAMES_AT_ONCE):
            indices = np.arange(start, min(start + FRAMES_AT_ONCE, complete))
            yield indices, sliding_window_view(held, width, axis=0)[centres[indices] - held_from]
        done = complete
        if done == len(centres):
            return
        held_from += len(held) - len(held[-width:])
        held = held[-width:]
