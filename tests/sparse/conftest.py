"""Random problems of every kind, and an independent solver to judge ours by."""

import numpy as np
import pytest

from chisep.sparse import working_sets

MODELS = {
    "lasso": {"lambda1": 0.2, "lambda2": 0.0},
    "group-lasso": {"lambda1": 0.0, "lambda2": 0.5, "collaborative": False},
    "hilasso": {"lambda1": 0.1, "lambda2": 0.3, "collaborative": False},
    "collaborative-lasso": {"lambda1": 0.0, "lambda2": 0.6, "groups": np.arange(14)},
    "collaborative-group-lasso": {"lambda1": 0.0, "lambda2": 1.5},
    "c-hilasso": {"lambda1": 0.1, "lambda2": 1.0},
}
TWISTS = [
    "plain",
    "masked",
    "positive",
    "weighted",
    "masked positive weighted",
    "partly-free",
    "partly-free positive",
    "partly-free masked weighted",
]


def draw_problem(model="c-hilasso", twist="plain", seed=0):
    """Arguments for `solve`, with 14 atoms in unequal, interleaved groups."""
    rng = np.random.default_rng([seed, list(MODELS).index(model), TWISTS.index(twist)])
    n_features, n_signals = rng.choice([6, 10, 18]), 4
    D = rng.standard_normal((n_features, 14)) / np.sqrt(n_features) * rng.uniform(0.5, 2, 14)
    problem = {
        "D": D,
        "X": rng.standard_normal((n_features, n_signals)),
        "groups": rng.permutation(np.repeat([3, 10, 11, 40], [2, 3, 4, 5])),
        "collaborative": True,
        "positive": "positive" in twist,
        "mask": None,
        **MODELS[model],
    }
    index = np.unique(problem["groups"], return_inverse=True)[1]
    if "masked" in twist:
        problem["mask"] = rng.random(problem["X"].shape) < 0.7
        problem["X"][~problem["mask"]] = np.nan
    if "weighted" in twist:
        lambda1 = problem["lambda1"] * rng.uniform(0.3, 2, (14, n_signals))
        problem["lambda1"] = np.where(rng.random(lambda1.shape) < 0.2, np.inf, lambda1)
        problem["lambda2"] = problem["lambda2"] * rng.uniform(0.3, 2, index.max() + 1)
        if "masked" in twist:
            problem["mask"] = problem["mask"] * rng.uniform(0.5, 1.5, problem["X"].shape)
    if "partly-free" in twist:
        problem["lambda1"] = np.where(index[:, None] == 0, 0, problem["lambda1"])
        problem["lambda2"] = problem["lambda2"] * (np.arange(index.max() + 1) > 0)
    return problem


def spell_out(problem):
    """Give the mask, signals and weights in full, and the rows of each group."""
    X, shape = problem["X"], (problem["D"].shape[1], problem["X"].shape[1])
    mask = np.ones(X.shape) if problem["mask"] is None else problem["mask"].astype(float)
    rows = [np.flatnonzero(problem["groups"] == label) for label in np.unique(problem["groups"])]
    lambda1 = np.broadcast_to(problem["lambda1"], shape)
    lambda2 = np.broadcast_to(problem["lambda2"], len(rows))
    return mask, np.where(mask > 0, X, 0), lambda1, list(zip(lambda2, rows, strict=True))


def evaluate(problem, codes):
    """The objective, written straight from its definition."""
    mask, X, lambda1, groups = spell_out(problem)
    codes = codes.astype(float)
    if problem["positive"] and codes.min() < 0:
        return np.inf
    axis = None if problem["collaborative"] else 0
    return (
        np.sum((mask * (X - problem["D"] @ codes)) ** 2) / 2
        + np.sum(lambda1[codes != 0] * np.abs(codes[codes != 0]))
        + sum(weight * np.linalg.norm(codes[rows], axis=axis).sum() for weight, rows in groups)
    )


def cvxpy_optimum(problem):
    import cvxpy as cp

    mask, X, lambda1, groups = spell_out(problem)
    A = cp.Variable(lambda1.shape, nonneg=problem["positive"])
    allowed = np.isfinite(lambda1)
    codes = cp.multiply(allowed, A)
    total = cp.sum_squares(cp.multiply(mask, X - problem["D"] @ codes)) / 2
    total += cp.sum(cp.multiply(np.where(allowed, lambda1, 1), cp.abs(A)))
    for weight, rows in groups:
        if weight and problem["collaborative"]:
            total += weight * cp.norm(A[rows], "fro")
        elif weight:
            total += weight * cp.sum(cp.norm(A[rows], 2, axis=0))
    return cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL)


@pytest.fixture(scope="session")
def draw():
    return draw_problem


@pytest.fixture(scope="session")
def objective():
    return evaluate


@pytest.fixture(scope="session")
def optimum():
    return cvxpy_optimum


@pytest.fixture(
    scope="session", params=[(model, twist) for model in MODELS for twist in TWISTS], ids=" ".join
)
def variant(request):
    """Each model with each twist, and its optimal objective according to CVXPY."""
    problem = draw_problem(*request.param)
    return problem, cvxpy_optimum(problem)


@pytest.fixture
def small_sets(monkeypatch):
    """Start working sets at two atoms, so that these small problems take several."""
    for name in ("_DENSE_PACE", "_SPARSE_PACE"):
        monkeypatch.setattr(working_sets, name, getattr(working_sets, name)._replace(first_size=2))


@pytest.fixture(scope="session")
def mixtures():
    """Make the paper's synthetic mixtures, at half size: a dictionary, signals and groups."""

    def make(levels, *, noise=0.0, n_signals=60, seed=0):
        rng = np.random.default_rng(seed)
        D = rng.standard_normal((32, 192))
        D /= np.linalg.norm(D, axis=0)
        groups = np.repeat(np.arange(6), 32)
        X = noise * rng.standard_normal((32, n_signals)) / np.sqrt(32)
        for group, level in levels.items():
            used = rng.random((32, n_signals)).argsort(axis=0) < 3
            source = D[:, groups == group] @ (used * rng.standard_normal(used.shape))
            X += level * source / np.linalg.norm(source, axis=0)
        return D, X, groups

    return make
