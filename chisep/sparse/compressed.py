"""The data term for a SciPy sparse dictionary, which is never made dense."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from chisep.sparse.fit import Fit
from chisep.sparse.linalg import Floats

# A centred column's squared norm is a difference, and below this share of its terms only rounding.
_CONSTANT_COLUMN = 1e-13


@dataclass(frozen=True)
class CompressedFit(Fit):
    """`Fit` for the dictionary ``(I - constant constant') D``, in double precision.

    Attributes
    ----------
    D : SciPy matrix of shape (features, atoms), in compressed columns
    constant : ndarray of shape (features,) or None
        A unit vector to take out of every atom. That centres them, as an intercept requires,
        without filling in their zeros.
    """

    D: Any
    constant: Floats | None = None

    @property
    def prefers_gram(self) -> bool:
        return False

    @property
    def entries(self) -> Floats:
        return self.D.data

    @cached_property
    def means(self) -> Floats:
        """How much of the constant is in each stored column."""
        return np.zeros(self.D.shape[1]) if self.constant is None else self._rows @ self.constant

    @cached_property
    def squares(self) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            stored = self._with_entries(self.entries**2).T @ np.ones(self.D.shape[0])
            if self.constant is None:
                return stored
            centred = stored - self.means**2
        return np.where(centred < _CONSTANT_COLUMN * stored, 0, centred)

    def rebuild(self, codes: Floats) -> Floats:
        return self._centre(self.D @ codes)

    def project(self, signals: Floats) -> Floats:
        return self._rows @ self._centre(signals)

    def atoms(self, chosen: NDArray[np.bool_]) -> Floats:
        return self._centre(self.D[:, np.flatnonzero(chosen)].toarray())

    def restrict(self, chosen: NDArray[np.bool_]) -> Self:
        return self if chosen.all() else replace(self, D=self.D[:, np.flatnonzero(chosen)])

    def divide(self, units: Floats | float) -> Self:
        if isinstance(units, np.ndarray):
            units = units.repeat(np.diff(self.D.indptr))
        return replace(self, D=self._with_entries(self.entries / units))

    @cached_property
    def _rows(self) -> Any:
        return self.D.T

    def _with_entries(self, entries: Floats) -> Any:
        return type(self.D)((entries, self.D.indices, self.D.indptr), shape=self.D.shape)

    def _centre(self, signals: Floats) -> Floats:
        if self.constant is None:
            return signals
        return signals - np.outer(self.constant, self.constant @ signals)
