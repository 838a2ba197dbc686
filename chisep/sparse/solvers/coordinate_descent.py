"""Block coordinate descent for sparse dictionaries, with Bertrand and Massias's extrapolation."""

from collections.abc import Iterator

import numpy as np

from chisep.sparse.compressed import CompressedFit
from chisep.sparse.fit import Fit
from chisep.sparse.linalg import Floats
from chisep.sparse.penalty import Penalty

_SWEEPS_PER_GUESS = 8
_DAMPING = 1e-10  # Keeps the weights of a guess finite when the steps are parallel.


def coordinate_descent(
    fit: Fit, penalty: Penalty, start: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Sweep over the groups, or the atoms if there is no group term. There must be no mask.

    One sweep over all is followed by a few over those in use. Anderson's extrapolation of these is
    the witness, and the next start if it lowers the objective.
    """
    assert isinstance(fit, CompressedFit) and fit.weights is None
    sweeper = _Sweeper(fit, penalty)
    past = np.empty((_SWEEPS_PER_GUESS + 1, *start.shape))
    while True:
        sweeper.restart(start)
        sweeper.sweep(out=past[0])
        sweeper.skip_idle_blocks()
        for codes in past[1:-1]:
            sweeper.sweep(out=codes)
            yield codes, codes
        sweeper.sweep(out=past[-1])
        witness = _extrapolate(past)
        yield past[-1], witness
        candidates = past[-1], penalty.constrain(witness)
        start = min(candidates, key=lambda codes: fit.value(codes) + penalty.total(codes))


def _extrapolate(past: Floats) -> Floats:
    """The affine combination of the iterates whose steps cancel best."""
    points = past.reshape(len(past), -1)
    steps = np.diff(points, axis=0)
    products = steps @ steps.T
    if not products.trace() > 0:
        return past[-1]
    system = products / products.trace() + _DAMPING * np.eye(len(steps))
    weights = np.linalg.solve(system, np.ones(len(steps)))
    # Summed as steps, so that large weights do not magnify the rounding of the codes themselves.
    shares = np.cumsum(weights / weights.sum())[:-1]
    return past[-1] - (shares @ steps[1:]).reshape(past[0].shape)


class _Sweeper:
    """The problem as the compiled loops take it: signals in rows, each block's atoms adjacent."""

    def __init__(self, fit: CompressedFit, penalty: Penalty) -> None:
        from chisep.sparse.solvers import sweeps

        n_atoms, n_signals = fit.codes_shape
        self.order: slice | np.ndarray = slice(None)
        self.D, self.X, self.run = fit.D, fit.X, sweeps.sweep
        sizes, lambda2 = np.ones(n_atoms, int), np.zeros((n_atoms, 1))
        if penalty.grouped:
            self.order = penalty.groups.order
            self.D = fit.D[:, self.order]
            sizes, lambda2 = penalty.groups.sizes, penalty.lambda2.astype(float)
        self.firsts, self.means = np.cumsum(sizes) - sizes, fit.means[self.order]
        # Unsigned indices spare numba a test for negative ones, and one type spares it a compile.
        indices = self.D.indices, self.D.indptr, np.append(self.firsts, n_atoms)
        design = np.array(self.D.data), *(index.astype(np.uintp) for index in indices)

        # Two diagonal bounds on a block's Gram matrix. The first is exact for atoms that share no
        # row, as the levels of a factor do; the second for a single atom, even a centred one.
        gershgorin, cauchy = np.empty(n_atoms), fit.squares[self.order] * sizes.repeat(sizes)
        sweeps.overlaps(*design, np.zeros(len(fit.X)), gershgorin)
        tighter = np.add.reduceat(gershgorin - cauchy, self.firsts) < 0
        curvatures = np.where(tighter.repeat(sizes), gershgorin, cauchy)

        self.constants = *design, self.means, curvatures, lambda2.ravel(), penalty.positive
        self.lambda1 = np.broadcast_to(penalty.lambda1, fit.codes_shape)[self.order].T.copy()
        alone = [slice(signal, signal + 1) for signal in range(n_signals)]
        self.batches = [slice(None)] if penalty.coupled else alone

    def restart(self, codes: Floats) -> None:
        ordered = codes[self.order]
        self.codes, residual = ordered.T.copy(), (self.X - self.D @ ordered).T.copy()
        shifts, pulls = self.codes @ self.means, np.empty_like(self.codes)
        self.by_signal = self.lambda1, self.codes, residual, shifts, pulls
        self.visited = np.arange(len(self.firsts), dtype=np.uintp)

    def skip_idle_blocks(self) -> None:
        used = np.logical_or.reduceat(self.codes.any(axis=0), self.firsts)
        self.visited = np.flatnonzero(used).astype(np.uintp)

    def sweep(self, out: Floats) -> None:
        for batch in self.batches:
            self.run(*self.constants, self.visited, *(rows[batch] for rows in self.by_signal))
        out[self.order] = self.codes.T
