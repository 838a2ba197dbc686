"""The l1 + group penalty: its value, its proximal operator and its dual norm."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from chisep.sparse.groups import Groups
from chisep.sparse.linalg import Floats, column_dots


@dataclass(frozen=True)
class Penalty:
    """``sum_ij lambda1_ij |A_ij| + sum_g lambda2_g |A_g|``, optionally with ``A >= 0``.

    Attributes
    ----------
    groups : Groups
    lambda1 : ndarray of shape (atoms or 1, signals or 1)
        Infinite where an entry is forced to zero.
    lambda2 : ndarray of shape (groups, 1)
        Finite.
    collaborative : bool
        Whether a group's norm spans all signals or is taken signal by signal.
    positive : bool
    """

    groups: Groups
    lambda1: Floats
    lambda2: Floats
    collaborative: bool
    positive: bool

    @cached_property
    def grouped(self) -> bool:
        """Whether the group term is present."""
        return bool(self.lambda2.any())

    @cached_property
    def coupled(self) -> bool:
        """Whether the signals form one problem rather than one each."""
        return self.collaborative and self.grouped

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """Which entries neither term penalises, in a shape that broadcasts to the codes."""
        return (self.lambda1 == 0) & (self.lambda2 == 0)[self.groups.index]

    @cached_property
    def absent(self) -> bool:
        """Whether nothing is penalised, which leaves least squares under constraints."""
        return not (self.grouped or self._finite_lambda1.any())

    def times(self, factor: float | Floats) -> "Penalty":
        """This penalty times a positive number, or one per signal if they are not coupled."""
        return replace(self, lambda1=self.lambda1 * factor, lambda2=self.lambda2 * factor)

    def restrict(self, atoms: NDArray[np.bool_]) -> "Penalty":
        """The penalty on some of the atoms alone."""
        if atoms.all():
            return self
        groups, numbers = self.groups.restrict(atoms)
        lambda1 = self.lambda1 if len(self.lambda1) == 1 else self.lambda1[np.flatnonzero(atoms)]
        return replace(self, groups=groups, lambda1=lambda1, lambda2=self.lambda2[numbers])

    def astype(self, dtype: DTypeLike) -> "Penalty":
        return replace(self, lambda1=self.lambda1.astype(dtype), lambda2=self.lambda2.astype(dtype))

    def pool(self, by_signal: Floats) -> Floats:
        """Sum (signals,) values over each independent problem: (1,) if coupled, else (signals,)."""
        return by_signal.sum(keepdims=True, dtype=float) if self.coupled else by_signal

    def norms(self, codes: Floats) -> Floats:
        """The group norms: (groups, 1) if collaborative, else (groups, signals)."""
        return np.sqrt(self.groups.inner(codes, codes, pooled=self.collaborative))

    def value(self, codes: Floats) -> Floats:
        """The penalty of codes that respect the constraints, for each independent problem."""
        sizes = codes if self.positive else np.abs(codes)
        total = self.pool(column_dots(sizes, self._spread_lambda1(sizes)))
        if self.grouped:
            total += (self.lambda2 * self.norms(codes)).sum(axis=0)
        return total

    def total(self, codes: Floats) -> float:
        """The same over all signals."""
        return float(self.value(codes).sum(dtype=float))

    def constrain(self, values: Floats) -> Floats:
        """The nearest codes whose penalty is finite."""
        values = np.where(np.isinf(self.lambda1), 0, values)
        return values.clip(0, np.inf) if self.positive else values

    def threshold(self, values: Floats, out: Floats | None = None) -> Floats:
        """The prox of the l1 term: soft thresholding, one-sided if positive."""
        if self.lambda1.size == 1:  # NumPy's clip is fast for scalar bounds only.
            level = self.lambda1.flat[0]
            removed = values.clip(-np.inf if self.positive else -level, level, out=out)
        else:
            removed = np.minimum(values, self.lambda1, out=out)
            if not self.positive:
                np.maximum(removed, self._minus_lambda1, out=removed)
        return np.subtract(values, removed, out=removed)

    def shrinkage(self, values: Floats) -> Floats:
        """The factors ``max(1 - lambda2_g / |values_g|, 0)`` of the group term's prox."""
        norms = self.norms(values)
        return np.maximum(norms - self.lambda2, 0) / (norms + np.finfo(norms.dtype).tiny)

    def shrink(self, values: Floats) -> Floats:
        """Apply the prox of the group term in place."""
        if self.grouped:
            self.groups.scale(values, self.shrinkage(values))
        return values

    def prox(self, values: Floats, out: Floats | None = None) -> Floats:
        """``argmin_A |A - values|^2 / 2 + penalty(A)``: threshold, then shrink the groups."""
        return self.shrink(self.threshold(values, out))

    def dual_norm(self, values: Floats, *, at_least: float, steps: int) -> Floats:
        """Bound from above the least ``t >= at_least`` for which ``times(t).prox(values)`` is zero.

        Free entries of ``values`` must be zero. There is one bound for each independent problem.
        It is valid after any number of Newton ``steps``, and exact in their limit.
        """
        sizes = values if self.positive else np.abs(values)
        if not self.grouped:
            return (sizes * self._reciprocal_lambda1).max(axis=0, initial=at_least)
        # |max(sizes - t lambda1, 0)|_g - t lambda2_g is convex and falls with t, and so does the
        # largest over the groups: Newton's steps approach its root from below.
        t = np.full(1 if self.collaborative else sizes.shape[1], at_least, sizes.dtype)
        excess, weights = np.empty_like(sizes), self._spread_lambda1(sizes)
        for remaining in range(steps, -1, -1):
            np.subtract(sizes, t * self.lambda1, out=excess).clip(0, np.inf, out=excess)
            norms = self.norms(excess)
            surplus = np.maximum(norms - t * self.lambda2, 0)
            if not (remaining and surplus.any()):
                break
            slope = self.groups.inner(excess, weights, pooled=self.collaborative)
            slope += self.lambda2 * norms
            t += (surplus * norms / np.where(slope > 0, slope, 1)).max(axis=0)
        # What is left over can be absorbed by the group term alone or by the l1 term alone.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            extra = surplus / np.maximum(self.lambda2, self._least_lambda1)
        return t + np.where(surplus > 0, extra, 0).max(axis=0)

    @cached_property
    def _finite_lambda1(self) -> Floats:
        """``lambda1`` with zero for infinity: the entries it would multiply are zero."""
        return np.where(np.isinf(self.lambda1), 0, self.lambda1)

    @cached_property
    def _minus_lambda1(self) -> Floats:
        return -self.lambda1

    @cached_property
    def _reciprocal_lambda1(self) -> Floats:
        return 1 / np.where(self.lambda1 > 0, self.lambda1, np.inf)

    @cached_property
    def _least_lambda1(self) -> Floats:
        """The smallest weight in each group, free entries apart."""
        weights = np.where(self.free, np.inf, self.lambda1)
        if self.collaborative:
            weights = weights.min(axis=1, keepdims=True)
        return self.groups.reduce(np.minimum, weights)

    def _spread_lambda1(self, codes: Floats) -> Floats:
        """The finite weights in the shape of ``codes``."""
        weights = self._finite_lambda1
        if weights.shape[1] == 1:  # A row in memory lets the products run in SIMD.
            weights = weights.repeat(codes.shape[1], axis=1)
        return np.broadcast_to(weights, codes.shape)
