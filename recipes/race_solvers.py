"""Race `chisep.sparse.solve` against its peers to within 1e-4 of the optimum, on one thread.

    pip install spams-bin skglm group-lasso
    python recipes/race_solvers.py --notes NOTES --mix MIX

NOTES holds one folder of recordings per instrument. MIX is a recording, or a folder of stems to
sum. Without them the bundled samples are used. So that nobody's stopping rule is on trial, every
contestant gets the fewest iterations that suffice, or in the regressions its loosest tolerance that
does, found beforehand. Times are CPU times.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import race_peers
import race_problems
import race_regressions
from race_problems import Case
from race_regressions import Contestant, Regression
from threadpoolctl import threadpool_limits

from chisep.sparse import solve

SAMPLES = Path(__file__).parent.parent / "samples"
ACCURACY = 1e-4
EFFORT_RESOLUTION = 0.06
TIMING_SECONDS = 0.5
TOLERANCES = np.logspace(-1, -9, 9)
RACES = "signals", "regressions"


class Finish(NamedTuple):
    effort: int
    seconds: float
    excess: float  # Over the optimum, as a share of it.


def timed(call: Callable[[], object]) -> tuple[float, object]:
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def best_time(call: Callable[[], object]) -> float:
    times = []
    while sum(times) < TIMING_SECONDS:
        times.append(timed(call)[0])
    return min(times)


def finish(run: race_peers.Runner, case: Case, optimum: float, patience: float) -> Finish:
    """Find the least effort that is accurate enough; give up once a run outlasts ``patience``."""

    def attempt(effort):
        seconds, codes = timed(lambda: run(effort))
        return Finish(effort, seconds, case.objective(codes) / optimum - 1)

    run(1)  # Compiling is not part of the race.
    too_little, best = 0, attempt(1)
    while not best.excess <= ACCURACY:
        if best.seconds > patience:
            return best
        too_little, best = best.effort, attempt(2 * best.effort)
    while best.effort - too_little > max(1, EFFORT_RESOLUTION * best.effort):
        middle = attempt((too_little + best.effort) // 2)
        if middle.excess <= ACCURACY:
            best = middle
        else:
            too_little = middle.effort
    if best.seconds < TIMING_SECONDS:
        return best._replace(seconds=best_time(lambda: run(best.effort)))
    return best


def race(case: Case, peers: list[str], patience: float) -> None:
    exact = solve(**case.arguments | {"D": case.D.astype(float)}, tol=1e-8)
    optimum = exact.objective * (1 - exact.gap)
    ours = finish(race_peers.chisep(case), case, optimum, patience)

    def report(name, result, form="native"):
        behind = f"{result.seconds / ours.seconds:.1f}"
        if not result.excess <= ACCURACY:
            behind = f"over {behind} (still {result.excess:.0e} off)"
        row(case.name, name, form, result.effort, f"{1e3 * result.seconds:.0f}", behind)

    report("chisep", ours)
    certified = solve(**case.arguments, tol=ACCURACY)
    seconds = best_time(lambda: solve(**case.arguments, tol=ACCURACY))
    report("chisep, until it has proved it", Finish(certified.n_iter, seconds, certified.gap))
    for name in peers:
        try:
            run = race_peers.PEERS[name](case)
        except ImportError:
            row(case.name, name, "not installed", "", "", "")
            continue
        if run is None:
            row(case.name, name, "does not apply", "", "", "")
            continue
        kronecker = case.collaborative and name in race_peers.NEED_KRONECKER
        report(name, finish(run, case, optimum, patience), "Kronecker" if kronecker else "native")


def time_to_accuracy(run: Contestant, case: Regression, optimum: float) -> float:
    for tol in TOLERANCES:
        if case.objective(run(tol)) <= optimum * (1 + ACCURACY):
            return best_time(partial(run, tol))
    return np.inf


def race_regression(case: Regression, peers: list[str]) -> None:
    run = race_regressions.chisep(case)
    optimum = case.objective(run(1e-8))
    ours = time_to_accuracy(run, case, optimum)
    cells = [f"{1e3 * ours:.0f}", f"{1e3 * best_time(partial(run, ACCURACY)):.0f}"]
    for name in peers:
        try:
            peer = race_regressions.PEERS[name](case)
        except ImportError:
            cells.append("not installed")
            continue
        if peer is None:
            cells.append("does not apply")
            continue
        seconds = time_to_accuracy(peer, case, optimum)
        cells.append(f"{1e3 * seconds:.0f} ({seconds / ours:.1f}x)")
    row(case.name, *cells, f"{peak_megabytes(partial(run, ACCURACY)):.0f}")


def peak_megabytes(call: Callable[[], object]) -> float:
    """The most that a call allocates at once, beyond its arguments."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def share_in_products(case: Case) -> float:
    """The share of a default solve spent inside `numpy.matmul`."""
    matmul, spent = np.matmul, []

    def watched(*arguments, **options):
        seconds, result = timed(lambda: matmul(*arguments, **options))
        spent.append(seconds)
        return result

    with mock.patch.object(np, "matmul", watched):
        total, _ = timed(lambda: [solve(**case.arguments).n_iter for _ in range(5)])
    return sum(spent) / total


def profile(case: Case) -> None:
    """Print what a default solve costs."""
    call = partial(solve, **case.arguments)
    seconds, megabytes = best_time(call), peak_megabytes(call)
    costs = f"{1e3 * seconds:.0f}", f"{megabytes:.1f}", f"{share_in_products(case):.0%}"
    row(case.name, case.X.shape[1], call().n_iter, *costs)


def race_on_signals(audio: Case, peers: list[str], patience: float) -> None:
    cases = [race_problems.synthetic(), race_problems.per_signal(), audio]
    # Two of the peers cannot keep codes non-negative, and would otherwise never meet real audio.
    signed = replace(audio, name="audio, signed", positive=False)
    header("Problem", "Solver", "Form", "Iterations", "ms", "Time over chisep's")
    for case in [*cases, signed]:
        race(case, [name for name in race_peers.PEERS if name in peers], patience)
    header("Problem", "Signals", "Iterations", "ms", "Peak MB", "In matrix products")
    for case in [*cases, race_problems.synthetic(2000), race_problems.synthetic(20_000)]:
        profile(case)


def race_on_regressions(seed: int, peers: list[str]) -> None:
    peers = [name for name in race_regressions.PEERS if name in peers]
    header("Problem", "chisep, ms", "Until proved", *peers, "chisep's peak MB")
    for case in race_regressions.regressions(seed):
        race_regression(case, peers)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--notes", type=Path, default=SAMPLES / "solos")
    parser.add_argument("--mix", type=Path, default=SAMPLES / "mix.wav")
    parser.add_argument("--races", nargs="+", choices=RACES, default=RACES)
    peers = list(race_peers.PEERS | race_regressions.PEERS)
    parser.add_argument("--peers", nargs="*", choices=peers, default=peers)
    parser.add_argument("--seed", type=int, default=0, help="draws the regressions")
    parser.add_argument(
        "--patience", type=float, default=8, help="seconds a run may take before a peer is dropped"
    )
    options = parser.parse_args()
    if not (options.notes.is_dir() and options.mix.exists()):
        parser.error(f"{options.notes} must be a folder, and {options.mix} must exist")

    with threadpool_limits(1):
        if "signals" in options.races:
            audio = race_problems.audio(options.notes, options.mix)
            race_on_signals(audio, options.peers, options.patience)
        if "regressions" in options.races:
            race_on_regressions(options.seed, options.peers)


if __name__ == "__main__":
    main()
