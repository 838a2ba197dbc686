"""A regression's samples, and how they become a coding problem: centred, weighted and scaled."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chisep.errors import UsageError
from chisep.sparse import checks
from chisep.sparse.arrays import Flags
from chisep.sparse.coding import Solution, solve_or_warn, solve_posed
from chisep.sparse.linalg import Floats, column_dots
from chisep.sparse.path import follow, largest_scale
from chisep.sparse.problem import Problem, pose

# A tiny design is solved to rounding error, which takes a millisecond. Its coefficients then do not
# depend on the solver's route, so that a weight of two is the same as a repeated sample.
_TINY_DESIGN = 5000
_POLISHED_GAP = 1e-13
_POLISHING_ITERATIONS = 1000
_CONSTANT_FEATURE = 16  # In rounding errors of its mean: what centring leaves of a constant.


class Model(NamedTuple):
    """The penalty at ``alpha = 1``, with the number of each feature's group."""

    groups: NDArray
    lambda1: float
    lambda2: float
    group_weights: Floats
    collaborative: bool
    positive: bool
    fit_intercept: bool


class Coefficients(NamedTuple):
    slopes: Floats
    """(features, targets)."""
    intercepts: Floats
    solution: Solution


@dataclass(frozen=True)
class Samples:
    """Checked data.

    Attributes
    ----------
    X : ndarray or SciPy sparse matrix of shape (samples, features)
    Y : ndarray of shape (samples, targets)
        Zero where it is not observed.
    observed : ndarray of shape (samples, targets)
    weights : ndarray of shape (samples,)
    """

    X: Any
    Y: Floats
    observed: Flags
    weights: Floats

    def take(self, rows: NDArray) -> "Samples":
        return Samples(self.X[rows], self.Y[rows], self.observed[rows], self.weights[rows])

    @property
    def entry_weights(self) -> Floats:
        return self.weights[:, None] * self.observed

    def squared_error(self, found: Coefficients) -> float:
        """Summed over the observed entries, by their weights."""
        miss = self.Y - self.X @ found.slopes - found.intercepts
        return float(np.sum(self.entry_weights * miss**2))


class Regression:
    """The coding problem whose objective is the regressors', for any ``alpha``.

    It is theirs times the number of samples, so that a design without weights needs no scaling.
    Rows are multiplied by the roots of their weights. The intercept is taken out by centring; but
    targets with different gaps have different means of the features, and for them it becomes an
    atom without a penalty.
    """

    def __init__(self, samples: Samples, model: Model) -> None:
        X, dtype = samples.X, samples.Y.dtype
        weights = samples.weights * samples.observed.any(axis=1)
        if not weights.any():
            raise UsageError("Every sample to fit has a weight of zero or a missing target.")
        root, weights = np.sqrt(weights / weights.mean()), weights / weights.sum()
        self.model = model
        self.mask = None if samples.observed[weights > 0].all() else samples.observed
        self.x_mean: Floats = np.zeros(X.shape[1])
        self.y_mean: Floats = np.zeros(samples.Y.shape[1])
        self.constant, self.ones = None, np.zeros(0)
        if model.fit_intercept:
            totals = samples.entry_weights.sum(axis=0)
            shares = samples.entry_weights / np.where(totals > 0, totals, 1)
            self.y_mean = column_dots(shares, samples.Y)
            if self.mask is not None:
                self.ones = np.array([1.0, -1.0] if model.positive else [1.0])
        self.signals = ((samples.Y - self.y_mean) * root[:, None]).astype(dtype)
        extra = np.outer(root, self.ones).astype(dtype)

        if isinstance(X, np.ndarray):
            if model.fit_intercept:  # einsum sums in double precision without a copy in it.
                single = dtype == np.float32
                self.x_mean = np.einsum("i,ij->j", weights, X) if single else weights @ X
            self.D = _centre_dense(X, self.x_mean, root)
            self.D = np.hstack([self.D, extra]) if extra.size else self.D
            return
        X = X.tocsc()
        # Centring on the fly would drown a feature that lies far from zero, such as a year. But
        # that is a column with few zeros, which can be centred in memory at little cost.
        full = (2 * np.diff(X.indptr) > X.shape[0]) & model.fit_intercept
        means = X.T @ weights if model.fit_intercept else self.x_mean
        self.D = _centre_sparse(X, full * means, root)
        if extra.size:
            self.D = sparse.hstack([self.D, sparse.csc_array(extra)], "csc")
            self.x_mean = full * means
        elif model.fit_intercept:
            self.constant, self.x_mean = np.sqrt(weights), means

    def grid(self, alphas: Any, eps: float) -> Floats:
        """The given ``alphas``, falling; or that many, from the least that uses no feature."""
        if not isinstance(alphas, Integral):
            given = checks.scales("alphas", alphas)
            checks.count("The number of alphas", len(given), least=1)
            return np.sort(given)[::-1]
        checks.count("alphas", alphas, least=1)
        checks.non_negative("eps", eps)
        if not 0 < eps <= 1:
            raise UsageError(f"eps must be above 0 and at most 1, got {eps!r}.")
        return (largest_scale(self._pose(1.0)) or 1.0) * np.geomspace(1, eps, int(alphas))

    def fit(self, alpha: float, start: Floats | None, tol: float, max_iter: int) -> Coefficients:
        problem = self._pose(alpha)
        if start is not None:
            start = np.pad(start, [(0, len(self.ones)), (0, 0)])
        solution = solve_or_warn(problem, tol=tol, max_iter=max_iter, solver="auto", init=start)
        if solution.converged and np.prod(self.D.shape) <= _TINY_DESIGN:
            polished = solve_posed(
                problem, tol=_POLISHED_GAP, max_iter=_POLISHING_ITERATIONS, init=solution.codes
            )
            if polished.gap < solution.gap:
                solution = replace(polished, n_iter=solution.n_iter, converged=True)
        return self._coefficients(solution)

    def path(self, alphas: Floats, tol: float, max_iter: int) -> Iterator[Coefficients]:
        """Fit at each of some positive ``alphas``, from the fit before."""
        points = follow(self._pose(alphas.min()), alphas / alphas.min(), tol, max_iter, "auto")
        return map(self._coefficients, points)

    def _pose(self, alpha: float) -> Problem:
        groups, lambda1, lambda2, weights, collaborative, positive, _ = self.model
        scale = alpha * len(self.signals)
        l1: Any = scale * lambda1
        l2 = weights * np.where(np.isinf(weights), 1, scale * lambda2)
        if self.ones.size:
            l1 = np.append(np.full(len(groups), l1), np.zeros(self.ones.size))[:, None]
            groups, l2 = np.append(groups, np.full(self.ones.size, len(l2))), np.append(l2, 0)
        return pose(
            self.D, self.signals, groups, l1, l2,
            collaborative=collaborative, positive=positive, mask=self.mask, constant=self.constant,
        )  # fmt: skip

    def _coefficients(self, solution: Solution) -> Coefficients:
        slopes, levels = np.split(solution.codes, [len(self.x_mean)])
        intercepts = self.y_mean - self.x_mean @ slopes + self.ones @ levels
        solution = replace(solution, objective=solution.objective / len(self.signals))
        return Coefficients(slopes, intercepts.astype(slopes.dtype), solution)


def _centre_dense(X: Floats, means: Floats, root: Floats) -> Floats:
    """``root * (X - means)``, with constant features at zero; ``X`` itself if that is the same."""
    weighted = (root != 1).any()
    if not (weighted or means.any()):
        return X
    D = X - means.astype(X.dtype)
    if weighted:
        D *= root.astype(X.dtype)[:, None]
    rounding = _CONSTANT_FEATURE * np.finfo(D.dtype).eps * np.abs(means) * len(D) ** 0.5
    suspects = np.flatnonzero(np.abs(D[root.argmax()]) < rounding)  # One row clears most features.
    D[:, suspects[np.linalg.norm(D[:, suspects], axis=0) < rounding[suspects]]] = 0
    return D


def _centre_sparse(X: Any, means: Floats, root: Floats) -> Any:
    """The same in compressed columns. Those whose mean is given as zero stay sparse."""
    D = X
    if (root != 1).any():
        entries = (X.data * root[X.indices]).astype(X.dtype)
        D = sparse.csc_array((entries, X.indices, X.indptr), X.shape)
    if not means.any():
        return D
    full, rest = np.flatnonzero(means), np.flatnonzero(means == 0)
    centred = sparse.csc_array(_centre_dense(X[:, full].toarray(), means[full], root))
    return sparse.hstack([centred, D[:, rest]], "csc")[:, np.argsort(np.append(full, rest))]
