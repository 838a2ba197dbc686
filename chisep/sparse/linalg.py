"""Dense linear algebra on NumPy alone, since importing SciPy takes longer than most solves."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

# Below this order LAPACK's general inverse is as quick as splitting the matrix again.
_SMALLEST_SPLIT = 48


def product(left: Floats, right: Floats, out: Floats | None = None) -> Floats:
    """``left @ right``. Every large product passes here, so that a profile can add them up."""
    return np.matmul(left, right, out=out)


def as_columns(array: NDArray) -> NDArray:
    """View a vector as a matrix of one column."""
    return array[:, None] if array.ndim == 1 else array


def rows_in_use(array: NDArray) -> NDArray[np.bool_]:
    return np.asarray(array.any(axis=1))


def column_dots(left: Floats, right: Floats) -> Floats:
    """The inner product of each column of ``left`` with the same column of ``right``."""
    return np.einsum("is,is->s", left, right)


def unit_columns(matrix: Floats) -> Floats:
    """Scale every column that is not zero to unit norm."""
    norms = np.sqrt(np.einsum("is,is->s", matrix, matrix, dtype=float))
    return matrix / np.where(norms > 0, norms, 1).astype(matrix.dtype)


def shifted_inverse(gram: Floats, shift: float) -> Floats:
    """``(gram + shift I)^-1`` for a positive semi-definite ``gram``, in its precision."""
    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] += shift
    root = np.zeros_like(shifted)
    _invert_cholesky(shifted, root)
    return product(root.T, root)


def _invert_cholesky(matrix: Floats, out: Floats) -> None:
    """Fill the lower triangle of ``out`` with ``L^-1``, where ``L L' = matrix``, by halves.

    Nearly all the work is in products, which makes it about three times faster than `inv`.
    """
    if len(matrix) <= _SMALLEST_SPLIT:
        out[...] = np.linalg.inv(np.linalg.cholesky(matrix))
        return
    top, bottom = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    _invert_cholesky(matrix[top, top], out[top, top])
    coupling = product(matrix[bottom, top], out[top, top].T)
    _invert_cholesky(matrix[bottom, bottom] - product(coupling, coupling.T), out[bottom, bottom])
    out[bottom, top] = product(out[bottom, bottom], product(-coupling, out[top, top]))
