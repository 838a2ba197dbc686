"""From the caller's arguments to a checked, well-scaled problem, and back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chisep.sparse import checks
from chisep.sparse.arguments import read_arguments, read_codes
from chisep.sparse.compressed import CompressedFit
from chisep.sparse.design import Design
from chisep.sparse.fit import Fit
from chisep.sparse.linalg import Floats, as_columns
from chisep.sparse.penalty import Penalty

# While the largest squared norm of an atom is within these, no product overflows or vanishes.
_SAFE_SQUARES = 2.0**-16, 2.0**40


@dataclass(frozen=True)
class Problem:
    """What the solvers see: only atoms that can be used, and all magnitudes near one.

    Scaling is by powers of two, which loses no digits.

    Attributes
    ----------
    design : Design
    penalty : Penalty
    shape : tuple
    dtype : dtype
        Of the caller's codes.
    code_units : ndarray of shape (kept atoms, 1)
    objective_unit : float
        What one unit here is worth to the caller.
    """

    design: Design
    penalty: Penalty
    shape: tuple[int, ...]
    dtype: np.dtype
    code_units: Floats
    objective_unit: float

    @property
    def fit(self) -> Fit:
        return self.design.fit

    def times(self, factor: float) -> "Problem":
        """The problem with both lambdas raised by a factor. It shares what the data term stores."""
        penalty = self.penalty.astype(float).times(factor)
        return replace(self, penalty=_capped(penalty, self.design.dtype))

    def import_codes(self, init: ArrayLike) -> Floats:
        """Check the caller's starting codes, and make them feasible."""
        codes = as_columns(read_codes("init", init, None, None, self.shape))
        codes = codes[self.design.kept] / self.code_units
        return self.penalty.constrain(np.ascontiguousarray(codes, self.design.dtype))

    def export_codes(self, codes: Floats) -> Floats:
        result = np.zeros(self.shape, self.dtype)
        as_columns(result)[self.design.kept] = codes * self.code_units
        return result

    def active_groups(self, codes: Floats) -> NDArray:
        groups = self.penalty.groups
        return groups.labels[np.bincount(groups.index, codes.any(axis=1), len(groups)) > 0]


def pose(
    D: ArrayLike,
    X: ArrayLike,
    groups: ArrayLike,
    lambda1: ArrayLike,
    lambda2: ArrayLike,
    *,
    collaborative: bool = True,
    positive: bool = False,
    mask: ArrayLike | None = None,
    constant: Floats | None = None,
) -> Problem:
    """Check the arguments of `solve` and build the problem they describe.

    ``constant`` centres a sparse dictionary, as in `CompressedFit`.
    """
    (D, X, _, l1, l2, mask), partition = read_arguments(D, X, groups, lambda1, lambda2, mask)
    shape, dtype = D.shape[1:] + X.shape[1:], X.dtype
    l1, l2 = as_columns(l1), l2[:, None]

    X, signal_unit = _normalise(as_columns(X))
    weights, mask_unit = None, 1.0
    if mask is not None:
        mask, mask_unit = _normalise(as_columns(mask), slack=2)
        weights = np.ascontiguousarray(np.broadcast_to(mask * mask, X.shape))
    fit, dictionary_unit = _build_fit(D, X, weights, constant)
    lambda_unit = np.float64(signal_unit * dictionary_unit * mask_unit**2)
    penalty = Penalty(
        partition, l1 / lambda_unit, l2 / lambda_unit, bool(collaborative), bool(positive)
    )

    usable = (fit.squares > 0) & np.isfinite(l2[:, 0])[partition.index]
    usable &= np.isfinite(l1).any(axis=1)
    design, penalty = _equalise(fit, np.flatnonzero(usable), penalty.restrict(usable))
    return Problem(
        design,
        penalty,
        shape,
        dtype,
        (signal_unit / dictionary_unit / design.units).astype(design.dtype)[:, None],
        (signal_unit * mask_unit) ** 2,
    )


def _build_fit(
    D: Any, X: Floats, weights: Floats | None, constant: Floats | None
) -> tuple[Fit, float]:
    """The data term on a finite dictionary of moderate magnitude, and the unit taken out of it."""
    if isinstance(D, np.ndarray):
        # To reorder a large design would take longer than to solve on it.
        fit = Fit(D if D.flags.forc else np.ascontiguousarray(D), np.ascontiguousarray(X), weights)
    else:
        doubles = D.astype(float, copy=False), np.ascontiguousarray(X, float)
        fit = CompressedFit(*doubles, weights, constant)
    # The norms are needed anyway, and any entry that is not finite shows in them.
    if _SAFE_SQUARES[0] < fit.squares.max(initial=0) < _SAFE_SQUARES[1]:
        return fit, 1.0
    checks.finite("D", D)
    unit = _unit(fit.entries, slack=1)
    return fit.divide(unit), unit


def _equalise(fit: Fit, kept: NDArray[np.intp], penalty: Penalty) -> tuple[Design, Penalty]:
    """Give the ``kept`` atoms about unit norm, and change their penalty to match."""
    squares = fit.squares[kept]
    norms = np.sqrt(squares)
    groups, l1, l2 = penalty.groups, penalty.lambda1, penalty.lambda2
    if penalty.grouped:  # A group's norm keeps its form only if all its atoms are scaled alike.
        mean_squares = np.bincount(groups.index, squares, len(groups)) / groups.sizes
        group_units = _power_of_two(np.sqrt(mean_squares))
        units, l2 = group_units[groups.index], l2 / group_units[:, None]
    else:
        units = _power_of_two(norms)
    if (units != 1).any():
        l1 = l1 / (units[:, None] if np.ptp(units) else units[0])
    design = Design(fit, kept, units, norms / units)
    return design, _capped(replace(penalty, lambda1=l1, lambda2=l2), design.dtype)


def _capped(penalty: Penalty, dtype: np.dtype) -> Penalty:
    ceiling = float(np.finfo(dtype).max) ** 0.25  # Far above any correlation, and safe to square.
    l1 = np.ascontiguousarray(np.where(penalty.lambda1 > ceiling, np.inf, penalty.lambda1), dtype)
    return replace(penalty, lambda1=l1, lambda2=np.minimum(penalty.lambda2, ceiling).astype(dtype))


def _normalise(array: Floats, slack: float = 256) -> tuple[Floats, float]:
    """Bring an array near one so that its squares neither overflow nor vanish; add its unit."""
    unit = _unit(array, slack)
    return array if unit == 1 else array / unit, unit


def _unit(array: Floats, slack: float) -> float:
    peak = max(array.max(initial=0), -array.min(initial=0))
    return 1.0 if peak == 0 or 1 / slack < peak < slack else float(_power_of_two(peak))


def _power_of_two(values: ArrayLike) -> NDArray[np.float64]:
    """The nearest in ratio. Reading off the exponent is quicker than a logarithm."""
    return np.ldexp(1.0, np.frexp(np.multiply(values, 0.5**0.5, dtype=float))[1])
