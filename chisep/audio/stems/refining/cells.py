"""Choose the few cells of the stems' spectrograms that are worth refining, and link them up.

Nearly all of the masks' error lies where the mix is loud and its owner is in doubt.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.stems.refining.transforms import TINY

Indices = NDArray[np.intp]

# No cell is refined whose likely error is below this share of the music's power nearby.
LEAST_ERROR = 1e-5
# The likely error of a cell that the masks were sure of, as a share of its power.
SURE = 0.01
# Below 39 Hz lies the rumble of rooms, which is no player's.
LOWEST_BIN = 5


class Cells(NamedTuple):
    """Places in an array of (stems, frames, bins), sorted by frame, then stem, then bin.

    Each comes with a rival: at least one other stem has a cell at the same frame and bin.
    """

    stem: Indices
    frame: Indices
    bin: Indices

    def read(self, values: NDArray[Any], later: int = 0, higher: int = 0) -> NDArray[Any]:
        """Return (channels, cells) from ([stems,] channels, frames, bins), at an offset."""
        channels, frames, bins = values.shape[-3:]
        index = np.clip(self.frame + later, 0, frames - 1) * bins + self.bin + higher
        if values.ndim == 4:
            index += self.stem * (channels * frames * bins)
        return values.take(index + frames * bins * np.arange(channels)[:, None])


def choose_cells(loudness: Floats, shares: Floats, budget: int) -> Cells:
    """Choose by ``loudness`` (frames, bins), a power, and ``shares`` (stems, frames, bins).

    The ``budget`` is in cells per frame and player, and holds in the mean. Rivals come on top.
    """
    stems, frames, _ = shares.shape
    # An error of one size matters more to a soft player.
    parts = np.einsum("stf,tf->s", shares**2, loudness) + TINY
    softness = (parts[:-1].mean() / np.maximum(parts, 0.05 * parts.max())) ** 0.5
    softness[-1] = min(softness[-1], 1)
    error = shares * (1 - shares + SURE) * loudness * softness[:, None, None]
    error[..., :LOWEST_BIN] = error[..., -2:] = 0
    likely = error[error > LEAST_ERROR]
    spare = len(likely) - budget * (stems - 1) * frames
    chosen = error > (np.partition(likely, spare)[spare] if spare > 0 else LEAST_ERROR)
    frame, bin_ = np.nonzero(chosen.any(axis=0))
    chosen[np.argsort(shares[:, frame, bin_], axis=0)[-2:], frame, bin_] = True
    frame, stem, bin_ = np.nonzero(chosen.swapaxes(0, 1))
    return Cells(stem, frame, bin_)


class Links(NamedTuple):
    """Who hears whom in the network. A neighbour that was not chosen has the index ``len(cells)``.

    Attributes
    ----------
    neighbours : ndarray of shape (dilations, cells, 4)
        The same stem's cells a bin below and above, and so many frames before and after.
    rival : ndarray of shape (cells,)
        The strongest other stem's cell at the same frame and bin.
    place : ndarray of shape (cells,)
        One number for all cells at one frame and bin.
    chord : ndarray of shape (cells,)
        One number for all cells of one stem in one frame, counting up from 0.
    """

    neighbours: Indices
    rival: Indices
    place: Indices
    chord: Indices


def link_cells(cells: Cells, strength: Floats, dilations: tuple[int, ...]) -> Links:
    """Link ``cells``; of several rivals, that of the greatest ``strength`` (cells,) counts."""
    count, margin = len(cells.stem), max(dilations)
    frames, bins = cells.frame.max() + 1 + 2 * margin, cells.bin.max() + 2
    place = (cells.frame + margin) * bins + cells.bin
    index = cells.stem * (frames * bins) + place
    numbers = np.full((cells.stem.max() + 1) * frames * bins, count)
    numbers[index] = np.arange(count)
    steps = np.array([(-1, 1, -step * bins, step * bins) for step in dilations])

    order = np.argsort(place - 0.5 * strength.astype(float) / (strength.max() + TINY))
    leads = np.diff(place[order], prepend=-1) > 0
    rival = np.empty(count, np.intp)
    rival[order] = order[np.flatnonzero(leads)[np.cumsum(leads) - 1] + leads]
    changes = (np.diff(cells.stem, prepend=-1) != 0) | (np.diff(cells.frame, prepend=-1) != 0)
    return Links(numbers[index[:, None] + steps[:, None]], rival, place, np.cumsum(changes) - 1)
