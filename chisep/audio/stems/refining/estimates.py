"""What the network has to choose from: several estimates of each stem, and their context."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.stft import Complexes
from chisep.audio.stems.refining.activity import ACTIVITIES, activity_of
from chisep.audio.stems.refining.cells import Cells, choose_cells
from chisep.audio.stems.refining.locking import Fit, carriers
from chisep.audio.stems.refining.transforms import (
    TINY,
    WINDOW,
    fading,
    istft,
    over_lobe,
    over_time,
    power,
    stft,
)
from chisep.audio.stems.refining.wiener import covariances, shares_of, stereo_width, wiener_filter

# Half a second and a second: they resolve steady partials 2 Hz apart, and span most of an echo.
LONG_WINDOW, LONGEST_WINDOW = 4 * WINDOW, 8 * WINDOW
# 32 ms, for drums and attacks.
SHORT_WINDOW = WINDOW // 4
# In the long window, a player's place is pooled over this many bins (24 Hz).
PLACE_REACH = 12
# In frames: the memory of a fit, of one that seeks out clear frames, and of the music's level.
FIT_REACH, CLEAR_FIT_REACH, LEVEL_REACH = 8, 12, 12
# Rounds in which each stem's fit takes a share of what all fits together leave of the mix.
JOINT_ROUNDS = 2
# The stem's own power counts this much beside its locked harmonics', for what is not harmonic.
UNLOCKED = 0.1
# The frames around a cell at which the network is told its stem's level, and its share.
LEVEL_LAGS, SHARE_LAGS = (-3, 0, 3), (-6, -2, 0, 2, 6)
ESTIMATES, CONTEXT = 15, 25 + ACTIVITIES


class Evidence(NamedTuple):
    """All that is known of some cells. Nothing in it depends on level or polarity.

    Attributes
    ----------
    cells : Cells
    estimates : ndarray of shape (ESTIMATES, channels, cells)
        The stem, the mix and the other estimates, each as `align` gives it.
    context : ndarray of shape (CONTEXT, cells)
    """

    cells: Cells
    estimates: Complexes
    context: Floats


class Basis(NamedTuple):
    """The mix's phase and direction (channels, cells), of unit norm, and its amplitude nearby."""

    direction: Complexes
    amplitude: Floats

    def align(self, values: Complexes) -> Complexes:
        """Express (..., channels, cells) along the mix and, in stereo, across it."""
        unit = self.direction / self.amplitude
        along = (values * unit.conj()).sum(axis=-2)
        if len(unit) == 1:
            return along[..., None, :]
        return np.stack([along, unit[0] * values[..., 1, :] - unit[1] * values[..., 0, :]], axis=-2)

    def restore(self, aligned: Complexes) -> Complexes:
        """Invert `align`, for (channels, cells)."""
        unit = self.direction * self.amplitude
        if len(unit) == 1:
            return aligned * unit
        return aligned[0] * unit + aligned[1] * np.stack([-unit[1], unit[0]]).conj()


def gather_evidence(
    sound: Floats, masked: Complexes, rounds: int, budget: int
) -> tuple[Evidence, Basis]:
    """Study stems (stems, channels, samples) whose sum has unit level; the residual is last.

    They began as the spectra ``masked``, and have been refined for so many ``rounds``.
    The ``budget`` is that of `choose_cells`.
    """
    stems = stft(sound)
    mix, powers = stems.sum(axis=0), power(stems)
    shares = np.sqrt(powers + TINY)
    shares /= shares.sum(axis=0)
    mixed, frames = power(mix), mix.shape[1]
    # Two partials that beat cancel for a moment, and are still there.
    nearby = over_time(fading(frames, 0.8), mixed) + TINY
    level = fading(frames, LEVEL_REACH) @ mixed.sum(axis=-1, keepdims=True) + 1e-6
    loudness = nearby / level
    cells = choose_cells(loudness[0], shares[:, 0], budget)
    direction = cells.read(mix) / np.sqrt(cells.read(mixed) + TINY)
    basis = Basis(direction, np.sqrt(cells.read(nearby)[0]))

    clarity = np.minimum(over_lobe(powers) / (over_lobe(mixed) + TINY), 1)
    estimates = np.array([*_estimates(sound, stems, shares, clarity, cells), cells.read(masked)])
    playing = np.log10(powers.sum(axis=-1, keepdims=True) / level + 1e-4)[:, 0, :, 0]
    usual = (powers.sum(axis=2, keepdims=True) + TINY) / (mixed.sum(axis=1) + len(stems) * TINY)
    context = [
        np.log10(cells.read(loudness)[0] + 1e-7) + 2.5,
        np.log(cells.bin / 80),
        cells.stem == len(stems) - 1,
        stereo_width(mix)[cells.bin],
        np.log10(powers.sum(axis=(1, 2, 3)) / (mixed.sum() + TINY) + 1e-3)[cells.stem] + 0.7,
        np.sqrt(usual[cells.stem, 0, 0, cells.bin]),
        *(playing[cells.stem, (cells.frame + lag).clip(0, frames - 1)] + 1 for lag in LEVEL_LAGS),
        *(2 * cells.read(shares, lag)[0] - 1 for lag in SHARE_LAGS),
        2 * cells.read(clarity)[0] - 1,
        np.full(len(cells.bin), np.log(len(stems) / 4)),
        np.full(len(cells.bin), rounds),
        *activity_of(masked)[:, cells.stem, cells.frame],
        *_surroundings(mix, cells, basis),
    ]
    return Evidence(cells, basis.align(estimates), np.array(context, np.float32)), basis


def _estimates(
    sound: Floats, stems: Complexes, shares: Floats, clarity: Floats, cells: Cells
) -> Iterator[Complexes]:
    """Yield each estimate at ``cells``, as (channels, cells)."""
    mix = stems.sum(axis=0)
    yield cells.read(stems)
    yield cells.read(mix)

    sums, differences = (Fit(each, FIT_REACH).to(stems) for each in carriers(stems, shares))
    locked = sums + differences
    yield from map(cells.read, _filtered(sound, stems, locked))
    yield cells.read(sums)
    yield cells.read(differences)
    trust = np.asarray(clarity * clarity * clarity + 0.003, np.float32)
    yield cells.read(Fit(locked, CLEAR_FIT_REACH, trust).to(mix))

    fit = Fit(locked, FIT_REACH)
    joint = fit.to(stems)
    for _ in range(JOINT_ROUNDS):
        joint = fit.to(joint + shares * (mix - joint.sum(axis=0)))
    yield cells.read(joint)

    # The frames either side, turned on or back at the frequency that the other harmonics give.
    before, now, after = (cells.read(locked, lag) for lag in (-1, 0, 1))
    turn = (after * now.conj() + now * before.conj()).sum(axis=0)
    turn /= abs(turn) + TINY
    yield cells.read(stems, -1) * turn
    yield cells.read(stems, 1) * turn.conj()


def _filtered(sound: Floats, stems: Complexes, locked: Complexes) -> Iterator[Complexes]:
    """Yield the mix divided again by Wiener filters with other windows, on the common grid.

    The first two are ``stems`` plus what the stereo image adds to such a filter.
    """
    longest, long, short = (
        stft(sound, size) for size in (LONGEST_WINDOW, LONG_WINDOW, SHORT_WINDOW)
    )
    powers = power(longest)
    by_masks = shares_of(powers)
    by_locking = shares_of(power(stft(istft(locked), LONGEST_WINDOW)) + UNLOCKED * powers)
    by_long = shares_of(power(long))
    for spectra, shares, clarity, reach in (
        (longest, by_locking, by_masks * by_locking, 0),
        (long, by_long, by_long, PLACE_REACH),
    ):
        if sound.shape[1] == 1:
            yield stems
        else:
            mix, places = spectra.sum(axis=0), covariances(spectra, clarity, reach)
            yield stems + stft(istft(wiener_filter(mix, shares, places) - shares * mix))
    for spectra, shares in (
        (longest, by_masks),
        (longest, by_locking),
        (long, by_long),
        (short, shares_of(power(short))),
    ):
        yield stft(istft(shares * spectra.sum(axis=0)))


def _surroundings(mix: Complexes, cells: Cells, basis: Basis) -> Iterator[Floats]:
    """Yield the mix in the four cells around, less the turn of a steady partial at this bin."""
    quarter_turns = np.array([1, 1j, -1, -1j], np.complex64)[cells.bin % 4]
    around = {(-1, 0): quarter_turns, (1, 0): quarter_turns.conj(), (0, -1): -1, (0, 1): -1}
    for offset, turn in around.items():
        ratio = basis.align(cells.read(mix, *offset))[0] * turn
        ratio /= np.sqrt(1 + abs(ratio) ** 2 / 4)
        yield from (ratio.real, ratio.imag)
