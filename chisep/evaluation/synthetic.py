"""Table 1 of the paper: sparse sources from two groups of a Gaussian dictionary."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chisep.evaluation.comparison import Case, Comparison, compare
from chisep.evaluation.methods import (
    C_HILASSO,
    DEBIASED,
    GROUP_LASSO,
    HILASSO,
    LASSO,
    METHODS,
    REFIT,
    Lambdas,
    Mixture,
    unit_columns,
)
from chisep.progress import Progress, no_progress

FEATURES = ATOMS_PER_GROUP = 64
SIGNALS = 200


class Setting(NamedTuple):
    """The number of groups, the atoms in each source, and the norm of a signal's noise."""

    groups: int
    k: int
    sigma: float


# Each setting, then the published errors and Hamming distances of the four convex methods.
_TABLE = {
    "sigma=0.1": (Setting(8, 8, 0.1), (41.7, 117.3, 33.0, 16.3), (22.0, 361.6, 19.8, 13.3)),
    "sigma=0.2": (Setting(8, 8, 0.2), (56.4, 118.2, 39.9, 24.9), (21.6, 378.3, 22.7, 17.1)),
    "sigma=0.4": (Setting(8, 8, 0.4), (96.5, 137.8, 65.6, 59.5), (22.7, 340.3, 19.5, 27.4)),
    "k=8": (Setting(8, 8, 0), (38.8, 118.4, 27.2, 9.6), (22.0, 318.2, 19.5, 16.2)),
    "k=12": (Setting(8, 12, 0), (120.0, 116.6, 70.4, 41.3), (36.2, 350.4, 26.5, 29.1)),
    "k=16": (Setting(8, 16, 0), (164.1, 109.3, 110.0, 55.1), (43.9, 338.6, 32.2, 35.0)),
    "groups=4": (Setting(4, 12, 0), (108.0, 191.6, 100.9, 74.2), (27.8, 221.7, 29.8, 30.2)),
}
_REPEATED, _ITS_OTHER_NAME = "k=12", "groups=8"  # The paper prints this setting twice.

# Where tuning starts.
_STARTS = {
    LASSO: Lambdas(lambda1=0.08),
    GROUP_LASSO: Lambdas(lambda2=0.2),
    HILASSO: Lambdas(0.04, 0.08),
    C_HILASSO: Lambdas(0.02, 0.8),
    REFIT: Lambdas(refit_lambda1=0.02),
    DEBIASED[LASSO]: Lambdas(lambda1=0.14),
    DEBIASED[GROUP_LASSO]: Lambdas(lambda2=1.0),
    DEBIASED[HILASSO]: Lambdas(0.14, 0.28),
    DEBIASED[C_HILASSO]: Lambdas(0.12, 2.8),
    DEBIASED[REFIT]: Lambdas(refit_lambda1=0.04),
}


def run(*, seeds: int, progress: Progress = no_progress) -> Comparison:
    """Compare the methods on every row of the table."""
    cases = []
    for number, (name, (setting, errors, distances)) in enumerate(_TABLE.items()):
        tuning, *tests = (
            [draw_mixture(setting, np.random.default_rng([number, seed]))]
            for seed in range(seeds + 1)
        )
        paper = {
            method: {"error": error, "hamming": hamming}
            for method, error, hamming in zip(METHODS, errors, distances, strict=False)
        }
        cases.append(Case(name, tuning, tests, _STARTS, paper))
    notes = ["Sources have norm 1, and sigma is the norm of a signal's whole noise vector."]
    result = compare(cases, notes, progress)
    again = [row | {"case": _ITS_OTHER_NAME} for row in result.rows if row["case"] == _REPEATED]
    return replace(result, rows=result.rows + again)


def draw_mixture(setting: Setting, rng: np.random.Generator) -> Mixture:
    """Draw a dictionary, two of its groups, and signals with ``k`` atoms from each of those."""
    atoms = unit_columns(rng.normal(size=(setting.groups, FEATURES, ATOMS_PER_GROUP)))
    codes = np.zeros((setting.groups, ATOMS_PER_GROUP, SIGNALS), np.float32)
    sources = {}
    for group in rng.choice(setting.groups, 2, replace=False).tolist():
        chosen = rng.random(codes.shape[1:]).argsort(axis=0) < setting.k
        codes[group] = chosen * rng.normal(size=chosen.shape)
        codes[group] /= np.linalg.norm(atoms[group] @ codes[group], axis=0)
        sources[group] = atoms[group] @ codes[group]
    noise = setting.sigma * unit_columns(rng.normal(size=(FEATURES, SIGNALS)))
    return Mixture(atoms, sum(sources.values(), noise), sources, codes=codes.reshape(-1, SIGNALS))
