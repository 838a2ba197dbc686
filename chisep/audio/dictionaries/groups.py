"""Code a batch of frames over groups of atoms: which groups are active, and what each one holds.

Frames and atoms are rows of features here; see `chisep.audio.frames.features`.
"""

from collections.abc import Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.coding import encode
from chisep.audio.frames.features import FINE_BANDS, unit_rows

LAMBDA1 = 0.05
# Stopping early leaves each frame blended from many atoms, which is no worse than the optimum.
NAMING_ITERATIONS, TRIAL_ITERATIONS, ITERATIONS = 16, 8, 12
# Frames are scaled to about unit norm, but less so below this share of the batch's loudest.
NAMING_KNEE, KNEE = 0.5, 0.02
# The atoms' pull against the mix when they are adapted to it, in frames.
INERTIA = 0.3
EQUALISER_ROUNDS, EQUALISER_STRENGTH = 5, 0.3
# A frame's reconstruction is averaged with this much of either neighbour's.
SMOOTHING = 0.3
_TINY = np.float32(1e-4)


def normalise(frames: Floats, knee: float) -> tuple[Floats, Floats]:
    """Return the scaled frames, and their norms relative to the largest, shape (frames, 1)."""
    frames = frames / max(frames.max(), np.finfo(np.float32).tiny)
    norms = np.linalg.norm(frames, axis=1, keepdims=True)
    largest = max(norms.max(), 1)
    return frames / (norms + knee * largest), norms / largest


def group_activity(
    frames: Floats, dictionaries: Sequence[Floats], lambda1: float, lambda2: float
) -> Floats:
    """Return the sum of each group's C-HiLasso codes in each frame, shape (groups, frames)."""
    atoms, groups = _stack(dictionaries)
    signals = normalise(frames, NAMING_KNEE)[0]
    codes = encode(atoms.T, signals.T, groups, lambda1, lambda2, iterations=NAMING_ITERATIONS)
    return np.add.reduceat(codes, np.searchsorted(groups, np.arange(len(dictionaries))))


def group_necessity(frames: Floats, dictionaries: Sequence[Floats], lambda1: float) -> Floats:
    """Return by what share the Lasso's objective rises when each group is left out.

    A quiet source has a small code, and so has a look-alike of a loud one; but only the look-alike
    can be done without. Groups leave one by one, the least needed first, and none scores less than
    one that left before it.
    """
    signals = normalise(frames, NAMING_KNEE)[0]

    def objective(kept: Sequence[int]) -> float:
        if not kept:
            return float(np.sum(signals**2)) / 2
        atoms, groups = _stack([dictionaries[group] for group in kept])
        codes = encode(atoms.T, signals.T, groups, lambda1, 0, iterations=TRIAL_ITERATIONS)
        return float(np.sum((signals - codes.T @ atoms) ** 2) / 2 + lambda1 * codes.sum())

    necessity, kept = np.zeros(len(dictionaries), np.float32), list(range(len(dictionaries)))
    before = objective(kept)
    while kept:
        after, leaving = min((objective([g for g in kept if g != out]), out) for out in kept)
        necessity[leaving] = max(after / before - 1, necessity.max())
        kept.remove(leaving)
        before = after
    return necessity


def reconstruct(frames: Floats, dictionaries: Sequence[Floats], fixed: int = 0) -> Floats:
    """Return each group's reconstruction, never zero, of shape (groups, frames, FINE_BANDS).

    No take was recorded like the mix. So after a first coding each group gets an equaliser, each
    atom moves towards the frames that use it, and the batch is coded again. The first ``fixed``
    groups are spared this: beside atoms that are no better than a guess, they would take it all.
    """
    atoms, groups = _stack(dictionaries)
    signals, norms = normalise(frames, KNEE)
    some = signals[::2]  # Frames overlap, so half of them do to adapt to.
    codes = _code(atoms, some, groups)
    adapted = _adapt(_equalise(atoms, codes, some, groups), codes, some)
    atoms = np.where(groups[:, None] < fixed, atoms, adapted)
    codes = _code(atoms, signals, groups, codes.repeat(2, axis=1)[:, : len(signals)])
    parts = (_by_group(atoms[:, :FINE_BANDS], codes, groups) + _TINY / 10) * (norms + _TINY)
    beside = np.pad(parts, ((0, 0), (1, 1), (0, 0)), "edge")
    return parts + SMOOTHING * (beside[:, :-2] + beside[:, 2:])


def _stack(dictionaries: Sequence[Floats]) -> tuple[Floats, np.ndarray]:
    groups = np.repeat(np.arange(len(dictionaries)), [len(each) for each in dictionaries])
    return np.vstack(dictionaries), groups


def _code(
    atoms: Floats, signals: Floats, groups: np.ndarray, start: Floats | None = None
) -> Floats:
    """The groups are known by now, and their penalty would only bias the shares."""
    return encode(atoms.T, signals.T, groups, LAMBDA1, 0, start, iterations=ITERATIONS)


def _by_group(atoms: Floats, codes: Floats, groups: np.ndarray) -> Floats:
    return np.array([codes[groups == each].T @ atoms[groups == each] for each in np.unique(groups)])


def _equalise(atoms: Floats, codes: Floats, signals: Floats, groups: np.ndarray) -> Floats:
    """Fit one gain per group and feature, by multiplicative Kullback-Leibler steps."""
    parts = _by_group(atoms, codes, groups)
    gains, totals = np.ones_like(parts[:, 0]), parts.sum(axis=1) + 10 * _TINY
    for _ in range(EQUALISER_ROUNDS):
        ratio = signals / (np.einsum("gtf,gf->tf", parts, gains) + _TINY)
        gains *= (np.einsum("gtf,tf->gf", parts, ratio) + 10 * _TINY) / totals
    gains **= EQUALISER_STRENGTH
    return unit_rows(np.multiply(atoms, gains[groups], dtype=np.float32))


def _adapt(atoms: Floats, codes: Floats, signals: Floats) -> Floats:
    """One damped multiplicative Kullback-Leibler step on every atom."""
    ratio = signals / (codes.T @ atoms + _TINY)
    return unit_rows(atoms * (codes @ ratio + INERTIA).astype(np.float32))
