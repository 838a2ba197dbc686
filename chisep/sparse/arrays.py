"""Numbers as people hold them: arrays, masked arrays, data frames and SciPy's sparse matrices.

Neither pandas nor SciPy is imported: whoever passes one of their objects has done that already.
"""

import sys
from numbers import Complex, Number, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chisep.errors import UsageError

Flags = NDArray[np.bool_]

_REAL_KINDS = "biuf"


def is_sparse(value: object) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def is_pandas(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_masked(value: object) -> bool:
    """Whether this is a masked array, or a list with one in it."""
    # NumPy loads its masked arrays on first use, which a plain solve need not wait for.
    masked = sys.modules.get("numpy.ma")
    parts = value if isinstance(value, list | tuple) else [value]
    return masked is not None and any(isinstance(part, masked.MaskedArray) for part in parts)


def with_gaps(name: str, value: Any) -> tuple[NDArray, Flags | None]:
    """Read real numbers, without a copy if possible, and which of them are marked as missing.

    The marks are a masked array's mask, pandas' NA and None. The second result is None if there is
    no such mark. A plain NaN is not one: it is more often the trace of a fault.
    """
    missing: Any = None
    if is_pandas(value):
        value, missing = _read_pandas(value)
    try:
        if is_masked(value):
            value = np.ma.asarray(value)
            value, missing = value.data, np.ma.getmaskarray(value)
        array = np.asarray(value)
    except ValueError as error:
        raise UsageError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == object and array.ndim:
        array, missing = _read_objects(name, array, missing)
    if array.dtype.kind not in _REAL_KINDS:
        found = f"{value!r:.60}" if array.ndim == 0 else f"dtype {array.dtype}"
        raise UsageError(f"{name} must be a dense array of real numbers, got {found}.")
    return array, missing if missing is not None and missing.any() else None


def nan_for_gaps(name: str, value: Any) -> Any:
    """Put NaN under a masked array's mask, which scikit-learn would drop unseen."""
    if not is_masked(value):
        return value
    array, missing = with_gaps(name, value)
    return array if missing is None else np.where(missing, np.nan, array)


def locate(name: str, flags: Flags) -> tuple[tuple, str]:
    """The position of the first flag, and words that point at it."""
    position = np.unravel_index(np.argmax(flags), flags.shape)
    return position, f" at {name}[{', '.join(map(str, position))}]" if position else ""


def _read_pandas(table: Any) -> tuple[Any, Flags | None]:
    """Convert numeric columns of mixed types, which NumPy would box one entry at a time."""
    dtypes = list(table.dtypes) if table.ndim == 2 else [table.dtype]
    nullable = np.array([not isinstance(dtype, np.dtype) for dtype in dtypes])
    numeric = all(dtype.kind in _REAL_KINDS for dtype in dtypes)
    if not numeric or (len(set(dtypes)) < 2 and not nullable.any()):
        return table, None
    single = all(str(dtype).lower() in ("float16", "float32") for dtype in dtypes)
    array = table.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
    return array, np.isnan(array) & nullable


def _read_objects(name: str, array: NDArray, missing: Flags | None) -> tuple[NDArray, Flags]:
    blank = type(None), type(getattr(sys.modules.get("pandas"), "NA", None))
    absent = np.vectorize(lambda entry: isinstance(entry, blank), [bool])(array)
    missing = absent if missing is None else absent | missing
    array = np.where(missing, np.nan, array)
    real = np.vectorize(_is_real, [bool])(array)
    if not real.all():
        position, where = locate(name, ~real)
        raise UsageError(f"{name} must hold real numbers, got {array[position]!r:.60}{where}.")
    return array.astype(float), missing


def _is_real(entry: object) -> bool:
    # A Decimal, as databases give them, is a Number that is registered as neither of the others.
    return isinstance(entry, Real if isinstance(entry, Complex) else Number | np.bool_)
