"""Argument checks whose messages quote the offending value or shapes."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chisep.errors import UsageError
from chisep.sparse.arrays import Flags, is_masked, is_sparse, locate, with_gaps


def real_array(name: str, value: ArrayLike) -> NDArray:
    """Read an array of real numbers, none of them missing, without copying it."""
    array, missing = with_gaps(name, value)
    complete(name, missing)
    return array


def complete(name: str, missing: Flags | None) -> None:
    if missing is not None and missing.any():
        raise UsageError(
            f"{name} has a missing entry{locate(name, missing)[1]}, but only signals and "
            "regression targets may have those. Fill it in, or leave it out."
        )


def dictionary(name: str, value: Any, axes: str) -> Any:
    """Read a two-dimensional array; or a SciPy sparse one, into compressed columns."""
    array: Any = value if is_sparse(value) else real_array(name, value)
    if array.ndim != 2:
        raise UsageError(f"{name} must have shape {axes}, got {array.shape}.")
    if is_sparse(array):
        from scipy.sparse import csc_array

        if array.dtype.kind not in "biuf":
            raise UsageError(f"{name} must hold real numbers, got dtype {array.dtype}.")
        array = array.tocsc()
        if not array.has_canonical_format:
            array = array.copy()
            array.sum_duplicates()
        array = csc_array(array)
    return array


def matrix(name: str, value: ArrayLike, axes: str) -> NDArray:
    """Read a finite two-dimensional array."""
    return finite(name, dictionary(name, real_array(name, value), axes))


def working_type(*arrays: NDArray) -> np.dtype:
    """Single precision if every array has at most that, else double."""
    single = all(array.dtype.kind == "f" and array.dtype.itemsize <= 4 for array in arrays)
    return np.dtype(np.float32 if single else np.float64)


def finite(name: str, array: Any) -> Any:
    if not is_sparse(array):
        require(name, array, np.isfinite(array), "finite")
    elif not np.isfinite(array.data).all():
        listed = array.tocoo()
        k = np.argmin(np.isfinite(listed.data))
        where = f"{name}[{listed.row[k]}, {listed.col[k]}]"
        raise UsageError(f"{name} must be finite, got {listed.data[k]} at {where}.")
    return array


def require(name: str, array: NDArray, valid: NDArray, quality: str) -> None:
    """Raise for the first entry of ``array`` that is not ``valid``."""
    if not valid.all():
        position, where = locate(name, ~valid)
        raise UsageError(f"{name} must be {quality}, got {array[position]}{where}.")


def weights(name: str, value: ArrayLike, shape: tuple[int, ...], target: str) -> NDArray:
    """Read non-negative values that broadcast to ``shape``, and give them as many axes."""
    array = real_array(name, value)
    padded = (1,) * (len(shape) - array.ndim) + array.shape
    if len(padded) > len(shape) or any(a not in (1, b) for a, b in zip(padded, shape, strict=True)):
        by_row = len(shape) == 2 and array.shape == shape[:1]
        hint = f" For one value per row, pass {name}[:, None]." if by_row else ""
        raise UsageError(
            f"{name} has shape {array.shape}, which does not broadcast to {target}, {shape}.{hint}"
        )
    require(name, array, array >= 0, "non-negative")
    return array.reshape(padded)


def scales(name: str, value: ArrayLike) -> NDArray:
    """Read the points of a path."""
    points = real_array(name, value)
    if points.ndim != 1:
        raise UsageError(f"{name} must have shape (points,), got {points.shape}.")
    require(name, points, np.isfinite(points) & (points > 0), "positive and finite")
    return points.astype(float)


def labels(groups: ArrayLike, n_atoms: int) -> NDArray:
    """Read one group label per atom."""
    if is_masked(groups):
        complete("groups", np.ma.getmaskarray(np.ma.asarray(groups)))
    try:
        array = np.asarray(groups)
        if array.dtype == object:
            np.sort(array, axis=None)
    except (TypeError, ValueError):
        raise UsageError(
            f"groups must be one label per atom, all numbers or all strings, got {groups!r:.60}."
        ) from None
    if array.shape != (n_atoms,):
        raise UsageError(
            f"groups must have one label per atom, shape ({n_atoms},), got {array.shape}."
        )
    return finite("groups", array) if array.dtype.kind == "f" else array


def count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise UsageError(f"{name} must be an integer of at least {least}, got {value!r}.")


def non_negative(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise UsageError(f"{name} must be a finite, non-negative number, got {value!r}.")
