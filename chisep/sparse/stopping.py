"""Run a solver until its gap is small: when to look, and when single precision will not do."""

from collections import deque
from itertools import islice
from math import ceil, log
from typing import NamedTuple

import numpy as np

from chisep.sparse.fit import Fit
from chisep.sparse.gap import certify
from chisep.sparse.linalg import Floats
from chisep.sparse.penalty import Penalty
from chisep.sparse.solvers import Solver
from chisep.sparse.solvers.douglas_rachford import AVERAGING_PERIOD

# A certificate costs two or three iterations, so it is asked for when it is likely to succeed.
_STEPS_PER_DECADE = 7  # A good rate seen in practice, assumed until one has been measured.

# Single precision cannot certify a gap below its rounding error on the energy of the signals.
_SINGLE_RESOLUTION = float(np.finfo(np.float32).eps)
# On coherent atoms it can fail sooner, seen as a gap that doubling the iterations does not halve.
_PATIENCE = 60


class Outcome(NamedTuple):
    """Where a solver stopped, and the witness that proved the gap."""

    codes: Floats
    witness: Floats
    gap: float
    n_iter: int


def minimise(
    solver: Solver, fit: Fit, penalty: Penalty, start: Floats | None, tol: float, max_iter: int
) -> Outcome:
    """Iterate from ``start``, or from zero, until the relative gap is at most ``tol``."""
    zeros = np.zeros(fit.codes_shape, fit.D.dtype)
    if not (zeros.size and penalty.prox(fit.targets).any()):
        return Outcome(zeros, zeros, 0.0, 0)
    codes, gap = zeros if start is None else start, 1.0
    energy = objective = float(fit.energy.sum(dtype=float))
    if start is not None or not max_iter:
        objective, gap = certify(fit, penalty, codes, codes)

    iterates, witness = solver(fit, penalty, codes), codes
    n_iter, rate = 0, log(10) / _STEPS_PER_DECADE
    history = {0: gap}
    while n_iter < max_iter:
        too_fine = too_fine_for_single(fit, tol * (energy if penalty.absent else objective))
        if codes.dtype == np.float32 and (too_fine or (gap > tol and _stalled(history))):
            fit, penalty, codes = fit.astype(float), penalty.astype(float), codes.astype(float)
            iterates = solver(fit, penalty, codes)
        elif gap <= tol:
            break
        steps = min(_steps_to_go(gap, tol, rate, n_iter), max_iter - n_iter)
        codes, witness = deque(islice(iterates, steps), maxlen=1).pop()
        previous, (objective, gap) = gap, certify(fit, penalty, codes, witness)
        n_iter += steps
        history[n_iter] = gap
        rate = log(previous / gap) / steps if 0 < gap < previous else 0.0
    return Outcome(codes, witness, gap, n_iter)


def too_fine_for_single(fit: Fit, difference: float) -> bool:
    """Whether single precision is blind to this difference between objectives."""
    return difference < _SINGLE_RESOLUTION * float(fit.energy.sum(dtype=float))


def _steps_to_go(gap: float, tol: float, rate: float, n_iter: int) -> int:
    """Extrapolate linear convergence, but never much further than it has been observed."""
    horizon = max(n_iter, 6 * _STEPS_PER_DECADE)
    needed = log(gap / tol) / rate if gap and tol and rate else horizon / 2
    steps = max(1, n_iter / 10, min(needed, horizon))
    return AVERAGING_PERIOD * ceil(steps / AVERAGING_PERIOD)  # That is when the witness is fresh.


def _stalled(history: dict[int, float]) -> bool:
    now = max(history)
    halfway = max(n_iter for n_iter in history if 2 * n_iter <= now)
    return now >= _PATIENCE and 2 * history[now] > history[halfway]
