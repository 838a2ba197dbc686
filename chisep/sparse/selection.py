"""Choose the groups that are present, then code again on those alone."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chisep.sparse.arguments import read_arguments, read_entry_weights
from chisep.sparse.coding import Solution, solve

# Against the strongest group. On synthetic mixtures and digits, absent groups reached 0.27, but
# never four times the crowd of the other absent ones; a quiet source often stands further clear.
_SURELY_PRESENT = 0.35
_POSSIBLY_PRESENT = 0.15
_CLEAR_OF_THE_CROWD = 5.0
_SMALLEST_CROWD = 2


def select_and_refit(
    D: ArrayLike,
    X: ArrayLike,
    groups: ArrayLike,
    lambda1: ArrayLike = 0.03,
    lambda2: ArrayLike = 1.0,
    *,
    refit_lambda1: ArrayLike | None = None,
    positive: bool = False,
    mask: ArrayLike | None = None,
    tol: float = 1e-4,
    max_iter: int = 10_000,
) -> Solution:
    """Find the groups present by C-HiLasso, then solve a Lasso on those groups alone.

    C-HiLasso shrinks the true groups and leaves a little in the others. The refit undoes both. It
    keeps each group with at least 0.35 of the strongest one's norm, and down to 0.15 those that
    stand five times above all weaker groups. Their number need not be known.

    Parameters
    ----------
    D, X, groups, lambda1, lambda2, positive, mask, tol, max_iter
        As in `solve`.
    refit_lambda1 : float or array that broadcasts to the codes, optional
        The weight of the refit, by default ``lambda1``. Entries where that is infinite stay zero.

    Returns
    -------
    Solution
        The refit's, except that ``n_iter`` and ``converged`` cover both steps.
    """
    given, partition = read_arguments(D, X, groups, lambda1, lambda2, mask)
    options: dict[str, Any] = {"positive": positive, "tol": tol, "max_iter": max_iter}
    first = solve(**given._asdict(), **options)
    if refit_lambda1 is not None:
        shape = first.codes.shape
        weights = read_entry_weights("refit_lambda1", refit_lambda1, D, X, given.groups, shape)
        given = given._replace(lambda1=np.where(np.isinf(given.lambda1), np.inf, weights))

    # Codes times their atoms' norms, so that the scale of a group's atoms has no say.
    energy = np.square(first.codes, dtype=float).sum(axis=tuple(range(1, first.codes.ndim)))
    energy *= (given.D.astype(float) ** 2).sum(axis=0)
    present = strong_groups(np.sqrt(np.bincount(partition.index, energy, len(partition))))

    given = given._replace(lambda2=np.where(present, 0, np.inf))
    refit = solve(**given._asdict(), init=first.codes, **options)
    return replace(
        refit, n_iter=first.n_iter + refit.n_iter, converged=first.converged and refit.converged
    )


def strong_groups(strengths: NDArray) -> NDArray[np.bool_]:
    """Tell the groups that are present from those that only picked up leftovers."""
    if not strengths.any():
        return np.zeros(strengths.shape, bool)
    ranked = np.sort(strengths)[::-1]
    stands_clear = ranked >= _CLEAR_OF_THE_CROWD * np.append(ranked[1:], 0)
    stands_clear[-_SMALLEST_CROWD:] = False
    needed = np.where(stands_clear, _POSSIBLY_PRESENT, _SURELY_PRESENT) * ranked[0]
    return strengths >= ranked[ranked >= needed][-1]
