import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso, LassoCV, MultiTaskLasso
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from chisep.errors import UsageError
from chisep.sparse import ConvergenceWarning, SparseGroupLasso, SparseGroupLassoCV

RNG = np.random.default_rng(0)
X = RNG.normal(1, 2, (60, 12)) * (RNG.random((60, 12)) < 0.6)
Y = X[:, :3] @ RNG.standard_normal((3, 2)) + RNG.standard_normal((60, 2)) + [5, -5]
y, WEIGHTS = Y[:, 0], RNG.integers(4, size=60)
GROUPS = np.repeat(["d", "a", "c", "b"], [3, 2, 3, 4])
EXACT = {"tol": 1e-12, "max_iter": 10**5}
both_forms = pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])


@parametrize_with_checks([SparseGroupLasso(), SparseGroupLassoCV(alphas=2, eps=0.03, cv=2)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@both_forms
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(("peer", "l1_ratio"), [(Lasso, 1), (MultiTaskLasso, 0)])
def test_the_scaling_is_scikit_learns(form, fit_intercept, peer, l1_ratio):
    weights = WEIGHTS if peer is Lasso else None
    options = {"alpha": 0.3, "fit_intercept": fit_intercept}
    ours = SparseGroupLasso(l1_ratio=l1_ratio, **options).fit(form(X), Y, weights)
    theirs = peer(**options, **EXACT).fit(X, Y, *([] if weights is None else [weights]))
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-7)


@both_forms
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("collaborative", "positive"), [(True, False), (False, True)])
def test_minimises_the_stated_objective(form, gaps, collaborative, positive):
    import cvxpy as cp

    seen = np.random.default_rng(1).random(Y.shape) < (0.7 if gaps else 1)
    shares = WEIGHTS[:, None] * seen / WEIGHTS[seen.any(axis=1)].sum()
    W, b = cp.Variable((12, 2), nonneg=positive), cp.Variable((1, 2))
    total = cp.sum(cp.multiply(shares, (Y - X @ W - np.ones((60, 1)) @ b) ** 2)) / 2
    total += 0.2 * 0.3 * cp.sum(cp.abs(W))
    for rows in (np.flatnonzero(label == GROUPS) for label in "abcd"):
        norm = cp.norm(W[rows], "fro") if collaborative else cp.sum(cp.norm(W[rows], axis=0))
        total += 0.2 * 0.7 * len(rows) ** 0.5 * norm
    best = cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL)

    model = SparseGroupLasso(GROUPS, 0.2, 0.3, collaborative=collaborative, positive=positive)
    model.fit(form(X), np.ma.array(np.where(seen, Y, 1e6), mask=~seen), WEIGHTS)
    W.value, b.value = model.coef_.T, model.intercept_[None]
    assert total.value == pytest.approx(best, rel=1e-6)
    assert total.value - model.dual_gap_ <= best * (1 + 1e-8)


@pytest.mark.parametrize("model", [SparseGroupLasso(GROUPS), SparseGroupLassoCV(alphas=[0.1])])
def test_a_missing_target_is_a_sample_left_out(model):
    seen = WEIGHTS > 0
    expected, score = model.fit(X[seen], y[seen]).coef_, model.score(X[seen], y[seen])
    for target in (
        np.ma.array(y + 99 * ~seen, mask=~seen),
        pd.Series(y, dtype="Float64").where(seen),
        np.where(seen, y, None).tolist(),
    ):
        np.testing.assert_allclose(model.fit(X, target).coef_, expected, atol=1e-8)
        assert model.score(X, target) == pytest.approx(score)


def test_frames_name_the_features_the_groups_and_the_samples():
    frame = pd.DataFrame(X, [f"row {i}" for i in range(60)], [f"x{j}" for j in range(12)])
    frame = frame.assign(x0=frame.x0.astype("Float64"), x11=frame.x11 > 0)
    plain = SparseGroupLasso(GROUPS, group_weights=[np.inf, 9, 9, 1])
    plain.fit(frame.to_numpy(float), y, WEIGHTS)
    model = SparseGroupLasso(
        pd.Series(GROUPS, frame.columns)[::-1], group_weights={"d": 1, "c": 9, "b": 9, "a": np.inf}
    ).fit(frame, y, pd.Series(WEIGHTS, frame.index)[::-1])
    np.testing.assert_allclose(model.coef_, plain.coef_, atol=1e-9)
    assert model.active_groups_.tolist() == ["d"]
    assert model.feature_names_in_.tolist() == frame.columns.tolist()
    alone = SparseGroupLasso(l1_ratio=0, group_weights=[99] * 2 + [1] + [99] * 9).fit(frame, y)
    assert alone.active_groups_.tolist() == ["x2"]


@both_forms
def test_a_constant_feature_is_left_to_the_intercept_even_without_a_penalty(form):
    design = np.column_stack([X, np.full(60, 0.1)])
    model = SparseGroupLasso(alpha=0).fit(form(design), y)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(60)]), y)[0]
    np.testing.assert_allclose([*model.coef_, model.intercept_], np.insert(expected, 12, 0), 1e-6)


def test_the_path_starts_at_zero_and_matches_single_fits():
    model = SparseGroupLasso(GROUPS, tol=1e-10)
    alphas, coefs, intercepts = model.path(X, Y, WEIGHTS, alphas=4, eps=0.05)
    assert not hasattr(model, "n_features_in_")
    assert not coefs[..., 0].any()
    assert model.set_params(alpha=0.99 * alphas[0]).fit(X, Y, WEIGHTS).coef_.any()
    for k, alpha in enumerate(alphas):
        model.set_params(alpha=alpha).fit(X, Y, WEIGHTS)
        np.testing.assert_allclose(coefs[..., k], model.coef_, atol=1e-6)
        np.testing.assert_allclose(intercepts[..., k], model.intercept_, atol=1e-6)


def test_a_warm_start_resumes_and_running_out_warns():
    with pytest.warns(ConvergenceWarning):
        model = SparseGroupLasso(GROUPS, max_iter=1, warm_start=True).fit(X, y)
    assert model.set_params(max_iter=1000).fit(X, y).n_iter_ > 0
    assert model.fit(X, y).n_iter_ == 0
    assert model.fit(X, Y).coef_.shape == (2, 12)


@both_forms
def test_cross_validation_is_lasso_cvs_at_l1_ratio_one(form):
    ours = SparseGroupLassoCV(l1_ratio=1, alphas=8, cv=3, tol=1e-9).fit(form(X), y, WEIGHTS)
    theirs = LassoCV(alphas=ours.alphas_, cv=3, **EXACT).fit(X, y, WEIGHTS)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)


def test_cross_validation_chooses_what_a_grid_search_does():
    grid = {"alpha": [0.01, 0.2, 1], "l1_ratio": [0.1, 0.9]}
    search = GridSearchCV(SparseGroupLasso(GROUPS), grid, cv=3, scoring="neg_mean_squared_error")
    model = SparseGroupLassoCV(GROUPS, l1_ratio=[0.1, 0.9], alphas=grid["alpha"], cv=3, n_jobs=2)
    model.fit(X, Y)
    assert search.fit(X, Y).best_params_ == {"alpha": model.alpha_, "l1_ratio": model.l1_ratio_}
    assert model.mse_path_.shape == (2, 3, 3)


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (SparseGroupLasso(alpha=-1), {}, "alpha must be .* got -1"),
        (SparseGroupLasso(l1_ratio=1.5), {}, "between 0 and 1"),
        (SparseGroupLasso([0, 1]), {}, r"shape \(12,\), got \(2,\)"),
        (SparseGroupLasso(), {"X": np.ma.masked_equal(X, 0)}, "X has a missing entry"),
        (SparseGroupLasso(), {"y": np.ma.masked_all(60)}, "or a missing target"),
        (SparseGroupLasso(), {"sample_weight": -WEIGHTS}, "must be non-negative"),
        (SparseGroupLassoCV(alphas=[1, 0]), {}, r"got 0 at alphas\[1\]"),
        (SparseGroupLassoCV(eps=0), {}, "eps must be above 0"),
        (SparseGroupLassoCV(l1_ratio=[]), {}, "a number or a list"),
    ],
)
def test_bad_arguments_are_quoted(model, change, message):
    with pytest.raises(UsageError, match=message):
        model.fit(**{"X": X, "y": y} | change)
