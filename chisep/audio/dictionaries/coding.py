"""The one call through which the audio path reaches the C-HiLasso solver."""

import numpy as np
from numpy.typing import ArrayLike

from chisep.arrays import Floats
from chisep.sparse.coding import solve_posed
from chisep.sparse.problem import pose

# Codes only become rankings and ratios of masks, which settle long before the objective does.
TOLERANCE = 1e-2
MAX_ITERATIONS = 40


def encode(
    atoms: Floats,
    signals: Floats,
    groups: ArrayLike,
    lambda1: ArrayLike,
    lambda2: float,
    start: Floats | None = None,
    *,
    iterations: int = MAX_ITERATIONS,
) -> Floats:
    """Return non-negative codes (atoms, signals).

    ``lambda2`` is per signal: it is scaled by the root of their number, as a group's norm is.
    """
    lambda2 *= np.sqrt(signals.shape[1])
    problem = pose(atoms, signals, groups, lambda1, lambda2, positive=True)
    return solve_posed(problem, tol=TOLERANCE, max_iter=iterations, init=start).codes
