import numpy as np
import pytest
from scipy import sparse

from chisep.errors import UsageError
from chisep.sparse import debias, solve


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("twist", ["plain", "masked", "positive", "masked positive weighted"])
@pytest.mark.parametrize("model", ["lasso", "collaborative-group-lasso"])
def test_is_least_squares_on_the_support(draw, optimum, objective, model, twist, form):
    problem = draw(model, twist)
    codes = solve(**problem).codes
    options = {name: problem[name] for name in ("positive", "mask")}
    refitted = debias(form(problem["D"]), problem["X"], codes, **options)
    on_support = problem | {"lambda1": np.where(codes == 0, np.inf, 0), "lambda2": 0}
    assert objective(on_support, refitted) == pytest.approx(optimum(on_support), abs=1e-6)


def test_recovers_the_codes_of_a_clean_signal_in_its_precision():
    D = np.random.default_rng(0).standard_normal((40, 80)).astype(np.float32)
    truth = np.zeros(80, np.float32)
    truth[[3, 50]] = 2, -1
    shrunk = solve(D, D @ truth, np.arange(80), 10, 0).codes
    refitted = debias(D, D @ truth, shrunk)
    assert np.abs(shrunk - truth).max() > 0.1
    assert refitted.dtype == np.float32
    np.testing.assert_allclose(refitted, truth, atol=1e-5)


def test_copies_of_an_atom_share_the_correction():
    refitted = debias([[1.0, 1, 0], [1, 1, 0], [0, 0, 0]], [5, 5, 1], [1, 2, 7])
    np.testing.assert_allclose(refitted, [2, 3, 7])


def test_atoms_that_differ_only_by_rounding_count_as_dependent():
    rng = np.random.default_rng(0)
    exact, x = rng.standard_normal((20, 3)) @ rng.standard_normal((3, 5)), rng.standard_normal(20)
    expected = debias(exact, x, np.ones(5))
    np.testing.assert_allclose(debias(exact.astype(np.float32), x, np.ones(5)), expected, atol=1e-4)


def test_codes_of_another_shape_are_quoted():
    with pytest.raises(UsageError, match=r"\(3, 2\), got \(2, 3\)"):
        debias(np.ones((4, 3)), np.ones((4, 2)), np.ones((2, 3)))
