"""The compiled loops of coordinate descent. Only this module imports numba."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from chisep.sparse.linalg import Floats

_NEWTON_STEPS = 30  # Only a safeguard: two or three are usual.
_NEWTON_ACCURACY = 1e-13


def _compiled(function: Callable) -> Any:
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # No folder can hold the cache, so each process compiles for itself.
        return numba.njit(function, nogil=True, error_model="numpy")


@_compiled
def overlaps(
    entries: Floats, rows: NDArray, starts: NDArray, blocks: NDArray, scratch: Floats, out: Floats
) -> None:
    """Write the row sums of each block's ``|D|' |D|`` to ``out``. ``scratch`` starts at zero."""
    for block in range(len(blocks) - 1):
        first, last = blocks[block], blocks[block + 1]
        for k in range(starts[first], starts[last]):
            scratch[rows[k]] += abs(entries[k])
        for atom in range(first, last):
            total = 0.0
            for k in range(starts[atom], starts[atom + 1]):
                total += abs(entries[k]) * scratch[rows[k]]
            out[atom] = total
        for k in range(starts[first], starts[last]):
            scratch[rows[k]] = 0.0


@_compiled
def sweep(
    entries: Floats,
    rows: NDArray,
    starts: NDArray,
    blocks: NDArray,
    means: Floats,
    curvatures: Floats,
    lambda2: Floats,
    positive: bool,
    visited: NDArray,
    lambda1: Floats,
    codes: Floats,
    residual: Floats,
    shifts: Floats,
    pulls: Floats,
) -> None:
    """Minimise over each ``visited`` block in turn, in place. Signals are rows, and collaborate.

    A block's data term is replaced by a bound with diagonal ``curvatures`` h. With the thresholded
    pulls t, the minimiser is ``t n / (h n + lambda2)``, and Newton's method finds its norm n.
    ``residual`` is that of the stored, uncentred columns, and ``shifts`` is ``codes @ means``.
    """
    for block in visited:
        first, last, weight = blocks[block], blocks[block + 1], lambda2[block]
        length, steepest = 0.0, 0.0
        for signal in range(len(codes)):
            for atom in range(first, last):
                pull = means[atom] * shifts[signal] + curvatures[atom] * codes[signal, atom]
                for k in range(starts[atom], starts[atom + 1]):
                    pull += entries[k] * residual[signal, rows[k]]
                size = (pull if positive else abs(pull)) - lambda1[signal, atom]
                pull = np.copysign(size, pull) if size > 0 else 0.0
                pulls[signal, atom] = pull
                length += pull * pull
                steepest = max(steepest, curvatures[atom])

        stiffening = 0.0
        if weight > 0:
            norm = (np.sqrt(length) - weight) / steepest
            for _ in range(_NEWTON_STEPS if norm > 0 and last - first > 1 else 0):
                total, slope = 0.0, 0.0
                for signal in range(len(codes)):
                    for atom in range(first, last):
                        inverse = 1 / (curvatures[atom] * norm + weight)
                        share = (pulls[signal, atom] * inverse) ** 2
                        total += share
                        slope += share * curvatures[atom] * inverse
                norm += total * (np.sqrt(total) - 1) / slope
                if (total - 1) ** 2 < _NEWTON_ACCURACY:
                    break
            stiffening = weight / norm if norm > 0 else np.inf

        for signal in range(len(codes)):
            for atom in range(first, last):
                new = pulls[signal, atom] / (curvatures[atom] + stiffening)
                step = new - codes[signal, atom]
                if step != 0:
                    codes[signal, atom] = new
                    shifts[signal] += means[atom] * step
                    for k in range(starts[atom], starts[atom + 1]):
                        residual[signal, rows[k]] -= entries[k] * step
