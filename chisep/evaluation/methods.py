"""The methods that the paper's benchmarks compare, and how their estimates are scored."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.sparse import debias, select_and_refit, solve

Floats = NDArray[np.float32]

LASSO, GROUP_LASSO, HILASSO, C_HILASSO, REFIT = METHODS = (
    "lasso",
    "group-lasso",
    "hilasso",
    "c-hilasso",
    "c-hilasso-refit",
)
# Each again, followed by least squares on the atoms that it chose for a signal.
DEBIASED = {method: f"{method}-debiased" for method in METHODS}
PLAIN = {debiased: method for method, debiased in DEBIASED.items()}


class Lambdas(NamedTuple):
    """The weights of one method. A method leaves at zero those it does not use."""

    lambda1: float = 0.0
    lambda2: float = 0.0
    refit_lambda1: float = 0.0


class Estimate(NamedTuple):
    """What a method makes of a `Mixture`."""

    parts: Floats
    """(groups, features, signals): what each group contributes."""
    active: NDArray[np.bool_]
    """(groups, signals): where it is in use."""
    codes: Floats | None = None


class Score(NamedTuple):
    error: float
    """1000 x the squared distance from the true part, as a mean over all groups and signals."""
    group_hamming: float
    """Groups used or left out by mistake, per signal."""
    hamming: float | None
    """Atoms used or left out by mistake, per signal, where the true codes are known."""
    exact: bool
    """Whether the groups used anywhere are just the true ones."""


@dataclass(frozen=True)
class Mixture:
    """Signals that are sums of known sources, each from one group of a dictionary.

    Attributes
    ----------
    atoms : ndarray of shape (groups, features, atoms per group)
    X : ndarray of shape (features, signals)
    sources : dict of int to ndarray of shape (features, signals)
        The truth, by group. Only `score` looks at it.
    mask : ndarray of shape (features, signals), optional
        True where ``X`` is known.
    codes : ndarray of shape (atoms, signals), optional
        The true codes.
    """

    atoms: Floats
    X: Floats
    sources: dict[int, Floats]
    mask: NDArray[np.bool_] | None = None
    codes: Floats | None = None

    def separate(self, method: str, lambdas: Lambdas, tol: float) -> Estimate:
        """Run one of `METHODS` or of `DEBIASED`."""
        plain = PLAIN.get(method, method)
        count, _, size = self.atoms.shape
        D, groups = np.hstack(list(self.atoms)), np.repeat(range(count), size)
        problem = (D, self.X, groups, lambdas.lambda1, lambdas.lambda2)
        if plain == REFIT:
            solution = select_and_refit(
                *problem, refit_lambda1=lambdas.refit_lambda1, mask=self.mask, tol=tol
            )
        else:
            solution = solve(*problem, collaborative=plain == C_HILASSO, mask=self.mask, tol=tol)
        codes = solution.codes
        if method != plain:
            codes = debias(D, self.X, codes, mask=self.mask)
        blocks = codes.reshape(count, size, -1)
        return Estimate(self.atoms @ blocks, np.asarray(blocks.any(axis=1)), codes)

    def score(self, estimate: Estimate) -> Score:
        """Compare an estimate with the truth."""
        truth = np.zeros_like(estimate.parts)
        present = np.zeros(len(truth), bool)
        for group, source in self.sources.items():
            truth[group], present[group] = source, True
        hamming = None
        if self.codes is not None and estimate.codes is not None:
            hamming = float(((self.codes != 0) != (estimate.codes != 0)).sum(axis=0).mean())
        return Score(
            error=1000 * float(np.square(estimate.parts - truth).sum(axis=1).mean()),
            group_hamming=float((estimate.active != present[:, None]).sum(axis=0).mean()),
            hamming=hamming,
            exact=bool((estimate.active.any(axis=1) == present).all()),
        )


def unit_columns(array: NDArray) -> Floats:
    """Scale each column to norm one, unless it is zero."""
    norms = np.linalg.norm(array, axis=-2, keepdims=True)
    return (array / np.where(norms > 0, norms, 1)).astype(np.float32)
