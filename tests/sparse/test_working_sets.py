"""Working sets and screening, against CVXPY and against solving on the whole dictionary."""

import tracemalloc

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from chisep.sparse import ConvergenceWarning, lambda_max, solve, solve_path, working_sets
from chisep.sparse.coding import solve_posed
from chisep.sparse.gap import certify
from chisep.sparse.problem import pose


@pytest.fixture(scope="module")
def regression():
    """A wide design with correlated neighbours, of which a response uses 20 columns."""
    rng = np.random.default_rng(0)
    D = rng.standard_normal((120, 2001))
    D = (D[:, 1:] + D[:, :-1]) * rng.uniform(0.5, 4, 2000)
    truth = np.zeros((200, 10))
    truth[rng.choice(200, 5, replace=False), :4] = rng.standard_normal((5, 4))
    return D, D @ truth.ravel() + rng.standard_normal(120), np.arange(2000) // 10


@pytest.fixture
def set_sizes(monkeypatch):
    sizes, minimise = [], working_sets.minimise

    def watched(solver, fit, *rest):
        sizes.append(fit.codes_shape[0])
        return minimise(solver, fit, *rest)

    monkeypatch.setattr(working_sets, "minimise", watched)
    return sizes


def test_agrees_with_cvxpy(variant, small_sets, objective):
    problem, best = variant
    solution = solve(**problem, solver="working-sets", tol=5e-7)
    assert solution.converged
    assert solution.objective == pytest.approx(best, rel=1e-6)
    assert solution.objective == pytest.approx(objective(problem, solution.codes), rel=1e-12)


@pytest.mark.filterwarnings("ignore::chisep.sparse.ConvergenceWarning")
def test_the_gap_on_a_small_set_bounds_the_whole_problem(variant, small_sets, objective):
    problem, best = variant
    for stop in ({"max_iter": 0}, {"max_iter": 3}, {"max_iter": 20}, {"tol": 0.3}):
        solution = solve(**problem, solver="working-sets", **stop)
        assert objective(problem, solution.codes) * (1 - solution.gap) <= best * (1 + 1e-7)


def test_screening_never_drops_an_atom_that_the_solution_uses(variant):
    problem = pose(**variant[0])
    fit, penalty = problem.fit, problem.penalty
    exact = problem.import_codes(solve(**variant[0], tol=1e-10).codes)
    used, free = exact.any(axis=1), penalty.free.any(axis=1)
    norms = problem.design.norms * (1 if fit.weights is None else fit.weights.max() ** 0.5)
    for shrunk in (0.7, 0.9, 0.999):
        codes = np.where(penalty.free, exact, shrunk * exact)
        excess = working_sets.measure_excess(penalty, fit.correlate(codes)[0], norms, free)
        proof = certify(fit, penalty, codes, codes)
        assert working_sets.survive_screening(excess, proof)[used].all()


@pytest.mark.parametrize("lambdas", [(1, 0), (0, 1), (1, 1)])
def test_screening_drops_most_atoms_near_the_optimum(regression, lambdas):
    lambdas = np.multiply(lambdas, 0.2 * lambda_max(*regression, *lambdas))
    problem = pose(*regression, *lambdas)
    codes = problem.import_codes(solve(*regression, *lambdas, tol=1e-8).codes)
    pull, none = problem.fit.correlate(codes)[0], np.zeros(2000, bool)
    excess = working_sets.measure_excess(problem.penalty, pull, problem.design.norms, none)
    proof = certify(problem.fit, problem.penalty, codes, codes)
    possible = working_sets.survive_screening(excess, proof)
    assert possible[codes[:, 0] != 0].all()
    assert possible.sum() < 300


@pytest.mark.parametrize("order", "CF")
def test_a_large_lasso_is_solved_on_small_sets(regression, set_sizes, order):
    D, y, groups = regression
    weight = np.abs(D.T @ y).max() / 10
    codes = solve(np.asarray(D, order=order), y, groups, weight, 0, tol=1e-10).codes
    expected = Lasso(weight / len(D), fit_intercept=False, tol=1e-12, max_iter=10**5).fit(D, y)
    np.testing.assert_allclose(codes, expected.coef_, atol=1e-6)
    assert 0 < max(set_sizes) < 300


def test_a_design_with_unequal_and_empty_columns_is_not_copied(regression):
    D, y, groups = regression
    D = np.tile(D * (np.arange(2000) % 100 > 0), (4, 1))
    tracemalloc.start()
    solution = solve(D, np.tile(y, 4), groups, 800, 400)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < D.nbytes / 2
    whole = solve(D, np.tile(y, 4), groups, 800, 400, solver="fista")
    assert solution.codes.any()
    assert solution.objective == pytest.approx(whole.objective, rel=1e-4)


def test_a_large_non_negative_bank_is_coded_on_working_sets(set_sizes):
    rng = np.random.default_rng(0)
    D, groups = rng.random((40, 5000)) ** 8, np.arange(5000) // 125
    X = D[:, 100:150] @ rng.random((50, 12)) ** 20
    solution = solve(D, X, groups, 0.3, 1, positive=True)
    assert 0 < max(set_sizes) < 2500
    whole = solve(D, X, groups, 0.3, 1, positive=True, solver="douglas-rachford")
    assert solution.objective == pytest.approx(whole.objective, rel=1e-4)


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_single_precision_is_kept_and_certified(regression, tol):
    D, y, groups = regression
    D, y = D.astype(np.float32), y.astype(np.float32)
    solution = solve(D, y, groups, 50, 100, tol=tol)
    best = solve(D.astype(float), y, groups, 50, 100, tol=1e-11, solver="fista").objective
    assert (solution.converged, solution.codes.dtype) == (True, np.float32)
    assert solution.objective == pytest.approx(best, rel=tol + 1e-10)


def test_a_path_starts_each_set_from_the_support_before(regression):
    path = list(solve_path(*regression, 1, 1, scales=np.geomspace(600, 100, 6)))
    cold = [solve(*regression, t, t, solver="douglas-rachford") for t, _ in path]
    np.testing.assert_allclose([s.objective for _, s in path], [s.objective for s in cold], 1e-4)
    exact = solve(*regression, 100, 100, tol=1e-12).codes
    assert solve(*regression, 100, 100, init=exact).n_iter == 0


@pytest.mark.parametrize("tol", [0, 1e-4])
def test_max_iter_counts_the_iterations_on_all_sets(regression, tol):
    with pytest.warns(ConvergenceWarning, match="after 30 iterations"):
        solve(*regression, 5, 5, max_iter=30, tol=tol)


def test_callers_that_stop_early_get_the_whole_dictionary(regression, set_sizes):
    solve_posed(pose(*regression, 50, 100), tol=1e-2, max_iter=40)
    assert set_sizes == []
