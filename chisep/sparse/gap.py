"""The duality gap: a proof of how close some codes are to the optimum.

For any ``theta`` whose correlations ``D' (mask * theta)`` lie in the unit ball of the penalty's
dual norm, ``<theta, mask * X> - |theta|^2 / 2`` is at most the optimum. We take the masked residual
of some codes, the *witness*, and scale it down until it fits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chisep.sparse.fit import Fit
from chisep.sparse.linalg import Floats, column_dots
from chisep.sparse.penalty import Penalty

# Near the optimum the dual norm is near one, and a single step from there is nearly exact.
_NEWTON_STEPS = 1
# An optimum of zero cannot be approached in relative terms; this share of |X|^2 stands in for it.
_PERFECT_FIT = 1e-10


class Certificate(NamedTuple):
    """An objective, and a bound on the share of it that could still be gained."""

    objective: float
    gap: float


def certify(fit: Fit, penalty: Penalty, codes: Floats, witness: Floats) -> Certificate:
    """Bound the suboptimality of ``codes``. Any ``witness`` is valid; a good one is tight."""
    if penalty.absent:
        correlations, squares = fit.correlate(codes)
        objective = float(squares.sum(dtype=float) / 2)
        return Certificate(objective, _stationarity(fit, penalty, codes, correlations))
    return certify_scaled(fit, penalty, codes, settle_free_entries(fit, penalty, witness), None)


def feasible_scale(penalty: Penalty, correlations: Floats) -> Floats:
    """The factor, at most one, that brings a settled witness's correlations into the dual ball."""
    binding = np.where(penalty.free, 0, correlations) if penalty.free.any() else correlations
    return 1 / penalty.dual_norm(binding, at_least=1, steps=_NEWTON_STEPS).astype(float)


def certify_scaled(
    fit: Fit, penalty: Penalty, codes: Floats, witness: Floats, scale: Floats | None
) -> Certificate:
    """`certify` for a settled witness.

    With the `feasible_scale` of a larger dictionary, the bound holds for that one.
    """
    correlations, squares = fit.correlate(codes)
    cost = penalty.value(codes)
    objective = float(squares.sum(dtype=float) / 2 + cost.sum(dtype=float))
    dual, dual_squares = (correlations, squares) if witness is codes else fit.correlate(witness)
    if scale is None:
        scale = feasible_scale(penalty, dual)

    # Primal minus dual is |R - scale R_w|^2 / 2 + penalty - scale <codes, dual>, for the residuals
    # R of the codes and R_w of the witness. Expanded in small terms, no large ones cancel.
    offset = witness - codes
    along = penalty.pool(column_dots(offset, dual))
    distance = penalty.pool(column_dots(offset, correlations)) - along
    distance += (1 - scale) * (2 * along + (1 - scale) * penalty.pool(dual_squares))
    gap = np.sum(distance / 2 + cost - scale * penalty.pool(column_dots(codes, dual)))
    negligible = _PERFECT_FIT * fit.energy.sum(dtype=float)
    return Certificate(objective, float(np.clip(gap / max(objective, negligible), 0, 1)))


def _stationarity(fit: Fit, penalty: Penalty, codes: Floats, correlations: Floats) -> float:
    """Stand in for the gap without a penalty: the feasible gradient's norm over that at zero."""
    slope = np.where(codes == 0, penalty.constrain(correlations), correlations)
    return float(np.linalg.norm(slope) / np.linalg.norm(penalty.constrain(fit.targets)))


def settle_free_entries(fit: Fit, penalty: Penalty, witness: Floats) -> Floats:
    """Move the unpenalised entries until the residual no longer pulls on them.

    Their part of the dual ball is a single point (a half-line if positive), which no scaling of
    the residual would reach.
    """
    if not penalty.free.any():
        return witness
    free = np.broadcast_to(penalty.free, witness.shape)
    if penalty.positive:
        # With atoms that all point the same way, as spectra do, raising them together is enough.
        rise = free.astype(witness.dtype)
        relief = -replace(fit, X=np.zeros_like(fit.X)).pull(rise)
        if (relief[free] > 0).all():
            pull = np.where(free, fit.pull(witness), 0)
            return witness + rise * (pull / np.where(free, relief, 1)).max(axis=0, initial=0)

    residual, witness = fit.residual(witness), witness.copy()
    if fit.weights is None and penalty.free.shape[1] == 1 and not penalty.positive:
        witness[free[:, 0]] += np.linalg.lstsq(fit.atoms(free[:, 0]), residual)[0]
        return witness
    mask = np.ones_like(fit.X) if fit.weights is None else np.sqrt(fit.weights)
    for j in np.flatnonzero(free.any(axis=0)):
        atoms, target = mask[:, j, None] * fit.atoms(free[:, j]), mask[:, j] * residual[:, j]
        if penalty.positive:
            from scipy.optimize import nnls

            witness[free[:, j], j] += nnls(atoms, target, maxiter=30 * sum(atoms.shape))[0]
        else:
            witness[free[:, j], j] += np.linalg.lstsq(atoms, target)[0]
    return witness
