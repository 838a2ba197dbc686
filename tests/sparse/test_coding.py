"""What a caller of `solve` can rely on."""

import subprocess
import sys

import numpy as np
import pytest
from sklearn.linear_model import Lasso, MultiTaskLasso

from chisep.errors import UsageError
from chisep.sparse import ConvergenceWarning, solve
from chisep.sparse.solvers import SOLVERS


def test_reduces_to_scikit_learns_lasso_and_multitask_lasso(draw):
    D, X = draw()["D"], draw()["X"]
    for peer, lambdas in [(Lasso, (0.3, 0)), (MultiTaskLasso, (0, 0.3))]:
        expected = peer(0.3 / len(D), fit_intercept=False, tol=1e-12, max_iter=10**5).fit(D, X)
        codes = solve(D, X, np.arange(14), *lambdas, tol=1e-12).codes
        np.testing.assert_allclose(codes, expected.coef_.T, atol=1e-6)


def test_hilasso_codes_each_signal_alone(draw):
    problem = draw("hilasso", "weighted")
    together = solve(**problem, tol=1e-12).codes
    alone = problem | {"X": problem["X"][:, 2], "lambda1": problem["lambda1"][:, 2]}
    np.testing.assert_allclose(solve(**alone, tol=1e-12).codes, together[:, 2], atol=1e-6)


@pytest.mark.parametrize("hidden", [0.0, np.inf, 1e300])
def test_what_stands_under_the_mask_has_no_effect(draw, hidden):
    problem = draw(twist="masked")
    other = problem | {"X": np.where(problem["mask"], problem["X"], hidden)}
    np.testing.assert_array_equal(solve(**problem).codes, solve(**other).codes)


def test_labels_may_be_strings_and_weights_follow_their_sorted_order(draw):
    problem = draw() | {"groups": ["viola", "horn"] * 7, "lambda2": [np.inf, 0.1]}
    solution = solve(**problem)
    assert solution.active_groups.tolist() == ["viola"]
    assert not solution.codes[1::2].any()


@pytest.mark.parametrize("signal_unit", [1e-15, 1, 1e15])
@pytest.mark.parametrize("atom_unit", [1e-12, 50, 1e12])
def test_units_do_not_matter(draw, signal_unit, atom_unit):
    problem = draw()
    expected = solve(**problem)
    solution = solve(
        (atom_unit * problem["D"]).astype(np.float32),
        (signal_unit * problem["X"]).astype(np.float32),
        problem["groups"],
        *(signal_unit * atom_unit * problem[name] for name in ("lambda1", "lambda2")),
    )
    assert solution.objective / signal_unit**2 == pytest.approx(expected.objective, rel=2e-4)
    np.testing.assert_allclose(solution.codes * atom_unit / signal_unit, expected.codes, atol=0.02)


def test_arguments_are_left_alone(draw):
    problem = draw(twist="masked positive weighted") | {"init": np.ones((14, 4))}
    for value in problem.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    assert all(solve(**problem, solver=solver).converged for solver in SOLVERS)


def test_a_warm_start_saves_iterations(mixtures):
    arguments = *mixtures({0: 1, 1: 1}), 0.03, 0.5
    exact = solve(*arguments, tol=1e-9)
    assert solve(*arguments, init=exact.codes).n_iter == 0
    rough = solve(*arguments, tol=1e-6).codes
    assert solve(*arguments, init=rough, tol=1e-9).n_iter < 0.7 * exact.n_iter


def test_running_out_of_iterations_warns(draw):
    with pytest.warns(ConvergenceWarning, match="after 2 iterations"):
        solution = solve(**draw(), max_iter=2)
    assert (solution.n_iter, solution.converged) == (2, False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", SOLVERS)
class TestNothingToDo:
    @pytest.mark.parametrize("shape", [(5, 3, 0), (5, 0, 2), (0, 3, 2), (0, 0, 0)])
    def test_empty_axes(self, solver, shape):
        features, atoms, signals = shape
        D, X = np.ones((features, atoms)), np.ones((features, signals))
        solution = solve(D, X, np.zeros(atoms), solver=solver, init=np.ones((atoms, signals)))
        assert solution.codes.shape == (atoms, signals)
        assert solution.objective == X.size / 2
        assert solution.converged
        assert solution.active_groups.size == 0

    @pytest.mark.parametrize("name", ["D", "X", "mask"])
    def test_all_zeros(self, solver, name, draw):
        problem = draw()
        problem[name] = np.zeros_like(problem["D" if name == "D" else "X"])
        solution = solve(**problem, solver=solver)
        assert solution.converged
        assert not solution.codes.any()

    @pytest.mark.parametrize("model", ["lasso", "hilasso", "c-hilasso"])
    def test_some_zeros(self, solver, model, draw, optimum):
        problem = draw(model, "masked")
        problem["D"][:, 3] = problem["X"][:, 0] = problem["mask"][:, 1] = 0
        solution = solve(**problem, solver=solver)
        assert solution.objective == pytest.approx(optimum(problem), rel=1e-4)
        assert not solution.codes[3].any()
        assert not solution.codes[:, :2].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"D": np.ones(3)}, r"D must have shape \(features, atoms\), got \(3,\)"),
        ({"X": np.ones((4, 2))}, r"D, of shape \(3, 5\), got \(4, 2\)"),
        ({"X": [[1, 2], [3, np.nan], [5, 6]]}, r"got nan at X\[1, 1\]"),
        ({"X": [[1, 2], [3]]}, "X is not a rectangular array"),
        ({"X": np.ones((3, 2), complex)}, "complex128"),
        ({"D": np.full((3, 5), np.inf)}, r"got inf at D\[0, 0\]"),
        ({"groups": [0, 1]}, r"shape \(5,\), got \(2,\)"),
        ({"groups": [0, 1, None, 2, 2]}, "all numbers or all strings"),
        ({"groups": [0, 1, np.nan, 2, 2]}, r"got nan at groups\[2\]"),
        ({"lambda1": -0.5}, "lambda1 must be non-negative, got -0.5"),
        ({"lambda1": np.nan}, "got nan"),
        ({"lambda1": "big"}, "got 'big'"),
        ({"lambda1": np.ones(5)}, r"shape \(5,\).*\(5, 2\).*lambda1\[:, None\]"),
        ({"lambda2": [1, -2]}, r"got -2 at lambda2\[1\]"),
        ({"lambda2": np.ones(5)}, r"shape \(5,\).*one value per group, \(2,\)"),
        ({"mask": np.ones((2, 3))}, r"mask has shape \(2, 3\).*\(3, 2\)"),
        ({"mask": np.full((3, 2), np.inf)}, "mask must be finite"),
        ({"init": np.ones((2, 5))}, r"\(5, 2\), got \(2, 5\)"),
        ({"tol": -1}, "tol .* got -1"),
        ({"max_iter": 2.5}, "max_iter .* got 2.5"),
        ({"solver": "newton"}, "douglas-rachford.*got 'newton'"),
    ],
)
def test_bad_arguments_are_quoted(change, message):
    problem = {"D": np.ones((3, 5)), "X": np.ones((3, 2)), "groups": [0, 0, 1, 1, 1]}
    with pytest.raises(UsageError, match=message):
        solve(**problem | change)


def test_solving_imports_nothing_heavy():
    script = """
import sys
from chisep.sparse import solve
solve([[1, 2], [3, 4]], [[1], [2]], [0, 1], [[0], [0.1]], 0, positive=True)
solve([[1.0] * 1000] * 300, [1] * 300, range(1000), 1, 1)  # On working sets.
print(*{"numba", "pandas", "scipy", "sklearn"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
