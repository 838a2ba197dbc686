"""How alike the atoms of a dictionary are, and when a separation is sure to be unique."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chisep.errors import UsageError
from chisep.sparse import checks
from chisep.sparse.arguments import read_groups
from chisep.sparse.groups import Groups
from chisep.sparse.linalg import unit_columns


@dataclass(frozen=True)
class Coherence:
    """Absolute cosines between distinct atoms, summed up by group.

    Attributes
    ----------
    labels : ndarray of shape (groups,)
        Sorted. The other arrays follow this order.
    within : ndarray of shape (groups,)
        The largest cosine inside each group: the paper's ``mu_i``.
    cross : ndarray of shape (groups, groups)
        The largest cosine between two groups, ``mu_ij``. Its diagonal is ``within``.
    typical : ndarray of shape (groups, groups)
        The mean, over the atoms of group ``i``, of the cosine to the nearest atom of group ``j``:
        how well ``j`` can stand in for ``i``. Unlike ``cross``, no single pair decides it.
    """

    labels: NDArray
    within: NDArray
    cross: NDArray
    typical: NDArray

    def is_unique(self, first: object, second: object, k1: int = 1, k2: int = 1) -> bool:
        """Test the paper's sufficient condition for a mixture of two groups to split one way only.

        ``(2 k1 - 1) mu_1 + 2 k2 mu_12 < 1`` and ``(2 k2 - 1) mu_2 + 2 k1 mu_12 < 1``.

        Parameters
        ----------
        first, second : labels of two groups
        k1, k2 : int
            How many atoms the signal takes from each.

        Returns
        -------
        bool
            False says only that this condition does not prove it.
        """
        checks.count("k1", k1, least=1)
        checks.count("k2", k2, least=1)
        known = self.labels.tolist()
        if first == second or first not in known or second not in known:
            raise UsageError(f"Name two different groups of {known}, got {first!r} and {second!r}.")
        i, j = known.index(first), known.index(second)
        return bool(
            (2 * k1 - 1) * self.within[i] + 2 * k2 * self.cross[i, j] < 1
            and (2 * k2 - 1) * self.within[j] + 2 * k1 * self.cross[i, j] < 1
        )


def coherence(D: ArrayLike, groups: ArrayLike) -> Coherence:
    """Measure ``|<d_i, d_j>| / (|d_i| |d_j|)`` within and between the groups of a dictionary.

    Parameters
    ----------
    D : array of shape (features, atoms)
        Atoms of any norm. A zero atom resembles nothing.
    groups : array of shape (atoms,)

    Returns
    -------
    Coherence
    """
    atoms = checks.matrix("D", D, "(features, atoms)")
    partition = Groups(read_groups(groups, D, atoms.shape[1]))
    atoms = unit_columns(atoms.astype(checks.working_type(atoms), copy=False))
    cross, typical = np.zeros((2, len(partition), len(partition)))
    for group in range(len(partition)):  # One group at a time, so memory is not atoms squared.
        members = np.flatnonzero(partition.index == group)
        cosines = np.abs(atoms[:, members].T @ atoms)
        cosines[np.arange(members.size), members] = 0
        nearest = cosines.max(axis=0).clip(0, 1)
        cross[:, group] = partition.reduce(np.maximum, nearest)
        typical[:, group] = partition.reduce(np.add, nearest) / partition.sizes
    return Coherence(partition.labels, cross.diagonal().copy(), cross, typical)
