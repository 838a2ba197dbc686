"""Douglas-Rachford splitting: the exact prox of the penalty, then the exact prox of the data term.

The second is a ridge regression, one product with a stored inverse. So an iteration costs what a
gradient step costs, but is not slowed by the large eigenvalues of a coherent dictionary.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from chisep.sparse.fit import Fit
from chisep.sparse.linalg import Floats, product, shifted_inverse
from chisep.sparse.penalty import Penalty
from chisep.sparse.solvers.anderson import Anderson

# Plain reflections move twice as far as averaged ones, in fewer passes over memory, but may circle.
AVERAGING_PERIOD = 4

# Extrapolation costs passes over the codes, which a short solve with cheap products cannot repay.
_MOST_PLAIN_ITERATIONS = 23
_MOST_PLAIN_WORK = 1500  # Iterations times the dictionary's smaller side.

_LARGEST_DUAL = 0.07  # Against a signal's norm: what an entry with a huge weight is taken to have.
_SOFTEST_START = 0.08  # Suits problems with little or no penalty.
_FIRST_REVIEW = 16  # The stiffness is reviewed after this many iterations, then ever more rarely.
_REVIEW_SPACING = 1.5
_WORTH_AN_INVERSE = 1.6  # The stiffness is changed only by more than this factor,
_LARGEST_CHANGE = 5.0  # and at once by no more than this.
_DEEPEST_FALL = 5.0  # It is not lowered further than this below the ratio of the two norms.
_SIGNAL_STIFFNESS = 0.4  # Of the split that carries a mask, relative to the mask's mean weight.


def douglas_rachford(fit: Fit, penalty: Penalty, start: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Iterate ``Z = prox(V)``, ``A = ridge(2 Z - V)``, ``V += 2 (A - Z)``.

    Every fourth step is halved, and followed by an Anderson extrapolation over such rounds.
    ``Z`` is the answer. ``A`` is dense, and its residual is a much better dual point than Z's.
    The stiffness, the inverse of both proxes' step, follows the ratio of how far the dual and the
    primal variables travel, as the primal weight of Applegate et al.'s PDLP does.
    """
    ridge = _ridge_for(fit, start)
    stiffness = float(np.clip(_first_stiffness(fit, penalty), *ridge.limits))
    ridge.prepare(stiffness)
    stepped = penalty.times(1 / stiffness)
    pull = fit.pull(start) if start.any() else fit.targets
    dual = pull - penalty.prox(pull)
    state: Floats = start + dual / stiffness
    spare: Floats = np.empty_like(state)
    codes, witness = np.empty_like(state), start.copy()
    anderson = None
    extrapolate_from = min(_MOST_PLAIN_ITERATIONS, _MOST_PLAIN_WORK // min(fit.D.shape))
    review, reviewed = AVERAGING_PERIOD, None

    for iteration in count():
        stepped.prox(state, out=codes)
        if iteration >= review and iteration % AVERAGING_PERIOD == 0:
            dual = stiffness * (state - codes)
            if reviewed is not None:
                wanted = float(np.clip(_balance(stiffness, codes, dual, *reviewed), *ridge.limits))
                if not 1 / _WORTH_AN_INVERSE < wanted / stiffness < _WORTH_AN_INVERSE:
                    stiffness, stepped = wanted, penalty.times(1 / wanted)
                    ridge.prepare(stiffness)
                    state = codes + dual / stiffness
                    anderson = None
            review = max(_FIRST_REVIEW, int(_REVIEW_SPACING * review))
            reviewed = codes.copy(), dual
        centre = np.subtract(codes, state, out=state)
        centre += codes
        averaged = (iteration + 1) % AVERAGING_PERIOD == 0
        state, spare = ridge.reflect(centre, spare, averaged), centre
        if averaged:
            np.add(centre, state, out=witness)
            witness *= 0.5
        yield codes, witness
        if averaged:
            np.subtract(witness, centre, out=state)
            state += codes
            if anderson:
                anderson.improve(state, ridge.state)
            elif iteration >= extrapolate_from:
                anderson = Anderson(state, ridge.state)


def _first_stiffness(fit: Fit, penalty: Penalty) -> float:
    """Guess the ratio of the dual solution's norm to the primal's.

    Dual entries are about as large as their weights, and codes about as large as the signals,
    except that atoms which share a direction add up, and need smaller codes.
    """
    n_atoms, n_signals = fit.codes_shape
    level = float(np.sqrt(fit.energy.mean()))
    entries = penalty.groups.sizes * (n_signals if penalty.collaborative else 1)
    per_entry = sum(
        float(np.minimum(weights / level, _LARGEST_DUAL).mean())
        for weights in (penalty.lambda1, penalty.lambda2[:, 0] / np.sqrt(entries))
    )
    mean_atom = fit.D @ np.full(n_atoms, 1 / n_atoms, fit.D.dtype)
    crowding = 1 + min(fit.D.shape) * float(mean_atom @ mean_atom) / 2
    observed = 1 if fit.weights is None else float(fit.weights.mean())
    return max(per_entry * n_atoms**0.5, _SOFTEST_START) * crowding**0.25 * observed**0.5


def _balance(
    stiffness: float, codes: Floats, dual: Floats, old_codes: Floats, old_dual: Floats
) -> float:
    """Move the stiffness halfway, in ratio, to the dual's travel over the primal's."""
    wanted = (stiffness * _norm_ratio(dual - old_dual, codes - old_codes)) ** 0.5
    # Along a flat valley the dual rests, and following it all the way down would overshoot.
    wanted = max(wanted, min(stiffness, _norm_ratio(dual, codes) / _DEEPEST_FALL))
    return min(max(wanted, stiffness / _LARGEST_CHANGE), stiffness * _LARGEST_CHANGE)


def _norm_ratio(top: Floats, bottom: Floats) -> float:
    tiny = float(np.finfo(top.dtype).tiny)
    return (float(np.linalg.norm(top)) + tiny) / (float(np.linalg.norm(bottom)) + tiny)


class _Ridge:
    """``A = argmin |X - D A|^2 + stiffness |A - centre|^2``, by two products of D's size."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.state = fit.X[:0].copy()  # Only a mask needs one.
        self.wide = not fit.prefers_gram and fit.D.shape[0] < fit.D.shape[1]
        self.gram = product(fit.D, fit.D.T) if self.wide else fit.gram
        # The lower limit keeps the shifted matrix definite in spite of rounding.
        size = float(np.linalg.norm(self.gram))
        self.limits = 100 * float(np.finfo(fit.D.dtype).eps) * size, 10 * size

    def prepare(self, stiffness: float) -> None:
        # D's largest directions meet the inverse's smallest, which single precision would drown.
        inverse, D = 2 * shifted_inverse(self.gram.astype(float), stiffness), self.fit.D
        gain = product(D.T, inverse) if self.wide else product(inverse, D.T)
        self.gain = gain.astype(D.dtype, copy=False)

    def reflect(self, centre: Floats, out: Floats, averaged: bool) -> Floats:
        """Write ``2 A - centre`` to ``out``."""
        return np.add(product(self.gain, self.fit.residual(centre), out), centre, out=out)


class _GramRidge(_Ridge):
    """The same by one (atoms, atoms) product."""

    def prepare(self, stiffness: float) -> None:
        inverse, targets = shifted_inverse(self.gram, stiffness), self.fit.targets
        # One round of refinement, or the inverse's rounding would bias the solution.
        rough = product(inverse, targets)
        error = targets - product(self.gram, rough) - stiffness * rough
        self.offset = 2 * (rough + product(inverse, error))
        self.gain = np.multiply(inverse, 2 * stiffness, out=inverse)
        self.gain.flat[:: len(inverse) + 1] -= 1

    def reflect(self, centre: Floats, out: Floats, averaged: bool) -> Floats:
        return np.add(product(self.gain, centre, out), self.offset, out=out)


class _MaskedRidge(_Ridge):
    """A step towards the same under a mask, with one inverse for all signals.

    The reconstruction ``D A`` becomes a variable of the splitting (Parikh and Boyd's graph form).
    The mask then acts on it entry by entry, and the regression sees complete signals.
    """

    def __init__(self, fit: Fit, weights: Floats, start: Floats) -> None:
        super().__init__(fit)
        self.coupling = _SIGNAL_STIFFNESS * float(weights.mean())
        self.trust = weights / (weights + self.coupling)
        self.state = product(fit.D, start)
        if start.any():  # A warm start's residual is a good guess at the multipliers.
            self.state -= weights * (fit.X - self.state) / self.coupling

    def prepare(self, stiffness: float) -> None:
        super().prepare(stiffness / self.coupling)

    def reflect(self, centre: Floats, out: Floats, averaged: bool) -> Floats:
        correction = self.trust * (self.fit.X - self.state)
        signals = self.state + correction
        rebuilt = product(self.fit.D, centre)
        product(self.gain, signals + correction - rebuilt, out)
        move = rebuilt + product(self.fit.D, out) / 2 - signals
        self.state += move if averaged else 2 * move
        return np.add(out, centre, out=out)


def _ridge_for(fit: Fit, start: Floats) -> _Ridge:
    if fit.weights is not None:
        return _MaskedRidge(fit, fit.weights, start)
    return _GramRidge(fit) if fit.prefers_gram else _Ridge(fit)
