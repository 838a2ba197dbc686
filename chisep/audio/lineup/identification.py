"""Weigh which instrument each tracked player is, from all of its notes."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames, audibility
from chisep.audio.instruments.model import Instrument
from chisep.audio.tracking.assignment import assign, fit_profiles
from chisep.audio.tracking.lines import Player
from chisep.audio.tracking.profiles import fit_of_notes, softmax, start_profiles

# A player's notes share their errors, so all together are worth only this many independent ones,
# and half of that after so many frames. Fitted so that confidence matches the rate of right names.
INDEPENDENT_NOTES = 2.0
HALF_WORTH_FRAMES = 30.0
# Odds for a second player of one instrument, against a first.
SECOND_DESK = 0.03
# Names tried for each player beside its own, which wins a tie, as when nothing was heard.
CANDIDATES, INCUMBENT = 3, 1.05
# About this share of the power passes for strokes in music that has none.
FALSE_STROKES = 0.005


class NameEvidence:
    """The running fit of each player's notes to every pitched instrument of a bank."""

    def __init__(self, instruments: Mapping[str, Instrument], players: int) -> None:
        self._names = [name for name, each in instruments.items() if each.pitched]
        self._candidates = start_profiles([instruments[name] for name in self._names])
        self._fit = np.zeros((players, len(self._names)))
        self._heard = np.zeros((players, 1))

    def add(self, frames: Frames, shares: Floats) -> None:
        """Count the notes of ``frames`` by their ``shares`` (frames, SLOTS, players)."""
        weights = shares * audibility(frames)[..., None]
        fit = fit_of_notes(frames, self._candidates)[..., :-1]
        self._fit += np.tensordot(weights, fit, axes=([0, 1], [0, 1]))
        self._heard[:, 0] += weights.sum(axis=(0, 1))

    def probabilities(self) -> list[dict[str, float]]:
        """For each player, the probability of each instrument."""
        chances = softmax(INDEPENDENT_NOTES * self._fit / (self._heard + HALF_WORTH_FRAMES))
        return [dict(zip(self._names, row, strict=True)) for row in chances.tolist()]


def unpitched_chances(power: Floats) -> list[float]:
    """For each row of ``power`` (instruments, frames), its share of the unpitched sound heard."""
    mean = power.mean(axis=1)
    return (mean / (mean.sum() + FALSE_STROKES)).tolist()


def rename(
    names: Sequence[str],
    chances: Sequence[Mapping[str, float]],
    instruments: Mapping[str, Instrument],
) -> list[str]:
    """Return the names that are likeliest together. Nobody starts or stops playing chords."""

    def candidates(name: str, own: Mapping[str, float]) -> list[str]:
        chordal = instruments[name].polyphonic
        alike = [other for other in own if instruments[other].polyphonic == chordal]
        return list(dict.fromkeys([name, *sorted(alike, key=own.__getitem__)[-CANDIDATES:]]))

    def odds(choice: Sequence[str]) -> float:
        fit = math.prod(own[name] for name, own in zip(choice, chances, strict=True))
        fit *= INCUMBENT ** sum(new == old for new, old in zip(choice, names, strict=True))
        return fit * SECOND_DESK ** (len(choice) - len(set(choice)))

    return list(max(product(*map(candidates, names, chances)), key=odds))


def name_from_lines(
    passages: Frames, players: Sequence[Player], instruments: Mapping[str, Instrument]
) -> list[Player]:
    """Name detected players again from whole lines, which say more than single frames did."""
    pitched = [player for player in players if player.instrument.pitched]
    names = {player: player.name for player in pitched if player.name}
    profiles = fit_profiles(passages, start_profiles([player.instrument for player in pitched]))
    evidence = NameEvidence(instruments, len(names))
    evidence.add(passages, assign(passages, profiles)[..., list(map(pitched.index, names))])
    better = rename(list(names.values()), evidence.probabilities(), instruments)
    renamed = {
        old: Player(instruments[name], name) for old, name in zip(names, better, strict=True)
    }
    return [renamed.get(player, player) for player in players]


def given_the_others(
    name: str, chances: Mapping[str, float], names: Sequence[str]
) -> dict[str, float]:
    """Make the player of ``name`` less likely to be what another of ``names`` already is."""
    taken = set(names) - {name}
    odds = {other: chance * SECOND_DESK ** (other in taken) for other, chance in chances.items()}
    total = sum(odds.values())
    return {other: each / total for other, each in odds.items()}
