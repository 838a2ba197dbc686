"""A partition of the atoms into groups, and reductions over each group."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from chisep.sparse.linalg import Floats


class Groups:
    """Groups of any sizes, with their atoms in any order, numbered by sorted label.

    Parameters
    ----------
    labels : ndarray of shape (atoms,)
        The label of each atom's group.
    """

    def __init__(self, labels: NDArray) -> None:
        in_runs = len(labels) > 0 and bool((labels[1:] >= labels[:-1]).all())
        if in_runs:  # The usual case needs no sort.
            starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
            self.labels, self.sizes = labels[starts], np.diff(starts, append=len(labels))
            self.index = np.arange(len(starts)).repeat(self.sizes)
        else:
            self.labels, self.index, self.sizes = np.unique(
                labels, return_inverse=True, return_counts=True
            )
        # Equal runs of atoms are an axis of a reshaped array, which is several times faster.
        self._regular = in_runs and bool(np.ptp(self.sizes) == 0)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def order(self) -> NDArray[np.intp]:
        """The atoms, group by group."""
        return np.argsort(self.index, kind="stable")

    def restrict(self, atoms: NDArray[np.bool_]) -> tuple["Groups", NDArray[np.intp]]:
        """The groups of some of the atoms, and the number that each has here."""
        groups = Groups(self.index[atoms])
        numbers, groups.labels = groups.labels, self.labels[groups.labels]
        return groups, numbers

    def reduce(self, operation: np.ufunc, values: NDArray) -> NDArray:
        """Reduce the rows of each group: (atoms, ...) to (groups, ...)."""
        if self._regular:
            return operation.reduce(self._blocks(values), axis=1)
        return operation.reduceat(values[self.order], np.cumsum(self.sizes) - self.sizes)

    def inner(self, left: Floats, right: Floats, *, pooled: bool) -> Floats:
        """Inner products by group: (groups, signals), or (groups, 1) if ``pooled`` over signals."""
        if pooled:
            rows = np.bincount(self.index, np.vecdot(left, right), len(self))
            return rows.astype(left.dtype)[:, None]
        if self._regular:
            return np.einsum("gas,gas->gs", self._blocks(left), self._blocks(right))
        return self.reduce(np.add, left * right)

    def scale(self, values: Floats, factors: Floats) -> None:
        """Multiply (atoms, signals) ``values`` in place by each group's ``factors``."""
        if not (self._regular and values.flags.c_contiguous):
            values *= factors[self.index]
        elif factors.shape[1] == 1:
            values.reshape(len(self), -1)[...] *= factors
        else:
            self._blocks(values)[...] *= factors[:, None]

    def _blocks(self, values: NDArray) -> NDArray:
        return values.reshape(len(self), self.sizes[0], *values.shape[1:])
