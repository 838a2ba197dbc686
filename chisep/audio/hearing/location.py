"""Where a note stands between two microphones: by level, and by time of arrival."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BINS
from chisep.audio.frames.stft import Spectra

PLACED_HARMONICS = 12
# A harmonic tells where its note stands only so far as the note has it to itself.
CLARITY_POWER = 4
# One that has just risen is still mostly direct sound. A steady one counts this much of that.
RISE_FRAMES, STEADY_WEIGHT = 3, 0.05


class Location(NamedTuple):
    """One row per candidate.

    Attributes
    ----------
    pan : ndarray of shape (candidates,)
        From -1 (first channel) to 1 (last).
    placing : ndarray of shape (candidates,)
        The weight of this evidence.
    phases : ndarray of shape (candidates, 2 * PLACED_HARMONICS)
        Each harmonic's phase between the channels, as the real and imaginary part of a phasor
        whose length is at most the harmonic's share of that weight.
    """

    pan: Floats
    placing: Floats
    phases: Floats


def locate(
    spectra: Spectra, frame: NDArray[np.intp], bins: Floats, partials: Floats, clarity: Floats
) -> Location:
    """Read the harmonics at ``bins`` of each ``frame``. The rest are (candidates, HARMONICS)."""
    bins, partials, clarity = (each[:, :PLACED_HARMONICS] for each in (bins, partials, clarity))
    cells = frame[:, None], np.minimum(np.rint(bins).astype(np.intp), BINS - 1)
    now = spectra.magnitudes[cells] + 1e-30
    before = np.minimum(spectra.magnitudes[np.maximum(cells[0] - RISE_FRAMES, 0), cells[1]], now)
    weight = clarity**CLARITY_POWER * partials**0.25 * (1 - (before / now) ** 2 + STEADY_WEIGHT)
    total = weight.sum(axis=1)
    weight /= total[:, None] + 1e-12
    balance = spectra.balance[cells]
    phasors = weight * np.sqrt(np.maximum(1 - balance**2, 0)) * np.exp(1j * spectra.phase[cells])
    return Location((weight * balance).sum(axis=1), total, phasors.view(np.float32))
