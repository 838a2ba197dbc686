"""Describe each player: its name, how sure that is, and when it plays."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chisep.audio.frames.grid import Floats
from chisep.audio.lineup.detection import Part

# The runner-up is named from this share of the chosen instrument's probability upwards.
CLOSE = 0.33
# A player sounds while it holds this share of the power of the music nearby (20 dB below).
SOUNDING = 0.01
# In seconds: a shorter silence is a breath, and a shorter sound is a slip of the tracker.
SHORTEST_REST, SHORTEST_PASSAGE = 1.0, 0.2


class Followed(NamedTuple):
    """One player as followed through a recording.

    Attributes
    ----------
    instrument : str
    chances : dict of str to float
        The probability of each instrument that it might be, its own among them.
    power : ndarray of shape (frames,)
        Relative to the music nearby.
    middle : float
        Its mean MIDI pitch; 0 if it has none.
    """

    instrument: str
    chances: dict[str, float]
    power: Floats
    middle: float = 0.0


def describe_players(
    players: Sequence[Followed],
    line_up: Sequence[str] | None,
    known: Sequence[str],
    hop: float,
    duration: float,
) -> dict[int, Part]:
    """Return the parts in order, each under its player's index.

    The order is that of ``line_up``. Without one it is that of ``known``, the bank's names, and a
    player who never sounds gets no part. Of repeats, the highest comes first.
    """
    plays = [_passages(player.power, hop, duration) for player in players]
    waiting = sorted(range(len(players)), key=lambda index: -players[index].middle)
    if not line_up:
        waiting = [index for index in waiting if plays[index]]
        line_up = sorted((players[index].instrument for index in waiting), key=known.index)
    parts = {}
    for name, instrument in zip(_number_repeats(line_up, known), line_up, strict=True):
        index = next(index for index in waiting if players[index].instrument == instrument)
        waiting.remove(index)
        chances = players[index].chances
        confidence, runner_up = round(chances[instrument], 3), _runner_up(instrument, chances)
        parts[index] = Part(name, instrument, confidence, runner_up, plays[index])
    return parts


def _number_repeats(instruments: Sequence[str], taken: Sequence[str]) -> list[str]:
    counts, names, used = Counter(instruments), [], {*taken, *instruments}
    for instrument in instruments:
        name, number = instrument, 0
        while counts[instrument] > 1 and name in used:
            number += 1
            name = f"{instrument}-{number}"
        used.add(name)
        names.append(name)
    return names


def _runner_up(instrument: str, probabilities: Mapping[str, float]) -> str | None:
    """Return the likeliest other instrument, if it comes close to ``instrument``."""
    others = {name: value for name, value in probabilities.items() if name != instrument}
    best = max(others, key=others.__getitem__, default=None)
    return best if best and others[best] >= CLOSE * probabilities[instrument] else None


def _passages(power: Floats, hop: float, duration: float) -> tuple[tuple[float, float], ...]:
    """Turn a player's relative power in frames ``hop`` seconds apart into (start, end) times."""
    edges = np.flatnonzero(np.diff(power > SOUNDING, prepend=False, append=False))
    spans: list[list[float]] = []
    for start, end in np.clip((edges.reshape(-1, 2) - 1.5) * hop, 0, duration).tolist():
        if spans and start - spans[-1][1] < SHORTEST_REST:
            spans[-1][1:] = end, spans[-1][2] + end - start
        else:
            spans.append([start, end, end - start])
    return tuple(
        (round(start, 2), min(round(end, 2), duration))
        for start, end, seconds in spans
        if seconds >= SHORTEST_PASSAGE
    )
