"""The atoms as the solvers see them, described without a copy of the dictionary."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from chisep.sparse.arrays import Flags
from chisep.sparse.fit import Fit
from chisep.sparse.linalg import Floats


@dataclass(frozen=True)
class Design:
    """Some atoms of a stored data term, each divided by a unit that gives it a norm near one.

    To write them all out can take longer than to solve a large regression, so working sets copy
    only the few that they solve on.

    Attributes
    ----------
    stored : Fit
    kept : ndarray of shape (atoms,)
        The index of each atom in ``stored``, rising.
    units, norms : ndarray of shape (atoms,)
        What each is divided by, and its norm after that.
    """

    stored: Fit
    kept: NDArray[np.intp]
    units: Floats
    norms: Floats

    @property
    def dtype(self) -> np.dtype:
        return self.stored.D.dtype

    @property
    def codes_shape(self) -> tuple[int, int]:
        return len(self.kept), self.stored.X.shape[1]

    @cached_property
    def fit(self) -> Fit:
        """The data term on all the atoms."""
        return self._write_out(self.kept, self.units)

    @cached_property
    def targets(self) -> Floats:
        """As in `Fit`."""
        return self._convert(self.stored.targets)

    def restrict(self, chosen: Flags) -> Fit:
        """The data term on some of the atoms alone."""
        return self.fit if chosen.all() else self._write_out(self.kept[chosen], self.units[chosen])

    def project(self, signals: Floats) -> Floats:
        """As in `Fit`."""
        return self._convert(self.stored.project(signals))

    def in_double(self) -> "Design":
        return replace(self, stored=self.stored.astype(float))

    def _write_out(self, indices: NDArray[np.intp], units: Floats) -> Fit:
        chosen = np.zeros(self.stored.D.shape[1], bool)
        chosen[indices] = True
        fit = self.stored.restrict(chosen)
        return fit.divide(units) if (units != 1).any() else fit

    def _convert(self, correlations: Floats) -> Floats:
        ours = correlations.take(self.kept, axis=0)
        return np.divide(ours, self.units[:, None], out=ours, dtype=ours.dtype)
