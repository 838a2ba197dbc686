"""scikit-learn estimators. As everywhere in scikit-learn, samples and atoms are rows here."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from chisep.errors import UsageError
from chisep.sparse import checks
from chisep.sparse.arrays import is_masked, nan_for_gaps
from chisep.sparse.coding import solve
from chisep.sparse.labelled import axis_labels, in_order
from chisep.sparse.learning import learn_dictionary, learn_jointly
from chisep.sparse.linalg import unit_columns

_FLOATS = [np.float64, np.float32]


class _Coder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """What both estimators do once they have atoms."""

    lambda1: float
    lambda2: float
    collaborative: bool
    positive: bool
    batch_size: int | None
    tol: float
    components_: NDArray
    groups_: NDArray

    def transform(self, X: ArrayLike) -> NDArray:
        """Code (samples, features) into (samples, atoms). NaN or masked entries are missing."""
        check_is_fitted(self)
        X = nan_for_gaps("X", X)
        samples = validate_data(self, X, reset=False, dtype=_FLOATS, ensure_all_finite="allow-nan")
        size = len(samples) if self.batch_size is None else self.batch_size
        checks.count("batch_size", size, least=1)
        D = np.ascontiguousarray(self.components_.T, samples.dtype)
        batches = np.split(samples.T, range(size, len(samples), size), axis=1)
        return np.vstack([self._code(D, batch).T for batch in batches])

    def inverse_transform(self, X: ArrayLike) -> NDArray:
        """Rebuild (samples, features) from (samples, atoms) codes."""
        check_is_fitted(self)
        codes = check_array(nan_for_gaps("X", X), dtype=_FLOATS)
        if codes.shape[1] != len(self.components_):
            raise UsageError(
                f"Expected codes for {len(self.components_)} atoms, got {codes.shape}."
            )
        return codes @ self.components_

    def _code(self, D: NDArray, signals: NDArray) -> NDArray:
        observed = ~np.isnan(signals)
        return solve(
            D,
            signals,
            self.groups_,
            self.lambda1,
            self.lambda2,
            collaborative=self.collaborative,
            positive=self.positive,
            mask=None if observed.all() else observed,
            tol=self.tol,
        ).codes

    def _read_examples(self, X: ArrayLike, y: ArrayLike | None) -> tuple[NDArray, NDArray]:
        """Return the samples, with missing entries at zero, and a label for each."""
        options: dict[str, Any] = {"dtype": _FLOATS, "ensure_all_finite": "allow-nan"}
        X = nan_for_gaps("X", X)
        if is_masked(y):
            checks.complete("y", np.ma.getmaskarray(np.ma.asarray(y)))
        if y is None:
            samples = validate_data(self, X, **options)
            return np.nan_to_num(samples), np.zeros(len(samples), int)
        samples, labels = validate_data(self, X, y, **options)
        return np.nan_to_num(samples), labels

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class SparseGroupCoder(_Coder):
    """Code samples on a fixed dictionary with `solve`.

    Parameters
    ----------
    dictionary : array of shape (atoms, features), optional
        By default the training samples, at unit norm, grouped by their class ``y``.
    groups : array of shape (atoms,), optional
        A label for each atom. By default those of a given ``dictionary`` form one group.
    lambda1, lambda2, positive, tol
        As in `solve`.
    collaborative : bool
        Whether the samples of a batch share their groups.
    batch_size : int or None
        How many consecutive samples are coded together; None for all. At 1 a code does not depend
        on the other samples at all. Larger batches are many times faster, and unless they
        collaborate they change the codes only within ``tol``.

    Attributes
    ----------
    components_ : ndarray of shape (atoms, features)
    groups_ : ndarray of shape (atoms,)
    """

    def __init__(
        self,
        dictionary: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        lambda1: float = 0.03,
        lambda2: float = 0.1,
        collaborative: bool = False,
        positive: bool = False,
        batch_size: int | None = 1,
        tol: float = 1e-4,
    ) -> None:
        self.dictionary = dictionary
        self.groups = groups
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.collaborative = collaborative
        self.positive = positive
        self.batch_size = batch_size
        self.tol = tol

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Check the dictionary against (samples, features), or take those as the dictionary."""
        samples, labels = self._read_examples(X, y if self.dictionary is None else None)
        if self.dictionary is None:
            atoms = unit_columns(samples.T).T
        else:
            atoms = check_array(
                nan_for_gaps("dictionary", self.dictionary), dtype=_FLOATS, input_name="dictionary"
            )
            labels = np.zeros(len(atoms), int)
        if atoms.shape[1] != samples.shape[1]:
            raise UsageError(
                f"dictionary must have shape (atoms, {samples.shape[1]}) to match X, "
                f"of shape {samples.shape}, got {atoms.shape}."
            )
        if self.groups is not None:
            names = axis_labels(X if self.dictionary is None else self.dictionary, 0)
            labels = in_order("groups", self.groups, names)
        self.groups_ = checks.labels(labels, len(atoms))
        self.components_ = atoms
        return self


class GroupDictionaryLearner(_Coder):
    """Learn one group of atoms for each class, and code samples on all of them with `solve`.

    Parameters
    ----------
    n_atoms : int
        For each class.
    lambda1, lambda2, collaborative, positive, batch_size, tol
        As in `SparseGroupCoder`.
    n_iter : int
        The number of batches of `learn_dictionary` for each class.
    joint_iter : int
        The number of rounds of `learn_jointly` that follow, with each class as one batch.
    random_state : int, RandomState or None

    Attributes
    ----------
    components_ : ndarray of shape (classes * n_atoms, features)
    groups_ : ndarray of shape (classes * n_atoms,)
        The class of each atom.
    """

    def __init__(
        self,
        n_atoms: int = 16,
        *,
        lambda1: float = 0.03,
        lambda2: float = 0.1,
        collaborative: bool = False,
        positive: bool = False,
        batch_size: int | None = 1,
        tol: float = 1e-4,
        n_iter: int = 30,
        joint_iter: int = 0,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_atoms = n_atoms
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.collaborative = collaborative
        self.positive = positive
        self.batch_size = batch_size
        self.tol = tol
        self.n_iter = n_iter
        self.joint_iter = joint_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Learn from (samples, features) and their classes, or without ``y`` as one class."""
        checks.count("joint_iter", self.joint_iter, least=0)
        samples, labels = self._read_examples(X, y)
        classes = np.unique(labels)
        batches = [samples[labels == label].T for label in classes]
        options: dict[str, Any] = {"lambda1": self.lambda1, "positive": self.positive}
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        D = np.hstack(
            [
                learn_dictionary(batch, self.n_atoms, n_iter=self.n_iter, seed=seed, **options)
                for batch in batches
            ]
        )
        groups = classes.repeat(self.n_atoms)
        if self.joint_iter:
            options |= {"lambda2": self.lambda2, "n_iter": self.joint_iter}
            D = learn_jointly(D, batches, groups, **options).dictionary
        self.components_, self.groups_ = D.T, groups
        return self
