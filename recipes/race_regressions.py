"""The regressions of the solver race: a large design and few responses, with their contestants.

A contestant is a function from its own tolerance to the slopes, (features, responses). All get the
design as it is stored here, and all pay for their own checks and copies.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import signal, sparse

from chisep.sparse import SparseGroupLasso, lambda_max, solve
from chisep.sparse.linalg import as_columns, unit_columns

GROUP_SIZE = 10
NEIGHBOUR_CORRELATION = 0.5
NOISE = 0.3  # The norm of a response's noise, where a feature in use adds about one.
MAX_ITER = 10_000

Contestant = Callable[[float], np.ndarray]


@dataclass(frozen=True)
class Regression:
    """``|Y - D W - b|^2 / 2 + lambda1 |W|_1 + lambda2 sum_g |W_g|``, on equal runs of features."""

    name: str
    D: Any
    Y: np.ndarray
    lambda1: float
    lambda2: float
    group_size: int = 1
    intercept: bool = False

    @property
    def groups(self) -> np.ndarray:
        return np.arange(self.D.shape[1]) // self.group_size

    def at(self, share: float) -> "Regression":
        """With the lambdas at a share of the least that use no feature."""
        Y = self.Y - self.intercept * self.Y.mean(axis=0)
        scale = share * lambda_max(self.D, Y, self.groups, self.lambda1, self.lambda2)
        return replace(self, lambda1=scale * self.lambda1, lambda2=scale * self.lambda2)

    def objective(self, slopes: np.ndarray) -> float:
        """Score any contestant's slopes, with the intercept that is best for them."""
        slopes = as_columns(slopes)
        residual = as_columns(self.Y) - self.D @ slopes
        residual -= self.intercept * residual.mean(axis=0)
        norms = np.linalg.norm(slopes.reshape(len(slopes) // self.group_size, -1), axis=1)
        penalty = self.lambda1 * np.abs(slopes).sum() + self.lambda2 * norms.sum()
        return float(np.sum(residual**2) / 2 + penalty)


def regressions(seed: int) -> Iterator[Regression]:
    rng = np.random.default_rng(seed)
    for shape in (500, 10_000), (5000, 1000):
        yield from one_response(rng, dense_design(rng, shape), n_used_groups=10)

    D, slopes = dense_design(rng, (300, 7500)), np.zeros((7500, 50))
    slopes[rng.choice(len(slopes), 20, replace=False)] = rng.standard_normal((20, 50))
    yield Regression("Multi-task, 300 x 7,500 x 50", D, respond(rng, D, slopes), 0, 1).at(0.1)

    D = sparse.random(5000, 100_000, 0.001, "csc", random_state=rng, data_rvs=rng.standard_normal)
    yield from one_response(rng, D, n_used_groups=50)


def one_response(rng: np.random.Generator, D: Any, n_used_groups: int) -> Iterator[Regression]:
    """A response to four features in each of a few groups, under both penalties."""
    slopes = np.zeros((D.shape[1] // GROUP_SIZE, GROUP_SIZE))
    used = rng.choice(len(slopes), n_used_groups, replace=False)
    slopes[used, :4] = rng.standard_normal((n_used_groups, 4))
    y = respond(rng, D, slopes.ravel())
    size = "{:,} x {:,}".format(*D.shape) + " sparse" * sparse.issparse(D)
    lasso = Regression(f"Lasso, {size}", D, y, 1, 0).at(0.05)
    yield lasso
    yield replace(lasso, name=f"{lasso.name}, intercept", Y=y + 3, intercept=True)
    weights = lasso.lambda1 / 2, lasso.lambda1
    yield Regression(f"Sparse group, {size}", D, y, *weights, GROUP_SIZE)


def dense_design(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Unit columns that are correlated with their neighbours, in the order the peers prefer."""
    D = signal.lfilter([1], [1, -NEIGHBOUR_CORRELATION], rng.standard_normal(shape))
    return np.asfortranarray(unit_columns(D))


def respond(rng: np.random.Generator, D: Any, slopes: np.ndarray) -> np.ndarray:
    clean = D @ slopes
    return clean + rng.normal(0, NOISE / len(clean) ** 0.5, clean.shape)


def chisep(case: Regression) -> Contestant:
    """`solve`; or for an intercept, the regressor."""
    groups, weight = case.groups, case.lambda1 + case.lambda2
    if not case.intercept:
        return lambda tol: solve(case.D, case.Y, groups, case.lambda1, case.lambda2, tol=tol).codes
    model = SparseGroupLasso(groups, weight / len(case.Y), case.lambda1 / weight, group_weights=1)
    return lambda tol: model.set_params(tol=tol).fit(case.D, case.Y).coef_.T


def scikit_learn(case: Regression) -> Contestant | None:
    from sklearn import linear_model

    return None if case.group_size > 1 else lasso_from(linear_model, case, tol_unit=1)


def skglm(case: Regression) -> Contestant:
    """Its tolerance is on the gradient of a mean, so it is scaled down to match the others'."""
    import skglm
    from skglm.datafits import QuadraticGroup
    from skglm.penalties import WeightedL1GroupL2
    from skglm.solvers import GroupBCD

    n_samples, n_features = case.D.shape
    if case.group_size == 1:
        return lasso_from(skglm, case, tol_unit=1 / n_samples)
    members = np.arange(n_features, dtype=np.int32)
    bounds = np.arange(0, n_features + 1, case.group_size, dtype=np.int32)
    weights = np.full(len(bounds) - 1, case.lambda2), np.full(n_features, case.lambda1)
    datafit = QuadraticGroup(bounds, members)
    penalty = WeightedL1GroupL2(1 / n_samples, *weights, bounds, members)

    def run(tol):
        solver = GroupBCD(tol=tol / n_samples, fit_intercept=False, ws_strategy="fixpoint")
        return solver.solve(case.D, case.Y, datafit, penalty)[0]

    return run


def lasso_from(library: Any, case: Regression, tol_unit: float) -> Contestant:
    """The Lasso or multi-task Lasso of a library that follows scikit-learn."""
    kind = library.MultiTaskLasso if case.lambda2 else library.Lasso
    alpha = (case.lambda1 + case.lambda2) / len(case.Y)
    model = kind(alpha, fit_intercept=case.intercept, max_iter=MAX_ITER)
    return lambda tol: model.set_params(tol=tol * tol_unit).fit(case.D, case.Y).coef_.T


PEERS = {"scikit-learn": scikit_learn, "skglm": skglm}
