"""Solve on the few atoms that matter, and prove on all of them that the others do not.

Each round solves the problem on a working set, and correlates the residual with the whole
dictionary, once. That one product gives the whole problem's duality gap, the atoms that the gap
proves to be unused (Ndiaye, Fercoq, Gramfort and Salmon's safe screening), and the ranking from
which the next set is drawn (as in Massias, Gramfort and Salmon's Celer).
"""

from typing import NamedTuple

import numpy as np

from chisep.sparse.arrays import Flags
from chisep.sparse.compressed import CompressedFit
from chisep.sparse.design import Design
from chisep.sparse.fit import Fit
from chisep.sparse.gap import Certificate, certify_scaled, feasible_scale, settle_free_entries
from chisep.sparse.linalg import Floats, rows_in_use
from chisep.sparse.penalty import Penalty
from chisep.sparse.solvers import choose_inner_solver, choose_solver
from chisep.sparse.stopping import Outcome, minimise, too_fine_for_single


class _Pace(NamedTuple):
    first_size: int
    growth: int  # A set is this many times as large as the support before it.
    rough_gap: float  # Of the whole problem's: how well to solve on a set that may yet change.


# A dense round's cost is its pass over the dictionary, so each should count. A sparse round's is
# its iterations, which skip the atoms that are not in use.
_DENSE_PACE = _Pace(64, 2, 0.01)
_SPARSE_PACE = _Pace(2048, 3, 0.1)
_LARGEST_SHARE = 0.5  # Of the atoms. Beyond it, the rest are cheaper to add than another round.
_FINAL_GAP = 0.5  # Of tol, which leaves room for the atoms outside.

# Where working sets were measured to beat solving on the whole dictionary.
_LEAST_ATOMS = 256
_LEAST_ENTRIES = 200_000
_FEW_SIGNALS = 8
_MANY_GROUPS = 200
_LARGE_BANK = 5000  # Atoms. Non-negative codes leave most of so many unused, whatever the signals.


def working_sets_pay(design: Design, penalty: Penalty) -> bool:
    """Whether the dictionary is large, and most of its atoms are likely to serve no signal."""
    n_atoms, n_signals = design.codes_shape
    if isinstance(design.stored, CompressedFit):
        return True
    if n_atoms < _LEAST_ATOMS or n_atoms * len(design.stored.X) < _LEAST_ENTRIES:
        return False
    if penalty.positive and n_atoms >= _LARGE_BANK:
        return True
    return n_signals <= _FEW_SIGNALS or (penalty.coupled and len(penalty.groups) >= _MANY_GROUPS)


def minimise_on_working_sets(
    design: Design, penalty: Penalty, start: Floats | None, tol: float, max_iter: int
) -> Outcome:
    """`minimise`, set by set. Iterations are summed over the sets."""
    pace = _SPARSE_PACE if isinstance(design.stored, CompressedFit) else _DENSE_PACE
    stored, norms = design.stored, design.norms
    n_atoms, size = len(norms), pace.first_size
    worthwhile = size <= _LARGEST_SHARE * n_atoms and stored.X.size and not penalty.absent
    if not (worthwhile and penalty.prox(design.targets).any()):
        return minimise(
            choose_solver("auto", design.fit), design.fit, penalty, start, tol, max_iter
        )
    if stored.weights is not None:
        norms = norms * np.sqrt(stored.weights.max())

    free = rows_in_use(penalty.free)
    codes = np.zeros(design.codes_shape, design.dtype) if start is None else start
    chosen = rows_in_use(codes) | free
    subproblem = design.restrict(chosen), penalty.restrict(chosen)
    found, n_iter, last_gap = Outcome(codes[chosen], codes[chosen], 1.0, 0), 0, np.inf
    while True:
        proof, pull = _certify_whole(design, penalty, *subproblem, found)
        codes, kept = np.zeros(design.codes_shape, found.codes.dtype), free.copy()
        codes[chosen] = found.codes
        kept[chosen] |= rows_in_use(found.codes)
        in_doubt = codes.dtype == np.float32 and too_fine_for_single(stored, tol * proof.objective)
        if (proof.gap <= tol and not in_doubt) or n_iter >= max_iter:
            return Outcome(codes, codes, proof.gap, n_iter)

        excess = measure_excess(penalty, pull, norms, kept)
        possible = survive_screening(excess, proof)
        size = max(size, pace.growth * int(np.isposinf(excess).sum()))
        if last_gap <= proof.gap < 1 or (n_iter and not found.n_iter):
            size = min(2 * size, n_atoms)  # Sets that must grow cannot go round in circles.
        complete = size > _LARGEST_SHARE * possible.sum()
        final = complete or not (excess[~chosen] > 0).any()
        wanted = max(_FINAL_GAP * tol, 0 if final else pace.rough_gap * proof.gap)
        chosen, last_gap = possible if complete else _largest(excess, size), proof.gap

        del subproblem  # The next set then reuses its memory, which is quicker than fresh pages.
        subproblem = design.restrict(chosen), penalty.restrict(chosen)
        solver = choose_inner_solver(stored, subproblem[0])
        warm = codes[chosen] if kept.any() else None
        found = minimise(solver, *subproblem, warm, wanted, max_iter - n_iter)
        n_iter += max(found.n_iter, 1)
        if design.dtype == np.float32 and (found.codes.dtype != np.float32 or not found.n_iter):
            # Single precision has reached its limit, on the set or in the whole problem's proof.
            design, penalty = design.in_double(), penalty.astype(float)
            subproblem = design.restrict(chosen), penalty.restrict(chosen)
            found = Outcome(found.codes.astype(float), found.witness.astype(float), *found[2:])


def measure_excess(penalty: Penalty, pull: Floats, norms: Floats, kept: Flags) -> Floats:
    """How far the residual is beyond the point at which each atom starts to be used.

    An atom needs its correlation above ``lambda1``, and its group's thresholded correlations above
    ``lambda2``. Divided by the norms, a shortfall in either is a distance that the residual would
    have to travel at least. Atoms that are ``kept`` get infinity.
    """
    excess = np.full(len(pull), np.inf)
    if penalty.lambda1.any():
        sizes = pull.clip(0, np.inf) if penalty.positive else np.abs(pull)
        excess = (sizes - penalty.lambda1).max(axis=1) / norms
    if penalty.grouped:
        groups = penalty.groups
        margin = (penalty.norms(penalty.threshold(pull)) - penalty.lambda2).max(axis=1)
        margin /= np.sqrt(np.bincount(groups.index, norms * norms))
        margin[groups.index[kept]] = np.inf
        excess = np.minimum(excess, margin[groups.index])
    excess[kept] = np.inf
    return excess


def survive_screening(excess: Floats, proof: Certificate) -> Flags:
    """The atoms that a solution may use.

    The optimal residual is within the root of twice the gap of the dual point that proved it.
    That point is the residual scaled down, so the excess of the residual itself errs on the safe
    side. A relative gap of one was cut off there, and says nothing.
    """
    return excess >= -np.sqrt(2 * proof.gap * proof.objective if proof.gap < 1 else np.inf)


def _certify_whole(
    design: Design, penalty: Penalty, part: Fit, part_penalty: Penalty, found: Outcome
) -> tuple[Certificate, Floats]:
    """Certify codes on a ``part`` for the whole; add every atom's correlation with the witness."""
    if not len(found.codes):
        return Certificate(float(part.energy.sum(dtype=float)) / 2, 1.0), design.targets
    witness = settle_free_entries(part, part_penalty, found.witness)
    pull = design.project(part.weigh(part.residual(witness)))
    scale = feasible_scale(penalty, pull)
    return certify_scaled(part, part_penalty, found.codes, witness, scale), pull


def _largest(values: Floats, count: int) -> Flags:
    flags = np.zeros(len(values), bool)
    flags[np.argpartition(values, -count)[-count:]] = True
    return flags
