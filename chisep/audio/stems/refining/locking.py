"""Predict each harmonic of a stem from its other harmonics, to which its phase is locked.

If harmonic ``h`` turns with phase ``h * phi(t)``, so does the product of harmonics ``a`` and
``h - a``, and that of ``a + h`` with the conjugate of ``a``. Squaring the analytic signal forms all
products of the first kind, and taking its squared modulus all of the second. Neither depends much
on harmonic ``h`` itself, which another player may be covering.
"""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.stft import Complexes
from chisep.audio.stems.refining.transforms import (
    TINY,
    WINDOW,
    cut,
    fading,
    over_channels,
    over_lobe,
    over_time,
    overlap_add,
    power,
    stft,
)

# Partials are divided by their power to this exponent, so that weak, clear ones count too,
WHITENING = 0.2
# down to this share of the frame's strongest.
WHITENING_FLOOR = 1e-4
# A carrier's gain is held for so many frames.
KNOT_FRAMES = 4


def carriers(stems: Complexes, shares: Floats) -> tuple[Complexes, Complexes]:
    """Return the sum tones and the difference tones of each stem, (stems, 1, frames, bins).

    ``stems`` is (stems, channels, frames, bins), and a bin counts by its ``shares`` of the mix.
    Both results rise and fall with the stem's level.
    """
    powers = power(stems)
    lobes = over_lobe(over_lobe(powers))
    lobes += WHITENING_FLOOR * lobes.max(axis=-1, keepdims=True) + TINY
    weights = shares * lobes ** np.float32(-WHITENING)
    one_sided = np.zeros((*stems.shape[:-1], WINDOW), np.complex64)  # NumPy's own padding is slow.
    np.multiply(stems, weights, out=one_sided[..., : stems.shape[-1]])
    analytic = overlap_add(np.fft.ifft(one_sided, norm="ortho"))[:, :, None]
    sums = np.fft.fft(cut(over_channels(analytic**2)[:, :, 0], WINDOW), norm="ortho")
    differences = stft(power(analytic)[:, :, 0])
    level = np.sqrt(powers.sum(axis=-1, keepdims=True))
    level /= (powers * weights**2).sum(axis=-1, keepdims=True) + 1e-9
    return sums[..., : stems.shape[-1]] * level, differences * level


class Fit:
    """Least-squares fits of a carrier, times a slowly changing complex gain, to other spectra.

    Parameters
    ----------
    carrier : ndarray of shape (stems, 1 or channels, frames, bins)
    reach : float
        Frames over which the fit forgets.
    weights : ndarray of shape (stems, 1, frames, bins), optional
    """

    def __init__(self, carrier: Complexes, reach: float, weights: Floats | None = None) -> None:
        knots = -(-carrier.shape[-2] // KNOT_FRAMES)
        self._memory = fading(knots, reach / KNOT_FRAMES)
        self._carrier = carrier
        self._probe = carrier.conj() if weights is None else carrier.conj() * weights
        self._inverse = 1 / (self._pooled((carrier * self._probe).real) + TINY)

    def to(self, target: Complexes) -> Complexes:
        """Return the fit to ``target``, of shape (stems, channels, frames, bins)."""
        fit = target * self._probe
        gains = self._pooled(fit) * self._inverse
        for offset in range(KNOT_FRAMES):
            frames = np.s_[..., offset::KNOT_FRAMES, :]
            carrier = self._carrier[frames]
            np.multiply(carrier, gains[..., : carrier.shape[-2], :], out=fit[frames])
        return fit

    def _pooled(self, products: np.ndarray) -> np.ndarray:
        sums = products[..., ::KNOT_FRAMES, :].copy()
        for offset in range(1, KNOT_FRAMES):
            later = products[..., offset::KNOT_FRAMES, :]
            sums[..., : later.shape[-2], :] += later
        return over_lobe(over_time(self._memory, sums))
