"""The naming stage: describe each player: its name, how sure that is, and when it plays."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.unpitched import unpitched_shares
from chisep.audio.hearing.listening import Hearing
from chisep.audio.instruments.model import Instrument
from chisep.audio.lineup.detection import Part
from chisep.audio.lineup.identification import line_evidence
from chisep.audio.lineup.search import LineUp
from chisep.audio.tracking.lines import TRACKED_FRAMES, Player, Tracks, read_tracks

# The runner-up is named from this share of the chosen instrument's probability upwards.
CLOSE = 0.2
# A player sounds while it holds this share of the power of the music nearby (20 dB below).
SOUNDING = 0.01
# In seconds: a shorter silence is a breath, and a shorter sound is a slip of the tracker.
SHORTEST_REST, SHORTEST_PASSAGE = 1.0, 0.2
# A player who comes in after another of the same instrument is numbered as if this much lower.
LATE_SEMITONES = 2.0
# About this share of the power passes for strokes in music that has none.
FALSE_STROKES = 0.005


class _Evidence(NamedTuple):
    """What a whole recording says of one player.

    Attributes
    ----------
    instrument : str
    chances : dict of str to float
        The probability of each instrument that it might be, its own among them.
    power : ndarray of shape (frames,)
        Relative to the music nearby.
    middle : float
        Its mean MIDI pitch, weighted by power; 0 if it has none.
    """

    instrument: str
    chances: dict[str, float]
    power: Floats
    middle: float = 0.0


def name_parts(
    hearing: Hearing, tracks: Tracks, line_up: LineUp, instruments: Mapping[str, Instrument]
) -> dict[Player, Part]:
    """Return the part of each player who gets a stem, in the order of the stems.

    That is the order of a given line-up. A detected one is in the order of the bank, and a player
    who never sounds gets no part. Of repeats, the highest comes first, or the score's first.
    """
    heard = _unpitched(hearing, line_up, instruments) | _pitched(
        hearing, tracks, line_up, instruments
    )
    plays = {
        player: find_passages(each.power, hearing.hop, hearing.duration)
        for player, each in heard.items()
    }
    waiting = list(heard) if tracks.scored else _from_the_top(heard, plays)
    known, wanted = list(instruments), [player.name for player in line_up.players if player.name]
    if not line_up.given:
        waiting = [player for player in waiting if plays[player]]
        wanted = sorted((heard[player].instrument for player in waiting), key=known.index)
    parts = {}
    for name, instrument in zip(_number_repeats(wanted, known), wanted, strict=True):
        player = next(player for player in waiting if heard[player].instrument == instrument)
        waiting.remove(player)
        chances = heard[player].chances
        confidence, runner_up = round(chances[instrument], 3), _runner_up(instrument, chances)
        parts[player] = Part(name, instrument, confidence, runner_up, plays[player])
    return parts


def _pitched(
    hearing: Hearing, tracks: Tracks, line_up: LineUp, instruments: Mapping[str, Instrument]
) -> dict[Player, _Evidence]:
    players, candidates = list(tracks.lines), line_up.candidates
    if not any(player.name for player in players):
        return {}
    evidence, power, pitches = [], [], []
    for frames, shares in read_tracks(hearing, tracks):
        evidence.append(line_evidence(frames, candidates.fit(frames), shares[..., :-1]))
        power.append(np.einsum("ts,tsp->pt", frames["amplitude"] ** 2, shares[..., :-1]))
        pitches.append(
            np.tensordot(frames["pitch"] * frames["amplitude"] ** 2, shares[..., :-1], 2)
        )
    powers = np.hstack(power)
    middles = np.sum(pitches, axis=0) / (powers.sum(axis=1) + 1e-9)
    allowed = candidates.like([player.instrument.polyphonic for player in players])
    allowed |= [[player.name == name for name in candidates.names] for player in players]
    best, chances = candidates.name(np.sum(evidence, axis=0), allowed)
    chances[powers.sum(axis=1).argmin()] *= line_up.all_there
    heard = {}
    for column, player in enumerate(players):
        if player.name:
            named = zip(candidates.names, chances[column].tolist(), strict=True)
            own = {name: chance for name, chance in named if name in instruments}
            name = candidates.names[best[column]]
            name = name if name in own and not line_up.given else player.name
            heard[player] = _Evidence(name, own, powers[column], middles[column])
    return heard


def _unpitched(
    hearing: Hearing, line_up: LineUp, instruments: Mapping[str, Instrument]
) -> dict[Player, _Evidence]:
    named = {
        each: each.name for each in line_up.players if each.name and not each.instrument.pitched
    }
    if not named:
        return {}
    rivals = {name: each for name, each in instruments.items() if not each.pitched}
    power = np.hstack(
        [
            unpitched_shares(block, list(rivals.values()))
            * (block["level"] >= hearing.pause)
            * block["loudness"] ** 2
            for block, _ in hearing.frames.windows(TRACKED_FRAMES, 0)
        ]
    )
    mean = power.mean(axis=1)
    chances = dict(zip(rivals, (mean / (mean.sum() + FALSE_STROKES)).tolist(), strict=True))
    return {
        player: _Evidence(name, chances, power[list(rivals).index(name)])
        for player, name in named.items()
    }


def _from_the_top(
    heard: Mapping[Player, _Evidence], plays: Mapping[Player, Sequence[tuple[float, float]]]
) -> list[Player]:
    """Order the players by pitch. Of two who share a register, the first desk usually begins."""
    entry = {player: passages[0][0] if passages else np.inf for player, passages in plays.items()}

    def height(player: Player) -> float:
        desks = (other for other in heard if heard[other].instrument == heard[player].instrument)
        late = entry[player] > min(entry[other] for other in desks) + SHORTEST_REST
        return heard[player].middle - LATE_SEMITONES * late

    return sorted(heard, key=height, reverse=True)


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


def find_passages(power: Floats, hop: float, duration: float) -> tuple[tuple[float, float], ...]:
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
