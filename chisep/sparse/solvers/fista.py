"""Accelerated proximal gradient (Beck and Teboulle), restarted as O'Donoghue and Candes propose."""

from collections.abc import Iterator

import numpy as np

from chisep.sparse.fit import Fit
from chisep.sparse.linalg import Floats
from chisep.sparse.penalty import Penalty

_BACKTRACK = 1.25  # How far above a curvature that was met the next estimate is put.


def fista(fit: Fit, penalty: Penalty, start: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Iterate with one gradient per step and no factorisation.

    The step is set by the largest curvature met so far, which along sparse directions is often far
    below the dictionary's largest eigenvalue.
    """
    codes, pull = start, fit.pull(start)
    ahead, pull_ahead = codes, pull
    curvature, age = float(fit.squares.mean()), 0
    if fit.weights is not None:
        curvature *= float(fit.weights.mean())
    stepped = penalty.times(1 / curvature)
    # Moves this small are rounding, and say nothing about curvature.
    noise = (10 * np.finfo(start.dtype).eps) ** 2
    while True:
        new = stepped.prox(ahead + pull_ahead / curvature)
        new_pull = fit.pull(new)
        move = new - ahead
        length, bend = np.vdot(move, move), np.vdot(move, pull_ahead - new_pull)
        if bend > curvature * length and length > noise * np.vdot(new, new):
            curvature = _BACKTRACK * float(bend / length)
            stepped = penalty.times(1 / curvature)
            continue
        progress = new - codes
        age = 0 if np.vdot(move, progress) < 0 else age + 1
        momentum = age / (age + 3)
        # The gradient is affine, so it can be extrapolated along with the codes.
        ahead, pull_ahead = new + momentum * progress, new_pull + momentum * (new_pull - pull)
        codes, pull = new, new_pull
        yield codes, codes
