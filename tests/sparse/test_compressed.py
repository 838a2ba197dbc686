"""SciPy sparse dictionaries, and the coordinate descent that solves on them."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from chisep.errors import UsageError
from chisep.sparse import (
    SparseGroupLasso,
    choose_lambdas,
    lambda_max,
    select_and_refit,
    solve,
    solve_path,
    solvers,
)


def thinned(problem):
    """The problem with most of its dictionary at zero, and one atom empty."""
    D = np.where(np.random.default_rng(0).random(problem["D"].shape) < 0.4, problem["D"], 0)
    D[:, 5] = 0
    return problem | {"D": D}


@pytest.mark.parametrize("worth_compiling", [0, np.inf], ids=["coordinate descent", "fista"])
def test_agrees_with_cvxpy(variant, small_sets, objective, monkeypatch, worth_compiling):
    monkeypatch.setattr(solvers, "_WORTH_COMPILING", worth_compiling)
    problem, best = variant
    solution = solve(**problem | {"D": sparse.csc_array(problem["D"])}, tol=5e-7)
    assert solution.converged
    assert solution.objective == pytest.approx(best, rel=1e-6)
    assert solution.objective == pytest.approx(objective(problem, solution.codes), rel=1e-12)


@pytest.mark.parametrize(
    "form", [sparse.csr_matrix, sparse.csc_matrix, sparse.coo_array, sparse.lil_array]
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64, bool])
def test_any_format_and_type_gives_the_dense_codes(draw, form, dtype):
    problem = thinned(draw())
    problem |= {"D": problem["D"].astype(dtype), "X": problem["X"].astype(np.float32), "tol": 1e-9}
    codes, expected = solve(**problem | {"D": form(problem["D"])}).codes, solve(**problem).codes
    assert codes.dtype == expected.dtype
    np.testing.assert_allclose(codes, expected, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_units_do_not_matter(draw, unit):
    problem = thinned(draw("lasso"))
    scaled = problem | {"D": sparse.csc_array(problem["D"] * unit), "lambda1": 0.2 * unit}
    assert solve(**scaled).objective == pytest.approx(solve(**problem).objective, rel=2e-4)


def test_repeated_entries_add_up_and_are_left_alone():
    D = sparse.csc_array(([1.0, 2.0, 1.0], [0, 0, 1], [0, 2, 3]), (2, 2))
    np.testing.assert_allclose(solve(D, [6, 2], [0, 1], 0, 0, tol=1e-9).codes, [2, 2])
    assert D.data.tolist() == [1, 2, 1]


def test_every_call_that_solves_takes_one(draw):
    dense = [thinned(draw())[name] for name in ("D", "X", "groups")]
    for call in (
        lambda_max,
        lambda *problem: [point.objective for _, point in solve_path(*problem, scales=[1, 0.3])],
        lambda *problem: choose_lambdas(*problem).lambda1,
        lambda *problem: select_and_refit(*problem, 0.1, 0.5).objective,
        lambda *problem: solve(*problem, solver="sparsa").objective,
        lambda *problem: solve(*problem, solver="admm").objective,
    ):
        assert call(sparse.csr_matrix(dense[0]), *dense[1:]) == pytest.approx(call(*dense), 1e-3)


@pytest.mark.parametrize(
    ("D", "solver", "message"),
    [
        ([[0, 1], [np.nan, 0]], "auto", r"got nan at D\[1, 0\]"),
        ([[0, 1j], [1, 0]], "auto", "complex"),
        ([[0, 1], [1, 0]], "douglas-rachford", "would make a sparse D dense"),
    ],
)
def test_refusals(D, solver, message):
    with pytest.raises(UsageError, match=message):
        solve(sparse.csr_array(np.array(D)), [1, 2], [0, 1], solver=solver)


def test_a_large_design_with_an_intercept_stays_sparse():
    rng = np.random.default_rng(0)
    places = tuple(rng.integers(size, size=60_000) for size in (2000, 30_000))
    X = sparse.csc_array((rng.random(60_000), places), (2000, 30_000))
    y = 7 + X[:, :50] @ rng.standard_normal(50) + 0.01 * rng.standard_normal(2000)
    model = SparseGroupLasso(alpha=1e-4, l1_ratio=1, tol=1e-9).fit(X, y)
    residual, used = y - model.predict(X), model.coef_ != 0
    pull = X.T @ residual / 2000 / 1e-4  # The Lasso's conditions for an optimum follow.
    assert residual.mean() == pytest.approx(0, abs=1e-12)
    assert np.abs(pull).max() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(pull[used], np.sign(model.coef_[used]), atol=1e-4)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # Dense, it would be 480 MB.


@pytest.mark.parametrize("positive", [False, True])
def test_factors_with_common_and_rare_levels(monkeypatch, positive):
    monkeypatch.setattr(solvers, "_WORTH_COMPILING", 0)
    rng = np.random.default_rng(0)
    levels = np.minimum(rng.zipf(1.5, (6, 400)), 20) - 1
    X = np.hstack([*np.eye(20)[levels], rng.normal(2000, 1, (400, 2))])
    y = X[:, :40] @ rng.standard_normal(40) + X[:, -1] + 0.1 * rng.standard_normal(400)
    model = SparseGroupLasso(np.arange(122) // 20, 0.01, positive=positive, tol=1e-8)
    expected = model.fit(X, y).predict(X)
    np.testing.assert_allclose(model.fit(sparse.csr_array(X), y).predict(X), expected, atol=1e-4)
    assert model.n_iter_ < 300


def test_numba_is_loaded_only_when_it_pays_and_needs_no_cache():
    script = """
import sys
import numpy as np
from chisep.sparse import solve
D = np.random.default_rng(0).standard_normal((200, 2000))
solve(D, D[:, 0], range(2000), 20, 0)
solve(D, D[:, :20], np.arange(2000) // 50, 20, 50, positive=True, solver="working-sets")
assert "scipy" not in sys.modules

from scipy import sparse
solve(sparse.csc_array(D[:, :50]), D[:, 0], range(50), 20, 0)
assert "numba" not in sys.modules

from numba.core import caching
caching.CacheImpl._locator_classes = []  # As if no folder could be written to.
from chisep.sparse.solvers import sweeps
assert sweeps.sweep.stats.cache_path is None
"""
    subprocess.run([sys.executable, "-c", script], check=True)
