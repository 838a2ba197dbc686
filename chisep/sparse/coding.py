"""The public call that codes signals."""

import warnings
from dataclasses import dataclass

from numpy.typing import ArrayLike, NDArray

from chisep.errors import ChisepWarning
from chisep.sparse import checks
from chisep.sparse.arguments import read_codes
from chisep.sparse.linalg import rows_in_use
from chisep.sparse.problem import Problem, pose
from chisep.sparse.solvers import WORKING_SETS, choose_solver
from chisep.sparse.stopping import minimise
from chisep.sparse.working_sets import minimise_on_working_sets, working_sets_pay


class ConvergenceWarning(ChisepWarning):
    """A solver ran out of iterations before the duality gap reached ``tol``."""


@dataclass(frozen=True)
class Solution:
    """Codes, and the proof of how good they are.

    Attributes
    ----------
    codes : ndarray of shape (atoms, signals), or (atoms,) for a single signal
        Unused entries are exactly zero.
    objective : float
        The value of the objective at ``codes``.
    gap : float
        The relative duality gap: ``objective - optimum <= gap * objective``. Without any penalty
        there is no such bound, and this is the norm of the projected gradient over that at zero.
    n_iter : int
    converged : bool
        Whether ``gap <= tol``.
    active_groups : ndarray
        The sorted labels of the groups with a non-zero code.
    """

    codes: NDArray
    objective: float
    gap: float
    n_iter: int
    converged: bool
    active_groups: NDArray


def solve(
    D: ArrayLike,
    X: ArrayLike,
    groups: ArrayLike,
    lambda1: ArrayLike = 0.03,
    lambda2: ArrayLike = 1.0,
    *,
    collaborative: bool = True,
    positive: bool = False,
    mask: ArrayLike | None = None,
    tol: float = 1e-4,
    solver: str = "auto",
    init: ArrayLike | None = None,
    max_iter: int = 10_000,
) -> Solution:
    """Code signals with the Collaborative Hierarchical Lasso, or any of its special cases.

    Minimises over ``A``::

        1/2 |mask * (X - D A)|_F^2 + sum_ij lambda1_ij |A_ij| + sum_g lambda2_g |A_g|_F

    where ``A_g`` holds the rows of the atoms in group ``g``.

    Parameters
    ----------
    D : array, data frame or SciPy sparse matrix of shape (features, atoms)
        The dictionary. A sparse one stays sparse.
    X : array of shape (features, signals) or (features,)
        The signals. Entries that are masked, pandas' NA or None are missing. The codes are float32
        if ``D`` and ``X`` both are, else float64.
    groups : array of shape (atoms,)
        A label for each atom, number or string. Groups may be unequal and interleaved.
        A mapping or Series goes by the names of the columns of ``D``.
    lambda1 : float or array that broadcasts to the codes
        The weight on single entries. Infinity forces a zero. A mapping or Series goes by the names
        of the columns of ``D``, or by the labels of the groups.
    lambda2 : float or array of shape (groups,)
        The weight on groups, in the order of their sorted labels. Infinity excludes a group.
        A mapping or Series goes by label.
    collaborative : bool
        If false, group norms are taken signal by signal (HiLasso).
    positive : bool
        Keep the codes non-negative.
    mask : array that broadcasts to X, optional
        False or zero where an entry is missing; ``X`` may hold anything there, NaN included.
        Other non-negative values weigh the entries.
    tol : float
        Stop once the relative duality gap is at most this.
    solver : {"auto", "working-sets", "douglas-rachford", "fista", "sparsa", "admm"}
        "auto" takes the fastest of the next three for the shapes. The last two are the paper's.
    init : array of the codes' shape, optional
        Where to start, such as the codes of a similar problem.
    max_iter : int
        With zero, ``init`` is only certified.

    Returns
    -------
    Solution

    Raises
    ------
    UsageError
        A ValueError, for wrong shapes, non-finite data or negative weights.

    Warns
    -----
    ConvergenceWarning
        If ``max_iter`` iterations did not reach ``tol``.
    """
    checks.non_negative("tol", tol)
    checks.count("max_iter", max_iter, least=0)
    problem = pose(
        D, X, groups, lambda1, lambda2, collaborative=collaborative, positive=positive, mask=mask
    )
    if init is not None:
        init = read_codes("init", init, D, X, problem.shape)
    return solve_or_warn(problem, tol=tol, max_iter=max_iter, solver=solver, init=init)


def solve_or_warn(
    problem: Problem, *, tol: float, max_iter: int, solver: str, init: ArrayLike | None
) -> Solution:
    """What a public call does with its problem. The warning points at that call's caller."""
    if isinstance(solver, str) and solver == "auto":
        solver = WORKING_SETS if working_sets_pay(problem.design, problem.penalty) else solver
    solution = solve_posed(problem, tol=tol, max_iter=max_iter, solver=solver, init=init)
    if solution.gap > tol:
        warnings.warn(
            f"The duality gap is {solution.gap:.1e} after {solution.n_iter} iterations, above "
            f"tol={tol:g}. Raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return solution


def solve_posed(
    problem: Problem,
    *,
    tol: float,
    max_iter: int,
    solver: str = "auto",
    init: ArrayLike | None = None,
) -> Solution:
    """`solve` without its warning, for callers that mean to stop early.

    Filtering the warning instead would change the filters of every thread. Here "auto" never takes
    working sets, because a few iterations on the first small set would say little about the rest.
    """
    design, penalty = problem.design, problem.penalty
    start = None if init is None else problem.import_codes(init)
    if isinstance(solver, str) and solver == WORKING_SETS:
        codes, _, gap, n_iter = minimise_on_working_sets(design, penalty, start, tol, max_iter)
        used = rows_in_use(codes)
        objective = design.restrict(used).value(codes[used]) + penalty.total(codes)
    else:
        algorithm = choose_solver(solver, design.fit)
        codes, _, gap, n_iter = minimise(algorithm, design.fit, penalty, start, tol, max_iter)
        objective = design.fit.value(codes) + penalty.total(codes)
    return Solution(
        problem.export_codes(codes),
        objective * problem.objective_unit,
        gap,
        n_iter,
        bool(gap <= tol),
        problem.active_groups(codes),
    )
