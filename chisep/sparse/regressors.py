"""The sparse group Lasso as scikit-learn regressors. Samples are rows, and features are atoms."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.model_selection import check_cv
from sklearn.utils import Tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from chisep.errors import UsageError
from chisep.sparse import checks
from chisep.sparse.arguments import read_group_weights, read_groups, read_sample_weights
from chisep.sparse.arrays import Flags, is_masked, is_pandas, with_gaps
from chisep.sparse.groups import Groups
from chisep.sparse.linalg import Floats, as_columns
from chisep.sparse.samples import Coefficients, Model, Regression, Samples

_FORMATS: dict[str, Any] = {"accept_sparse": ["csc", "csr"], "dtype": [np.float64, np.float32]}
_POINTS, _DEPTH = 40, 1e-3  # Of a path, by default.


class _Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """What both regressors do before and after they have their ``alpha``."""

    groups: Any
    group_weights: Any
    collaborative: bool
    positive: bool
    fit_intercept: bool
    tol: float
    max_iter: int

    def predict(self, X: ArrayLike) -> NDArray:
        """``X @ coef_.T + intercept_`` for (samples, features)."""
        check_is_fitted(self)
        design = validate_data(self, _without_gaps(X), reset=False, **_FORMATS)
        return design @ self.coef_.T + self.intercept_

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The mean over the targets of R squared, each on its observed entries."""
        predicted = self.predict(X)
        weights = read_sample_weights(sample_weight, X, y, len(predicted))
        y, missing = _fill_gaps(y)
        if missing is None:
            return float(r2_score(y, predicted, sample_weight=weights))
        columns = zip(*(as_columns(np.asarray(a)).T for a in (y, predicted, ~missing)), strict=True)
        scores = [
            r2_score(a, b, sample_weight=weights * seen) for a, b, seen in columns if any(seen)
        ]
        return float(np.mean(scores))

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Samples, Groups, bool]:
        """The samples, the groups of their features, and whether the target is a vector."""
        checks.non_negative("tol", self.tol)
        checks.count("max_iter", self.max_iter, least=0)
        filled, missing = _fill_gaps(y)
        design, target = validate_data(
            self, _without_gaps(X), filled, multi_output=True, y_numeric=True, **_FORMATS
        )
        Y = as_columns(checks.real_array("y", target)).astype(design.dtype)
        observed = np.ones(Y.shape, bool) if missing is None else ~as_columns(missing)
        weights = read_sample_weights(sample_weight, X, y, len(Y))
        n_features = design.shape[1]
        if self.groups is None:
            groups = Groups(np.arange(n_features))
            groups.labels = getattr(self, "feature_names_in_", groups.labels)
        else:
            groups = Groups(read_groups(self.groups, X, n_features))
        return Samples(design, Y, observed, weights), groups, target.ndim == 1

    def _model(self, groups: Groups, l1_ratio: Any) -> Model:
        checks.non_negative("l1_ratio", l1_ratio)
        if l1_ratio > 1:
            raise UsageError(f"l1_ratio must be between 0 and 1, got {l1_ratio!r}.")
        weights = np.sqrt(groups.sizes)
        if self.group_weights is not None:
            weights = read_group_weights("group_weights", self.group_weights, groups)
        switches = bool(self.collaborative), bool(self.positive), bool(self.fit_intercept)
        return Model(groups.index, l1_ratio, 1 - l1_ratio, weights, *switches)

    def _keep(self, found: Coefficients, groups: Groups, vector: bool) -> Self:
        self.coef_: NDArray = found.slopes[:, 0] if vector else found.slopes.T
        self.intercept_: Any = found.intercepts[0] if vector else found.intercepts
        self.active_groups_ = groups.labels[np.unique(groups.index[found.slopes.any(axis=1)])]
        self.dual_gap_ = found.solution.gap * found.solution.objective
        self.n_iter_ = found.solution.n_iter
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class SparseGroupLasso(_Regressor):
    """Linear regression that uses few groups of features, and few features within those.

    Minimises over the coefficients ``W`` (features, targets) and the intercepts ``b``::

        1/(2 n) |Y - X W - b|_F^2
            + alpha * l1_ratio * sum_ij |W_ij| + alpha * (1 - l1_ratio) * sum_g w_g |W_g|_F

    for ``n`` samples. With sample weights, the first term is half the weighted mean. At
    ``l1_ratio=1`` this is scikit-learn's Lasso; at ``l1_ratio=0`` without ``groups``, its
    MultiTaskLasso. ``X`` may be a SciPy sparse matrix, which stays sparse. Entries of ``y`` that
    are masked, pandas' NA or None are left out.

    Parameters
    ----------
    groups : array of shape (features,), or mapping or Series by feature name, optional
        A label for each feature. By default each is its own group, labelled by its name or number.
    alpha : float
    l1_ratio : float between 0 and 1
    group_weights : float, array of shape (groups,), or mapping or Series by group label, optional
        The ``w_g``; an array follows the sorted labels. By default the root of each group's number
        of features. Infinity excludes a group.
    fit_intercept : bool
    collaborative : bool
        Whether several targets share their groups. If not, each is a regression of its own.
    positive : bool
        Keep the coefficients non-negative.
    tol, max_iter
        As in `solve`: ``tol`` is the duality gap over the objective.
    warm_start : bool
        Start from the last fit's coefficients, if they have the right shape.

    Attributes
    ----------
    coef_ : ndarray of shape (features,), or (targets, features)
    intercept_ : float, or ndarray of shape (targets,)
    active_groups_ : ndarray
        The sorted labels of the groups in use.
    dual_gap_ : float
        The objective is at most this far above its minimum.
    n_iter_, n_features_in_, feature_names_in_
    """

    def __init__(
        self,
        groups: Any = None,
        alpha: float = 0.1,
        l1_ratio: float = 0.5,
        *,
        group_weights: Any = None,
        fit_intercept: bool = True,
        collaborative: bool = True,
        positive: bool = False,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        warm_start: bool = False,
    ) -> None:
        self.groups = groups
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.group_weights = group_weights
        self.fit_intercept = fit_intercept
        self.collaborative = collaborative
        self.positive = positive
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit (samples,) or (samples, targets) ``y`` on (samples, features) ``X``."""
        checks.non_negative("alpha", self.alpha)
        samples, groups, vector = self._read(X, y, sample_weight)
        start = as_columns(self.coef_.T) if self.warm_start and hasattr(self, "coef_") else None
        if start is not None and start.shape != (samples.X.shape[1], samples.Y.shape[1]):
            start = None
        regression = Regression(samples, self._model(groups, self.l1_ratio))
        found = regression.fit(self.alpha, start, self.tol, self.max_iter)
        return self._keep(found, groups, vector)

    def path(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        alphas: int | ArrayLike = _POINTS,
        eps: float = _DEPTH,
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Fit at falling ``alphas``, each from the fit before. The estimator is left as it is.

        ``alphas`` and ``eps`` are as in `SparseGroupLassoCV`. Returns the alphas, and ``coef_`` and
        ``intercept_`` with a last axis for those.
        """
        samples, groups, vector = clone(self)._read(X, y, sample_weight)
        regression = Regression(samples, self._model(groups, self.l1_ratio))
        grid = regression.grid(alphas, eps)
        fits = [found[:2] for found in regression.path(grid, self.tol, self.max_iter)]
        coefs, intercepts = (np.array(part).T for part in zip(*fits, strict=True))
        return (grid, coefs[0], intercepts[0]) if vector else (grid, coefs, intercepts)


class SparseGroupLassoCV(_Regressor):
    """`SparseGroupLasso` with ``alpha``, and ``l1_ratio`` if several are given, cross-validated.

    Each fold follows a warm-started path. The pair with the least squared error over all held-out
    samples is then fitted on all samples.

    Parameters
    ----------
    groups, group_weights, fit_intercept, collaborative, positive, tol, max_iter
        As in `SparseGroupLasso`.
    l1_ratio : float or sequence of floats
    alphas : int or array
        The values to try; or how many, evenly in ratio from the least that uses no feature.
    eps : float
        The last of those over the first.
    cv : int, splitter or iterable of (training, test) indices, optional
        By default five folds.
    n_jobs : int, optional
        How many paths to follow at once, in threads.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
    alphas_ : ndarray of shape (alphas,), or (l1_ratios, alphas) for a sequence of those
    mse_path_ : ndarray of the shape of ``alphas_``, with a last axis for the folds
    coef_, intercept_, active_groups_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in `SparseGroupLasso`.
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        l1_ratio: Any = 0.5,
        alphas: int | ArrayLike = _POINTS,
        eps: float = _DEPTH,
        cv: Any = None,
        group_weights: Any = None,
        fit_intercept: bool = True,
        collaborative: bool = True,
        positive: bool = False,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        n_jobs: int | None = None,
    ) -> None:
        self.groups = groups
        self.l1_ratio = l1_ratio
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.group_weights = group_weights
        self.fit_intercept = fit_intercept
        self.collaborative = collaborative
        self.positive = positive
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the penalty, and fit as `SparseGroupLasso.fit` does."""
        samples, groups, vector = self._read(X, y, sample_weight)
        ratios = checks.real_array("l1_ratio", self.l1_ratio)
        if ratios.ndim > 1 or not ratios.size:
            raise UsageError(f"l1_ratio must be a number or a list of some, got {self.l1_ratio!r}.")
        models = [self._model(groups, ratio) for ratio in ratios.ravel().tolist()]
        grids = np.array([Regression(samples, m).grid(self.alphas, self.eps) for m in models])
        folds = list(check_cv(self.cv).split(samples.X, samples.Y))
        held_out = np.array([samples.entry_weights[test].sum() for _, test in folds])
        if not held_out.any():
            raise UsageError("cv holds out no sample with a target and a weight above zero.")
        paths = Parallel(self.n_jobs, prefer="threads")(
            delayed(self._held_out_errors)(samples, model, grid, *fold)
            for model, grid in zip(models, grids, strict=True)
            for fold in folds
        )
        errors = np.reshape(paths, (len(models), len(folds), -1)).swapaxes(1, 2)
        best = np.unravel_index(errors.sum(axis=2).argmin(), grids.shape)
        self.alpha_, self.l1_ratio_ = float(grids[best]), float(ratios.flat[best[0]])
        means = errors / np.where(held_out > 0, held_out, np.nan)
        self.alphas_: NDArray = grids if ratios.ndim else grids[0]
        self.mse_path_: NDArray = means if ratios.ndim else means[0]
        found = Regression(samples, models[best[0]]).fit(self.alpha_, None, self.tol, self.max_iter)
        return self._keep(found, groups, vector)

    def _held_out_errors(
        self, samples: Samples, model: Model, alphas: Floats, training: NDArray, test: NDArray
    ) -> list[float]:
        path = Regression(samples.take(training), model).path(alphas, self.tol, self.max_iter)
        return list(map(samples.take(test).squared_error, path))


def _without_gaps(X: Any) -> Any:
    """Refuse masked features, whose mask scikit-learn would drop unseen."""
    return checks.real_array("X", X) if is_masked(X) else X


def _fill_gaps(y: Any) -> tuple[Any, Flags | None]:
    may_hold_none = isinstance(y, list | tuple) or getattr(y, "dtype", None) == np.dtype(object)
    if not (is_masked(y) or is_pandas(y) or may_hold_none):
        return y, None
    values, missing = with_gaps("y", y)
    return values if missing is None else np.where(missing, 0, values), missing
