"""From the largest useful lambdas down: the warm-started path, and where on it to stop."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chisep.errors import UsageError
from chisep.sparse import checks
from chisep.sparse.arguments import read_arguments
from chisep.sparse.coding import ConvergenceWarning, Solution, solve_or_warn
from chisep.sparse.problem import Problem, pose

_NEWTON_STEPS = 60  # Each at least halves the distance to the root; a handful are usually enough.
_ROUNDING_MARGIN = 16  # In rounding errors, so that the codes at lambda-max are exactly zero.

# The balance is the group term's pull on an entry of a dense group, over the l1 term's.
_BALANCES = (0.0, 0.03, 0.1, 0.3, 1.0, 3.0)
_HELD_OUT_SCALES = 2.0 ** -np.arange(12)  # Of lambda-max; most paths end sooner.
_LEAST_GAIN = 0.01  # The lower steps of a path cost the most, so it ends where they stop paying.
# The prediction settles long before the objective does.
_HELD_OUT_TOL = 1e-3
_HELD_OUT_MAX_ITER = 1000


def lambda_max(
    D: ArrayLike,
    X: ArrayLike,
    groups: ArrayLike,
    lambda1: ArrayLike = 0.03,
    lambda2: ArrayLike = 1.0,
    *,
    collaborative: bool = True,
    positive: bool = False,
    mask: ArrayLike | None = None,
) -> float:
    """Find the least ``t`` for which the lambdas ``(t * lambda1, t * lambda2)`` give zero codes.

    That is the least ``t`` with ``|S((D' X)_g, t lambda1)|_F <= t lambda2_g`` for every group,
    ``S`` being soft thresholding. With ``lambda1=1, lambda2=0`` it is the Lasso's ``max |D' X|``.

    Parameters
    ----------
    D, X, groups, lambda1, lambda2, collaborative, positive, mask
        As in `solve`.

    Returns
    -------
    float
        Infinite if an entry that is not penalised would be used.
    """
    problem = pose(
        D, X, groups, lambda1, lambda2, collaborative=collaborative, positive=positive, mask=mask
    )
    pull = problem.penalty.constrain(problem.design.targets)
    return np.inf if (pull * problem.penalty.free).any() else largest_scale(problem)


def largest_scale(problem: Problem) -> float:
    """`lambda_max`, as if the entries without a penalty were absent."""
    penalty = problem.penalty.astype(float)
    pull = penalty.constrain(problem.design.targets.astype(float)) * ~penalty.free
    if not pull.any():
        return 0.0
    norm = penalty.dual_norm(pull, at_least=np.finfo(float).tiny ** 0.5, steps=_NEWTON_STEPS)
    return float(norm.max()) * (1 + _ROUNDING_MARGIN * float(np.finfo(problem.dtype).eps))


def solve_path(
    D: ArrayLike,
    X: ArrayLike,
    groups: ArrayLike,
    lambda1: ArrayLike = 0.03,
    lambda2: ArrayLike = 1.0,
    *,
    scales: ArrayLike | None = None,
    collaborative: bool = True,
    positive: bool = False,
    mask: ArrayLike | None = None,
    tol: float = 1e-4,
    solver: str = "auto",
    max_iter: int = 10_000,
) -> Iterator[tuple[float, Solution]]:
    """Solve for the lambdas ``(t * lambda1, t * lambda2)`` at each scale ``t``, from warm starts.

    Parameters
    ----------
    D, X, groups, lambda1, lambda2, collaborative, positive, mask, tol, solver, max_iter
        As in `solve`.
    scales : array of shape (points,), optional
        Positive, and best in falling order. By default 20, from `lambda_max` to a hundredth of it.

    Returns
    -------
    iterator of (float, Solution)
        Each point is solved when it is asked for.
    """
    checks.non_negative("tol", tol)
    checks.count("max_iter", max_iter, least=0)
    (D, X, groups, l1, l2, mask), _ = read_arguments(D, X, groups, lambda1, lambda2, mask)
    model: dict[str, Any] = {"collaborative": collaborative, "positive": positive, "mask": mask}
    if scales is None:
        top = lambda_max(D, X, groups, l1, l2, **model)
        if np.isinf(top):
            raise UsageError("Unpenalised entries make lambda_max infinite. Pass scales.")
        scales = (top or 1.0) * np.geomspace(1, 0.01, 20)
    points = checks.scales("scales", scales)
    least = points.min() if points.size else np.float64(1)
    problem = pose(D, X, groups, least * l1, least * l2, **model)
    return zip(points.tolist(), follow(problem, points / least, tol, max_iter, solver), strict=True)


def follow(
    problem: Problem, factors: NDArray, tol: float, max_iter: int, solver: str
) -> Iterator[Solution]:
    """Solve with the lambdas times each factor, of at least one, from the solution before."""
    codes = None
    for factor in factors:
        point = problem.times(factor)
        solution = solve_or_warn(point, tol=tol, max_iter=max_iter, solver=solver, init=codes)
        codes = solution.codes
        yield solution


@dataclass(frozen=True)
class LambdaChoice:
    """The lambdas that best predicted the held-out entries.

    Attributes
    ----------
    lambda1, lambda2 : float
    error : float
        Their squared error on the held-out entries, as a share of those entries' energy.
    trials : ndarray of shape (trials, 3)
        ``lambda1``, ``lambda2`` and ``error`` of every pair tried.
    """

    lambda1: float
    lambda2: float
    error: float
    trials: NDArray


def choose_lambdas(
    D: ArrayLike,
    X: ArrayLike,
    groups: ArrayLike,
    *,
    collaborative: bool = True,
    positive: bool = False,
    mask: ArrayLike | None = None,
    held_out: float = 0.15,
    seed: int = 0,
) -> LambdaChoice:
    """Choose ``lambda1`` and ``lambda2`` by hiding some entries of ``X`` and predicting them.

    For each of six ratios of the lambdas, follows the path down from `lambda_max`, halving both,
    until two steps together improve the prediction by less than 1%.

    Parameters
    ----------
    D, X, groups, collaborative, positive, mask
        As in `solve`.
    held_out : float
        The share of the observed entries to hide, between 0 and 1.
    seed : int
        Decides which.

    Returns
    -------
    LambdaChoice
    """
    (D, X, groups, _, _, observed), partition = read_arguments(D, X, groups, 0, 0, mask)
    observed = np.broadcast_to(1 if observed is None else observed, X.shape)
    hidden = _hide(observed > 0, held_out, seed)
    # Weighted up, the rest pull as hard as all entries would, so the lambdas carry over.
    shown = observed * ~hidden / np.sqrt(1 - held_out)
    model: dict[str, Any] = {"collaborative": collaborative, "positive": positive, "mask": shown}
    stopping: dict[str, Any] = {"tol": _HELD_OUT_TOL, "max_iter": _HELD_OUT_MAX_ITER}
    energy = np.sum(np.square((observed * X)[hidden], dtype=float)) or 1.0

    group_entries = len(groups) / max(len(partition), 1) * (X[0].size if collaborative else 1)
    trials = []
    for balance in _BALANCES:
        ratio = balance * group_entries**0.5
        scales = _HELD_OUT_SCALES * (lambda_max(D, X, groups, 1, ratio, **model) or 1.0)
        errors = []
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            for t, found in solve_path(D, X, groups, 1, ratio, scales=scales, **model, **stopping):
                miss = (observed * (X - D @ found.codes))[hidden]
                errors.append(np.sum(np.square(miss, dtype=float)) / energy)
                trials.append((t, t * ratio, float(errors[-1])))
                if len(errors) > 2 and min(errors[-2:]) > (1 - _LEAST_GAIN) * min(errors[:-2]):
                    break
    return LambdaChoice(*min(trials, key=lambda trial: trial[2]), np.array(trials))


def _hide(observed: NDArray[np.bool_], share: float, seed: int) -> NDArray[np.bool_]:
    checks.non_negative("held_out", share)
    checks.count("seed", seed, least=0)
    candidates = np.flatnonzero(observed)
    number = round(share * candidates.size)
    if not 0 < number < candidates.size:
        raise UsageError(
            f"held_out={share} must hide some but not all of {candidates.size} observed entries."
        )
    hidden = np.zeros(observed.shape, bool)
    hidden.flat[np.random.default_rng(seed).choice(candidates, number, replace=False)] = True
    return hidden
