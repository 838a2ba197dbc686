"""The arguments that describe a problem, read into plain arrays that are known to fit together."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.errors import UsageError
from chisep.sparse import checks
from chisep.sparse.arrays import is_sparse, with_gaps
from chisep.sparse.groups import Groups
from chisep.sparse.labelled import axis_labels, in_order, is_labelled, on_codes
from chisep.sparse.linalg import Floats


class Data(NamedTuple):
    """A dictionary, dense or in compressed columns, and signals that are zero where masked."""

    D: Any
    X: Floats
    mask: Floats | None


def read_data(D: Any, X: Any, mask: Any) -> Data:
    """Check the shapes, settle on one precision, and join the mask with the gaps marked in ``X``.

    Whether ``D`` is finite is left to the caller, who can often tell without another pass over it.
    """
    if is_labelled(mask):
        mask = in_order("mask", mask, axis_labels(X, 0) or axis_labels(D, 0), axis_labels(X, 1))
    D = checks.dictionary("D", D, "(features, atoms)")
    X, missing = with_gaps("X", X.toarray() if is_sparse(X) else X)
    n_features = D.shape[0]
    if X.ndim not in (1, 2) or len(X) != n_features:
        raise UsageError(
            f"X must have shape ({n_features}, signals) or ({n_features},) to match D, "
            f"of shape {D.shape}, got {X.shape}."
        )
    dtype = checks.working_type(D, X)
    if mask is not None:
        mask, unknown = with_gaps("mask", mask)
        mask = mask if unknown is None else np.where(unknown, 0, mask)
        mask = checks.finite("mask", checks.weights("mask", mask, X.shape, "the shape of X"))
    if missing is not None:
        mask = ~missing if mask is None else mask * ~missing
    if mask is not None:
        mask = mask.astype(dtype)
        X = np.where(mask > 0, X, 0)
    X = checks.finite("X", X)
    return Data(D.astype(dtype, copy=False), X.astype(dtype, copy=False), mask)


def read_groups(groups: Any, D: Any, n_atoms: int) -> NDArray:
    """One label per atom. Labelled ``groups`` are matched to the columns of a frame ``D``."""
    if is_labelled(groups):
        groups = in_order("groups", groups, axis_labels(D, 1))
    return checks.labels(groups, n_atoms)


def read_entry_weights(
    name: str, value: Any, D: Any, X: Any, groups: NDArray, shape: tuple[int, ...]
) -> NDArray:
    """Weights that broadcast to codes of ``shape``; ``D`` and ``X`` lend their labels."""
    if is_labelled(value):
        value, along_atoms = on_codes(name, value, axis_labels(D, 1), axis_labels(X, 1), groups)
        if along_atoms and len(shape) == 2:
            value = checks.real_array(name, value)[:, None]
    return checks.weights(name, value, shape, "the codes' shape")


def read_group_weights(name: str, value: Any, groups: Groups) -> NDArray:
    """One weight for each group, in the order of the sorted labels."""
    if is_labelled(value):
        value = in_order(name, value, groups.labels.tolist())
    weights = checks.weights(name, value, (len(groups),), "one value per group")
    return np.broadcast_to(weights, len(groups))


def read_sample_weights(value: Any, X: Any, y: Any, n_samples: int) -> Floats:
    """One weight for each row of ``X``."""
    if is_labelled(value):
        value = in_order("sample_weight", value, axis_labels(X, 0) or axis_labels(y, 0))
    given = 1 if value is None else value
    weights = checks.weights("sample_weight", given, (n_samples,), "one value per sample")
    return np.broadcast_to(checks.finite("sample_weight", weights), n_samples).astype(float)


def read_codes(name: str, value: Any, D: Any, X: Any, shape: tuple[int, ...]) -> NDArray:
    """Finite codes of ``shape``; ``D`` and ``X`` lend their labels."""
    if is_labelled(value):
        value = in_order(name, value, axis_labels(D, 1), axis_labels(X, 1))
    codes = checks.finite(name, checks.real_array(name, value))
    if codes.shape != shape:
        raise UsageError(f"{name} must have the codes' shape, {shape}, got {codes.shape}.")
    return codes


class Arguments(NamedTuple):
    """The first five arguments of `solve` and its mask, which can be passed to it again."""

    D: Any
    X: Floats
    groups: NDArray
    lambda1: NDArray
    lambda2: NDArray
    mask: Floats | None


def read_arguments(
    D: Any, X: Any, groups: Any, lambda1: Any, lambda2: Any, mask: Any
) -> tuple[Arguments, Groups]:
    data = read_data(D, X, mask)
    shape = data.D.shape[1:] + data.X.shape[1:]
    labels = read_groups(groups, D, shape[0])
    partition = Groups(labels)
    l1 = read_entry_weights("lambda1", lambda1, D, X, labels, shape)
    l2 = read_group_weights("lambda2", lambda2, partition)
    return Arguments(data.D, data.X, labels, l1, l2, data.mask), partition
