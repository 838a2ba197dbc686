"""The algorithms. Each is an endless generator; when to stop is decided in one place, elsewhere.

A solver takes the data term, the penalty and feasible starting codes. After each iteration it
yields feasible codes and a witness for `chisep.sparse.gap.certify`; it may overwrite both later.
"""

from collections.abc import Callable, Iterator
from itertools import islice

from chisep.errors import UsageError
from chisep.sparse.compressed import CompressedFit
from chisep.sparse.fit import Fit
from chisep.sparse.linalg import Floats
from chisep.sparse.penalty import Penalty
from chisep.sparse.solvers.admm import admm
from chisep.sparse.solvers.coordinate_descent import coordinate_descent
from chisep.sparse.solvers.douglas_rachford import AVERAGING_PERIOD, douglas_rachford
from chisep.sparse.solvers.fista import fista
from chisep.sparse.solvers.sparsa import sparsa

Solver = Callable[[Fit, Penalty, Floats], Iterator[tuple[Floats, Floats]]]

SOLVERS: dict[str, Solver] = {
    "douglas-rachford": douglas_rachford,
    "fista": fista,
    "sparsa": sparsa,
    "admm": admm,
}

# An inverse of order k costs about as much as k / signals gradients, and saves a few hundred.
_GRADIENTS_SAVED = 250
# A product with fewer signals than this waits for memory and takes no less time.
_FEWEST_SIGNALS = 8
# With fewer stored entries than this, a sparse problem is solved before numba would have loaded.
_WORTH_COMPILING = 50_000
_GRADIENTS_PER_LOAD = 2000  # On such a problem, these take about as long as loading it.
# On a working set, an inverse of order k costs as much as k / 4 gradients of one signal.
_ORDER_PER_GRADIENT = 4

WORKING_SETS = "working-sets"  # Not a solver, but a way to use the one that "auto" takes.


def choose_solver(name: str, fit: Fit) -> Solver:
    """Look a solver up, or for "auto" take the one expected to be faster on this shape."""
    if not isinstance(name, str) or name not in ("auto", *SOLVERS):
        names = ", ".join(["auto", WORKING_SETS, *SOLVERS])
        raise UsageError(f"solver must be one of {names}, got {name!r}.")
    if isinstance(fit, CompressedFit):
        if name == "douglas-rachford":
            raise UsageError("douglas-rachford would make a sparse D dense. Use solver='auto'.")
        if name == "auto" and fit.weights is not None:
            return fista
        if name == "auto":
            small = fit.entries.size * fit.X.shape[1] < _WORTH_COMPILING
            return _after_fista(_GRADIENTS_PER_LOAD if small else 0, coordinate_descent)
    if name == "auto":
        inverse_pays = min(fit.D.shape) < _GRADIENTS_SAVED * max(fit.X.shape[1], _FEWEST_SIGNALS)
        return douglas_rachford if inverse_pays else fista
    return SOLVERS[name]


def choose_inner_solver(whole: Fit, part: Fit) -> Solver:
    """The solver for a working set, which starts warm and is often done in a few iterations."""
    if isinstance(whole, CompressedFit):
        return choose_solver("auto", whole)
    gradients = min(part.D.shape) // (_ORDER_PER_GRADIENT * part.X.shape[1])
    return _after_fista(gradients, choose_solver("auto", part))


def _after_fista(gradients: int, solver: Solver) -> Solver:
    """Pay for a solver's setup only once FISTA has spent as much, and is still not done."""

    def both(fit: Fit, penalty: Penalty, start: Floats) -> Iterator[tuple[Floats, Floats]]:
        codes, whole_periods = start, gradients - gradients % AVERAGING_PERIOD
        for codes, witness in islice(fista(fit, penalty, start), whole_periods):
            yield codes, witness
        yield from solver(fit, penalty, codes)

    return both
