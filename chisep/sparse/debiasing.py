"""Undo the penalty's shrinkage: least squares on the entries that a solution uses."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chisep.sparse import checks
from chisep.sparse.arguments import read_codes, read_data
from chisep.sparse.coding import solve_posed
from chisep.sparse.linalg import Floats, as_columns
from chisep.sparse.problem import pose

# The normal equations are ten times quicker, and up to this condition number keep eight digits.
_LARGEST_CONDITION = 1e8
_SPARSE_TOL = 1e-10
_SPARSE_MAX_ITER = 10_000


def debias(
    D: ArrayLike,
    X: ArrayLike,
    codes: ArrayLike,
    *,
    positive: bool = False,
    mask: ArrayLike | None = None,
) -> NDArray:
    """Refit each signal by least squares on the atoms that its codes use.

    Minimises ``|mask * (X - D A)|_F`` over the ``A`` that are zero wherever ``codes`` is. The
    penalty then only selects, and larger lambdas than usual work best. Where a signal's atoms are
    dependent, as when they outnumber its features, the fit stays near ``codes``.

    Parameters
    ----------
    D, X, positive, mask
        As in `solve`.
    codes : array of shape (atoms, signals) or (atoms,)
        Such as `Solution.codes`, from any model.

    Returns
    -------
    ndarray of the shape of ``codes``
    """
    data = read_data(D, X, mask)
    checks.finite("D", data.D)
    given = read_codes("codes", codes, D, X, data.D.shape[1:] + data.X.shape[1:])
    result = np.array(given, float)
    columns, signals = as_columns(result), as_columns(data.X)
    weights = np.broadcast_to(1.0 if data.mask is None else as_columns(data.mask), signals.shape)

    # Atoms that are dependent but for their rounding must count as dependent.
    single = np.dtype(np.float32) in (data.D.dtype, getattr(D, "dtype", None))
    rounding = float(np.finfo(np.float32 if single else np.float64).eps)

    alike = defaultdict(list)  # Signals with one support and one mask share a factorisation.
    for j in np.flatnonzero(columns.any(axis=0)):
        alike[(columns[:, j] != 0).tobytes(), weights[:, j].tobytes()].append(j)
    for batch in alike.values():
        used, seen = np.flatnonzero(columns[:, batch[0]]), np.flatnonzero(weights[:, batch[0]])
        if seen.size:
            scale, entries = weights[seen, batch[0], None], np.ix_(used, batch)
            atoms = data.D[:, used][seen].astype(float) * scale
            targets = signals[np.ix_(seen, batch)] * scale
            columns[entries] = _refit(atoms, targets, columns[entries], positive, rounding)
    return result.astype(data.X.dtype)


def _refit(atoms: Any, targets: Floats, start: Floats, positive: bool, rounding: float) -> Floats:
    if not isinstance(atoms, np.ndarray):
        problem = pose(atoms, targets, np.zeros(len(start)), 0, 0, positive=positive)
        return solve_posed(problem, tol=_SPARSE_TOL, max_iter=_SPARSE_MAX_ITER, init=start).codes
    if positive:
        from scipy.optimize import nnls

        steps = 30 * sum(atoms.shape)
        return np.column_stack([nnls(atoms, target, maxiter=steps)[0] for target in targets.T])
    norms = np.linalg.norm(atoms, axis=0)
    norms[norms == 0] = 1
    step = _shortest_solution(atoms / norms, targets - atoms @ start, rounding)
    return start + step / norms[:, None]


def _shortest_solution(atoms: Floats, targets: Floats, rounding: float) -> Floats:
    """The least-squares solution of least norm."""
    from scipy.linalg.lapack import dpocon, dposv

    wide = atoms.shape[0] < atoms.shape[1]
    gram = atoms @ atoms.T if wide else atoms.T @ atoms
    factor, solution, failed = dposv(gram, targets if wide else atoms.T @ targets)
    if failed or dpocon(factor, np.linalg.norm(gram, 1))[0] < 1 / _LARGEST_CONDITION:
        return np.linalg.lstsq(atoms, targets, rcond=rounding * min(atoms.shape))[0]
    return atoms.T @ solution if wide else solution
