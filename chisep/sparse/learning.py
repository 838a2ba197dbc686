"""Dictionary learning: for one class from its examples, and for all groups from mixtures."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chisep.errors import ChisepWarning, UsageError
from chisep.sparse import checks
from chisep.sparse.arguments import Arguments, read_arguments
from chisep.sparse.arrays import Flags, with_gaps
from chisep.sparse.coding import Solution, solve, solve_posed
from chisep.sparse.linalg import Floats, unit_columns
from chisep.sparse.problem import pose

# Rough codes teach the atoms as much as exact ones.
_ROUGH_TOL = 1e-2
_ROUGH_MAX_ITER = 20
_FORGETTING = 4  # Step s counts as s ** this: early codes came from poor atoms.
_REVIVAL_PERIOD = 10  # Steps between replacements of the atoms that nothing has used.


def learn_dictionary(
    X: ArrayLike,
    n_atoms: int,
    *,
    lambda1: float = 0.1,
    positive: bool = False,
    n_iter: int = 100,
    batch_size: int = 256,
    seed: int = 0,
) -> NDArray:
    """Learn the atoms of one class from its examples.

    Minimises ``1/2 |X - D A|_F^2 + lambda1 sum |A_ij|`` over the codes and over unit atoms, by the
    online method of Mairal, Bach, Ponce and Sapiro.

    Parameters
    ----------
    X : array of shape (features, signals)
        Signals that are all zero are ignored. The masked entries of a masked array are missing.
    n_atoms : int
    lambda1 : float
        The default suits signals of unit norm.
    positive : bool
        Keep both atoms and codes non-negative.
    n_iter : int
        The number of batches.
    batch_size : int
    seed : int
        The same seed gives the same atoms.

    Returns
    -------
    ndarray of shape (features, n_atoms)
        Atoms of unit norm, float32 if ``X`` is.

    Warns
    -----
    ChisepWarning
        If ``lambda1`` is so large that no atom was ever used.
    """
    X, missing = with_gaps("X", X)
    X = checks.matrix("X", X if missing is None else np.where(missing, 0, X), "(features, signals)")
    checks.non_negative("lambda1", lambda1)
    for name, value in {"n_atoms": n_atoms, "n_iter": n_iter, "batch_size": batch_size}.items():
        checks.count(name, value, least=1)
    checks.count("seed", seed, least=0)
    X = X.astype(checks.working_type(X), copy=False)
    examples = np.flatnonzero((X > 0 if positive else X).any(axis=0))
    if not examples.size:
        kind = "positive" if positive else "non-zero"
        raise UsageError(f"X, of shape {X.shape}, has no {kind} entry to learn from.")

    rng = np.random.default_rng(seed)
    D = _as_atoms(X[:, np.resize(rng.permutation(examples), n_atoms)], positive)
    # Copies of one example would get the same codes, and stay copies.
    copies = D[:, examples.size :]
    copies[...] = unit_columns(copies * rng.uniform(0.5, 1.5, copies.shape))
    usage, targets = np.zeros((n_atoms, n_atoms)), np.zeros(D.T.shape)
    for step in range(1, n_iter + 1):
        drawn = rng.choice(examples, min(batch_size, examples.size), replace=False)
        batch, seen = X[:, drawn], None if missing is None else ~missing[:, drawn]
        codes = _code_roughly(D, batch, lambda1, positive, seen).astype(float)
        if seen is not None:  # Filled in from the model, a gap pulls the atoms nowhere.
            batch = np.where(seen, batch, D @ codes)
        memory = (1 - 1 / step) ** _FORGETTING
        usage, targets = memory * usage + codes @ codes.T, memory * targets + codes @ batch.T
        if step % _REVIVAL_PERIOD == 0:
            unused = np.flatnonzero(usage.diagonal() == 0)[: batch.shape[1]]
            worst = np.argsort(-np.linalg.norm(batch - D @ codes, axis=0))[: unused.size]
            D[:, unused] = _as_atoms(batch[:, worst], positive)
        D = _update_atoms(D, usage, targets, positive)
    if not usage.any():
        warnings.warn(
            f"lambda1={lambda1} gave only zero codes, so the atoms are mere examples. Lower it.",
            ChisepWarning,
            stacklevel=2,
        )
    return D


@dataclass(frozen=True)
class JointSolution:
    """A dictionary and codes that were learned together.

    Attributes
    ----------
    dictionary : ndarray of shape (features, atoms)
    solutions : list of Solution
        The codes of each batch on that dictionary.
    objectives : ndarray of shape (n_iter + 1,)
        The objective summed over the batches, at the start and after each round.
    """

    dictionary: NDArray
    solutions: list[Solution]
    objectives: NDArray


def learn_jointly(
    D: ArrayLike,
    batches: Sequence[ArrayLike],
    groups: ArrayLike,
    lambda1: ArrayLike = 0.03,
    lambda2: ArrayLike = 1.0,
    *,
    positive: bool = False,
    masks: Sequence[ArrayLike | None] | None = None,
    n_iter: int = 20,
    tol: float = 1e-3,
) -> JointSolution:
    """Learn dictionary and codes together under the C-HiLasso penalty, from unlabelled mixtures.

    Minimises the sum of the objectives of `solve` over the batches, in turn over their codes and
    over unit atoms. No round raises it by more than ``tol``. The problem is not convex, so start
    from atoms that tell the groups apart, such as those of `learn_dictionary`.

    Parameters
    ----------
    D : array of shape (features, atoms)
        The first atoms. They are copied and brought to unit norm.
    batches : sequence of arrays of shape (features, signals)
        The signals of a batch share their groups.
    groups, lambda1, lambda2, tol
        As in `solve`.
    positive : bool
        Keep both atoms and codes non-negative.
    masks : sequence of arrays, optional
        One for each batch, as in `solve`.
    n_iter : int
        The number of rounds.

    Returns
    -------
    JointSolution
    """
    checks.count("n_iter", n_iter, least=0)
    first = checks.matrix("D", D, "(features, atoms)")
    given = _read_batches(D, batches, groups, lambda1, lambda2, masks)
    signals, weights = [batch.X for batch in given], [batch.mask for batch in given]
    atoms = _as_atoms(first.astype(np.result_type(*signals), copy=False), positive)
    stiffest = max(float(np.max(w, initial=0)) ** 2 if w is not None else 1 for w in weights) or 1

    def code(batch: Arguments, init: Floats | None = None) -> Solution:
        return solve(**batch._replace(D=atoms)._asdict(), positive=positive, tol=tol, init=init)

    solutions = list(map(code, given))
    objectives = [sum(solution.objective for solution in solutions)]
    for _ in range(n_iter):
        codes = [solution.codes for solution in solutions]
        usage, targets = np.zeros((atoms.shape[1],) * 2), np.zeros(atoms.T.shape)
        for X, mask, A in zip(signals, weights, codes, strict=True):
            # Filling in what is missing from the model gives an upper bound that touches here.
            rebuilt = atoms @ A
            filled = rebuilt + (1 if mask is None else mask**2) / stiffest * (X - rebuilt)
            usage += A @ A.T
            targets += A @ filled.T
        atoms = _update_atoms(atoms, usage, targets, positive)
        solutions = list(map(code, given, codes))
        objectives.append(sum(solution.objective for solution in solutions))
    return JointSolution(atoms, solutions, np.array(objectives))


def _read_batches(
    D: ArrayLike,
    batches: Sequence[ArrayLike],
    groups: ArrayLike,
    lambda1: ArrayLike,
    lambda2: ArrayLike,
    masks: Sequence[ArrayLike | None] | None,
) -> list[Arguments]:
    if not len(batches):
        raise UsageError("batches is empty. Pass a list of (features, signals) arrays.")
    masks = [None] * len(batches) if masks is None else masks
    if len(masks) != len(batches):
        raise UsageError(f"Pass one mask for each of the {len(batches)} batches, got {len(masks)}.")
    for batch in batches:
        if len(shape := with_gaps("A batch", batch)[0].shape) != 2:
            raise UsageError(f"Pass a list of (features, signals) arrays, got one of {shape}.")
    pairs = zip(batches, masks, strict=True)
    return [read_arguments(D, X, groups, lambda1, lambda2, mask)[0] for X, mask in pairs]


def _as_atoms(columns: Floats, positive: bool) -> Floats:
    return unit_columns(np.maximum(columns, 0) if positive else columns)


def _code_roughly(
    D: Floats, X: Floats, lambda1: float, positive: bool, seen: Flags | None
) -> Floats:
    lasso = pose(D, X, np.zeros(D.shape[1]), lambda1, 0, positive=positive, mask=seen)
    return solve_posed(lasso, tol=_ROUGH_TOL, max_iter=_ROUGH_MAX_ITER).codes


def _update_atoms(D: Floats, usage: Floats, targets: Floats, positive: bool) -> Floats:
    """Give each atom in turn its best direction, for ``usage = A A'`` and ``targets = A X'``."""
    rows = np.array(D.T, float, order="C")
    for k in np.flatnonzero(usage.diagonal()):
        direction = targets[k] - usage[k] @ rows + usage[k, k] * rows[k]
        if positive:
            direction = np.maximum(direction, 0)
        if norm := np.sqrt(direction @ direction):
            rows[k] = direction / norm
    return np.array(rows.T, D.dtype, order="C")
