"""Running every method on every case of a benchmark: tune on one draw, score on others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from statistics import fmean, stdev
from typing import Any, NamedTuple

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from chisep.evaluation.methods import (
    C_HILASSO,
    DEBIASED,
    GROUP_LASSO,
    HILASSO,
    LASSO,
    METHODS,
    PLAIN,
    REFIT,
    Estimate,
    Lambdas,
    Mixture,
    Score,
)
from chisep.evaluation.tuning import tune
from chisep.progress import Progress

Row = dict[str, Any]

# Tuning only ranks the weights, which a rough solution does as well.
_TUNING_GAP, _SCORING_GAP = 1e-2, 1e-3

# Each is one job. The refit selects its groups with the weights that suit C-HiLasso.
_CHAINS = (
    (C_HILASSO, REFIT, DEBIASED[REFIT]),
    *((method,) for method in (HILASSO, GROUP_LASSO, LASSO)),
    *((DEBIASED[method],) for method in (C_HILASSO, HILASSO, GROUP_LASSO, LASSO)),
)


@dataclass(frozen=True)
class Case:
    """One row of a table in the paper.

    Attributes
    ----------
    name : str
    tuning : sequence of Mixture
        The draw on which weights are chosen.
    tests : sequence of sequences of Mixture
        A draw for each seed, on which they are scored.
    start : mapping of str to Lambdas
        Where the search for each method's weights begins. For the refit only ``refit_lambda1``
        counts, and without it there is no search. A method that is not here is not run.
    paper : mapping of str to mapping of str to float
        The published figures, by method and by field of `Score`.
    """

    name: str
    tuning: Sequence[Mixture]
    tests: Sequence[Sequence[Mixture]]
    start: Mapping[str, Lambdas]
    paper: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def methods(self) -> list[str]:
        return [method for method in (*METHODS, *DEBIASED.values()) if method in self.start]


class Example(NamedTuple):
    """A case's first test mixture, and each method's estimate of it."""

    mixture: Mixture
    estimates: dict[str, Estimate]


@dataclass(frozen=True)
class Comparison:
    """A row for each case and method, an example of each case, and what a reader should know."""

    rows: list[Row]
    examples: dict[str, Example]
    notes: list[str]


def compare(cases: Sequence[Case], notes: list[str], progress: Progress) -> Comparison:
    """Tune and score all methods on all cases, on every core."""
    finished, total = count(1), sum(len(case.methods) for case in cases)

    def report(case: Case, method: str) -> None:
        progress(f"{case.name}: {method}", next(finished) / total)

    progress("Choosing lambdas", 0)
    jobs = [delayed(_run_chain)(case, chain, report) for case in cases for chain in _CHAINS]
    with threadpool_limits(1):  # These products are too small to share among cores.
        chains = Parallel(min(len(jobs), cpu_count()), require="sharedmem")(jobs)
    results = {(row["case"], row["method"]): (row, first) for c in chains for row, first in c}
    examples = {
        case.name: Example(case.tests[0][0], {m: results[case.name, m][1] for m in case.methods})
        for case in cases
    }
    return Comparison([results[c.name, m][0] for c in cases for m in c.methods], examples, notes)


def _run_chain(
    case: Case, methods: Sequence[str], report: Callable[[Case, str], None]
) -> list[tuple[Row, Estimate]]:
    results, lambdas = [], Lambdas()
    for method in filter(case.start.__contains__, methods):
        lambdas = _choose_lambdas(case, method, lambdas)
        scores = []
        for draw in case.tests:
            estimates = [mixture.separate(method, lambdas, _SCORING_GAP) for mixture in draw]
            scores.append(list(map(Mixture.score, draw, estimates)))
            if draw is case.tests[0]:
                first = estimates[0]
        results.append((_summarise(case, method, lambdas, scores), first))
        report(case, method)
    return results


def _choose_lambdas(case: Case, method: str, earlier: Lambdas) -> Lambdas:
    def error_of(lambdas: Lambdas) -> float:
        return fmean(m.score(m.separate(method, lambdas, _TUNING_GAP)).error for m in case.tuning)

    free = {name: value for name, value in case.start[method]._asdict().items() if value}
    if not free:
        return Lambdas()
    cautious = method in DEBIASED.values()
    return tune(error_of, earlier._replace(**free), list(free), cautious=cautious)


def _summarise(case: Case, method: str, lambdas: Lambdas, scores: list[list[Score]]) -> Row:
    row: Row = {"case": case.name, "method": method}
    published = case.paper.get(PLAIN.get(method, method), {})
    for name in ("error", "group_hamming", "hamming"):
        if getattr(scores[0][0], name) is not None:
            by_seed = [fmean(getattr(score, name) for score in draw) for draw in scores]
            row[name] = fmean(by_seed)
            row[f"{name}_sd"] = stdev(by_seed) if len(by_seed) > 1 else None
            row["paper" if name == "error" else f"paper_{name}"] = published.get(name)
    row["exact_groups"] = fmean(score.exact for draw in scores for score in draw)
    row["lambdas"] = {name: value for name, value in lambdas._asdict().items() if value}
    return row
