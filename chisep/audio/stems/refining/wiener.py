"""The multichannel Wiener filter, for two channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.stft import Complexes
from chisep.audio.stems.refining.transforms import TINY, fading, power

# Added to the diagonal of each covariance of unit trace, since no player is a point.
DIFFUSE = 0.015

Covariances = tuple[Floats, Complexes]


def shares_of(powers: Floats) -> Floats:
    """Turn powers (stems, ...) into Wiener gains that sum to 1 over the stems.

    They go by ``powers ** 0.75``: these are estimates, and the exponent 1 would trust them too far.
    """
    weights = np.sqrt(powers + TINY)
    weights *= np.sqrt(weights)
    weights /= weights.sum(axis=0)
    return weights


def covariances(stems: Complexes, clarity: Floats, reach: float) -> Covariances:
    """Estimate where each stem is at each frequency, from the frames that it has to itself.

    Parameters
    ----------
    stems : ndarray of shape (stems, 2, frames, bins)
    clarity : ndarray of shape (stems, 1, frames, bins)
        Near 1 where the stem is alone.
    reach : float
        Bins to pool over. A room gives every bin its own covariance; a pan pot gives all one.

    Returns
    -------
    left, cross : ndarray of shape (stems, 1, bins)
        The first row of a covariance of unit trace.
    """
    # The root keeps one loud note from outweighing all others. The floor keeps numbers normal.
    weights = np.maximum(clarity, 0.01) ** 3 / np.sqrt(np.sqrt(power(stems.sum(axis=0)) + TINY))
    clear = stems * weights
    left, right = np.square(abs(clear)).sum(axis=2, keepdims=True).swapaxes(0, 1) + TINY
    cross = (clear[:, 0] * clear[:, 1].conj()).sum(axis=1, keepdims=True)
    if reach:
        scale = (left + right) ** -0.5
        left, right, cross = (_pooled(each * scale, reach) for each in (left, right, cross))
    return left / (left + right), cross / (left + right)


def wiener_filter(mix: Complexes, shares: Floats, places: Covariances) -> Complexes:
    """Return ``v_j R_j (sum_k v_k R_k)^-1 x``, shape (stems, 2, frames, bins).

    ``x`` is the ``mix`` (2, frames, bins), ``v`` the ``shares`` and ``R`` the ``places``.
    Where all stems have one place, as in dual-mono or anti-phase sound, this is ``v_j x``.
    """
    left, cross = (shares[:, 0] * each for each in (places[0] + DIFFUSE, places[1]))
    right = shares[:, 0] * (1 + 2 * DIFFUSE) - left
    all_left, all_right, all_cross = (each.sum(axis=0) for each in (left, right, cross))
    inverse = 1 / (all_left * all_right - np.square(abs(all_cross)))
    first = (all_right * mix[0] - all_cross * mix[1]) * inverse
    second = (all_left * mix[1] - all_cross.conj() * mix[0]) * inverse
    return np.stack([left * first + cross * second, cross.conj() * first + right * second], axis=1)


def stereo_width(mix: Complexes) -> Floats:
    """For each bin of (channels, frames, bins): 0 if the channels are one signal, up to 1."""
    if len(mix) == 1:
        return np.zeros(mix.shape[-1], np.float32)
    left, right = (power(channel[None]).sum(axis=(0, 1)) for channel in mix)
    total = left + right + TINY
    cross = abs((mix[0] * mix[1].conj()).sum(axis=0)) / total
    return 4 * ((left / total) * (right / total) - cross**2)


def _pooled(values: NDArray[Any], reach: float) -> NDArray[Any]:
    bins, step = values.shape[-1], max(round(reach / 2), 1)
    return (values @ fading(bins, reach, step).T).repeat(step, -1)[..., :bins]
