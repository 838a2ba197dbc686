"""Find roughly where in the score each moment of a recording is, if it is anywhere.

This is a Viterbi search whose states are the steps of the score, and one more for being lost. Talk
and tuning are spent lost. A repeat, a cut or a fresh start is a way through that state, for a toll.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.scores.notation import MOST_HOURS, Notes
from chisep.audio.scores.rolls import features, pooled, written_roll

LOST = -1
# A step of the recording gains by as much as its likeness to the score exceeds this.
CHANCE_LIKENESS = 0.55
# What it costs to go 0, 1, 2 or 3 steps on in the score, and to leave the score or enter it.
STEP_COSTS = np.array([0.1, 0, 0.1, 0.25], np.float32)
TOLL = 0.8
# The key and the tempo are tried on this many stretches of this many steps, taken two at a time.
PROBES, PROBE_STEPS = 8, 40
# Nearest first, so that of two equally good readings the plainer wins.
KEY_SHIFTS = sorted(range(-12, 13), key=abs)
TEMPI, FINER_TEMPI = (1, 1 / 2, 2, 1 / 4, 4), 2 ** (np.array([0, -1, 1, -2, 2, -3, 3]) / 4)
# About a minute is decided at a time, with a look ahead.
WINDOW_STEPS, AHEAD_STEPS = 240, 48


class Reading(NamedTuple):
    """Semitones above the written key, and seconds of the score for one step of the recording."""

    shift: int
    pace: float


def choose_reading(heard: Floats, notes: Notes, step: float) -> Reading:
    """Find the key and the tempo at which ``heard`` (steps of ``step`` seconds, KEYS) fits best."""
    count = min(PROBES, -(-len(heard) // PROBE_STEPS))
    starts = np.linspace(0, max(len(heard) - PROBE_STEPS, 0), count).astype(int)
    probes = [pooled(heard[start : start + PROBE_STEPS], 2) for start in starts]

    def best(shifts: list[int], paces: list[float]) -> Reading:
        paces = [pace for pace in paces if notes["end"].max() / pace * step <= 3600 * MOST_HOURS]
        totals = np.zeros((len(paces), len(shifts)))
        for total, pace in zip(totals, paces, strict=True):
            written = _written_features(notes, 2 * pace)
            for probe in probes:
                in_keys = np.stack([np.roll(probe, -shift, axis=1) for shift in shifts], axis=1)
                total += _best_totals(features(in_keys), written)
        row, column = np.unravel_index(totals.argmax(), totals.shape)
        return Reading(shifts[column], paces[row])

    rough = best(KEY_SHIFTS, [step * tempo for tempo in TEMPI])
    return best([rough.shift], (rough.pace * FINER_TEMPI).tolist())


def locate(heard: Floats, notes: Notes, pace: float) -> NDArray[np.intp]:
    """Return for each row of ``heard`` (steps, KEYS) its step in the score, or `LOST`.

    Each window is first sought where the last one ended, and only failing that in the whole score.
    So a performance that follows the score takes time in proportion to its length.
    """
    written = _written_features(notes, pace)
    path, place = np.empty(len(heard), np.intp), None
    for start in range(0, len(heard), WINDOW_STEPS):
        window = features(heard[start : start + WINDOW_STEPS + AHEAD_STEPS])
        found = np.array([LOST])
        if place is not None and place != LOST:
            found = _decode(window, written[place : place + len(STEP_COSTS) * len(window)], 0)
            found[found != LOST] += place
        if (found == LOST).any():
            found = _decode(window, written, place)
        path[start : start + WINDOW_STEPS] = found[:WINDOW_STEPS]
        place = int(found[:WINDOW_STEPS][-1])
    return path


def stretches(path: NDArray[np.intp]) -> Iterator[slice]:
    """Yield each run of ``path`` that follows the score without a break."""
    edges = np.flatnonzero(np.diff(path != LOST, prepend=False, append=False))
    return (slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist())


def _written_features(notes: Notes, pace: float) -> Floats:
    return features(written_roll(notes, pace * np.arange(notes["end"].max() / pace + 2)))


def _gains(heard: Floats, written: Floats) -> Floats:
    """Silence, whose features are short, neither gains nor loses."""
    return heard @ written.T - CHANCE_LIKENESS * np.sum(heard**2, axis=-1, keepdims=True)


def _advance(totals: Floats, lost: Floats) -> tuple[Floats, Floats]:
    """The best total with which each state, and being lost, can be reached one step later."""
    reached = np.maximum(totals - STEP_COSTS[0], lost - TOLL)
    for steps, cost in enumerate(STEP_COSTS[1:], 1):
        np.maximum(reached[..., steps:], totals[..., :-steps] - cost, out=reached[..., steps:])
    return reached, np.maximum(lost, totals.max(axis=-1, keepdims=True) - TOLL)


def _best_totals(heard: Floats, written: Floats) -> Floats:
    """The total of the best path for each key of ``heard`` (steps, keys, features)."""
    totals = np.zeros((heard.shape[1], len(written)), np.float32)
    lost = totals[:, :1]
    for row in heard:
        totals, lost = _advance(totals, lost)
        totals += _gains(row, written)
    return np.maximum(totals.max(axis=1), lost[:, 0])


def _decode(heard: Floats, written: Floats, before: int | None) -> NDArray[np.intp]:
    """The best path on from the state ``before``. A recording may start anywhere for nothing."""
    totals = np.full(len(written), 0 if before is None else -np.inf, np.float32)
    lost = np.array([0 if before in (None, LOST) else -np.inf], np.float32)
    if before not in (None, LOST):
        totals[before] = 0
    table, losts = _gains(heard, written), np.empty(len(heard))
    for step, row in enumerate(table):
        reached, lost = _advance(totals, lost)
        row += reached
        totals, losts[step] = row, lost[0]

    path = np.empty(len(heard), np.intp)
    place = int(totals.argmax()) if totals.max() > losts[-1] else LOST
    for step in reversed(range(len(heard))):
        path[step] = place
        row, was_lost = table[step - 1], losts[step - 1]
        if place == LOST:
            place = LOST if was_lost >= row.max() - TOLL else int(row.argmax())
        else:
            ways = row[place::-1][: len(STEP_COSTS)] - STEP_COSTS[: place + 1]
            place = place - int(ways.argmax()) if ways.max() >= was_lost - TOLL else LOST
    return path
