"""The data term, and the matrix products in which a solver should spend its time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from chisep.sparse.linalg import Floats, column_dots, product

_GRAM_USES = 100  # About how many gradients a solve takes, over which the Gram matrix must pay.


@dataclass(frozen=True)
class Fit:
    """``1/2 |mask * (X - D A)|^2``.

    Attributes
    ----------
    D : ndarray of shape (features, atoms)
    X : ndarray of shape (features, signals)
        Zero where the mask is.
    weights : ndarray of shape (features, signals) or None
        The square of the mask.
    """

    D: Floats
    X: Floats
    weights: Floats | None

    @property
    def codes_shape(self) -> tuple[int, int]:
        return self.D.shape[1], self.X.shape[1]

    @property
    def prefers_gram(self) -> bool:
        """Whether one product with an (atoms, atoms) matrix can replace, and beat, two with D."""
        return self.weights is None and self.D.shape[1] < 2 * self.D.shape[0]

    @property
    def entries(self) -> Floats:
        """The numbers that are stored for the dictionary."""
        return self.D

    @cached_property
    def squares(self) -> Floats:
        """The squared norm of each atom."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.D.flags.c_contiguous:
                return column_dots(self.D, self.D)
            return np.vecdot(self.D.T, self.D.T)

    @cached_property
    def gram(self) -> Floats:
        """``D' D``."""
        return product(self.D.T, self.D)

    @cached_property
    def targets(self) -> Floats:
        """The correlations of the atoms with the observed signals."""
        return self.project(self.weigh(self.X))

    @cached_property
    def energy(self) -> Floats:
        """The squared norm of each observed signal."""
        return column_dots(self.X, self.weigh(self.X))

    def astype(self, dtype: DTypeLike) -> "Fit":
        weights = None if self.weights is None else self.weights.astype(dtype)
        return Fit(self.D.astype(dtype), self.X.astype(dtype), weights)

    def atoms(self, chosen: NDArray[np.bool_]) -> Floats:
        """Some columns of the dictionary, as a dense array."""
        if self.D.flags.c_contiguous:
            return self.D.compress(chosen, axis=1)
        return self.D.T.compress(chosen, axis=0).T

    def restrict(self, chosen: NDArray[np.bool_]) -> Self:
        """The data term on some of the atoms alone."""
        return self if chosen.all() else replace(self, D=self.atoms(chosen))

    def divide(self, units: Floats | float) -> Self:
        """The data term with each atom divided by its unit."""
        return replace(self, D=self.D / np.asarray(units, self.D.dtype))

    def rebuild(self, codes: Floats) -> Floats:
        """``D A``."""
        return product(self.D, codes)

    def project(self, signals: Floats) -> Floats:
        """``D' signals``."""
        return product(self.D.T, signals)

    def weigh(self, signals: Floats) -> Floats:
        return signals if self.weights is None else self.weights * signals

    def residual(self, codes: Floats) -> Floats:
        """``X - D A``, unmasked."""
        rebuilt = self.rebuild(codes)
        return np.subtract(self.X, rebuilt, out=rebuilt)

    def value(self, codes: Floats) -> float:
        """The data term, from the residual itself: accurate even when that is tiny."""
        residual = self.residual(codes)
        return float(np.vecdot(residual, self.weigh(residual)).sum(dtype=float)) / 2

    def pull(self, codes: Floats) -> Floats:
        """The negative gradient: the correlations of the atoms with the masked residual."""
        if self._gram_pays:
            explained = product(self.gram, codes)
            return np.subtract(self.targets, explained, out=explained)
        return self.project(self.weigh(self.residual(codes)))

    def correlate(self, codes: Floats) -> tuple[Floats, Floats]:
        """The `pull`, and the squared norm of each signal's masked residual."""
        if self._gram_pays:
            correlations = self.pull(codes)
            gain = column_dots(codes, self.targets) + column_dots(codes, correlations)
            return correlations, np.maximum(self.energy - gain, 0)
        residual = self.residual(codes)
        weighted = self.weigh(residual)
        return self.project(weighted), column_dots(residual, weighted)

    @cached_property
    def _gram_pays(self) -> bool:
        n_atoms, n_signals = self.codes_shape
        return self.prefers_gram and n_atoms < _GRAM_USES * n_signals
