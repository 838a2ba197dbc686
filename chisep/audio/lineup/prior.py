"""How likely a line-up is before it is heard. The usual ones are likelier; none is barred."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chisep.audio.instruments.ensembles import ENSEMBLES

Doubles = NDArray[np.float64]

# Of all groups of one size: the usual ensembles, others from one family, and any mixture at all.
USUAL, ONE_FAMILY, MIXED = 0.6, 0.15, 0.25
FAMILIES = (
    {"violin", "viola", "cello", "double-bass"},
    {"flute", "oboe", "clarinet", "bassoon", "saxophone", "horn"},
    {"trumpet", "horn", "trombone", "tuba"},
)
# How often an instrument joins a mixed group, if not as often as an orchestra's do.
RARITY = {"piano": 3.0, "violin": 2.0, "voice": 0.5, "guitar": 0.5, "bass-guitar": 0.1}
RARITY |= dict.fromkeys(("accordion", "banjo", "bass-clarinet", "harp", "harpsichord"), 0.02)
RARITY |= dict.fromkeys(("marimba", "vibraphone"), 0.02)
# Beside a drummer, a band's instruments are this common instead.
WITH_DRUMS = {"voice": 8.0, "guitar": 10.0, "bass-guitar": 8.0, "piano": 6.0, "double-bass": 3.0}
# In a mixed group, a second player of one instrument is this much rarer than chance would have it.
SECOND_DESK = 0.3
# Between two counts: the weight of any group and of a soloist, beside those of `ENSEMBLES`, and the
# odds for each further instrument, since an echo sounds like a player who is there already.
ANY_GROUP, SOLOIST, FURTHER_INSTRUMENT = 1.0, 10.0, 2.0


def commonness(kinds: Sequence[str], drums: bool) -> Doubles:
    """Return the probability that a player of a mixed group plays each of ``kinds``."""
    rates = RARITY | WITH_DRUMS if drums else RARITY
    weights = np.array([rates.get(kind, 1.0) for kind in kinds])
    return weights / weights.sum()


def prior_of(choices: NDArray[np.intp], kinds: Sequence[str], drums: bool) -> Doubles:
    """Return the probability of each way to name the players.

    Parameters
    ----------
    choices : ndarray of shape (ways, players)
        Indices into ``kinds``.
    kinds : sequence of str
        Instruments, by their built-in names where they have one.
    drums : bool
        Whether a drummer plays beside them.
    """
    players, ordered = choices.shape[1], np.sort(choices, axis=1)
    repeats = np.count_nonzero(np.diff(ordered, axis=1) == 0, axis=1)
    mixed = MIXED * commonness(kinds, drums)[choices].prod(axis=1)
    for family in FAMILIES if players > 1 and not drums else ():
        within = np.array([kind in family for kind in kinds])[choices].all(axis=1)
        mixed += within * ONE_FAMILY / len(FAMILIES) / len(family) ** players
    prior = mixed * SECOND_DESK**repeats

    usual = [
        (pitched, each.weight)
        for each in ENSEMBLES
        if len(pitched := [name for name in each.players if name != "drums"]) == players
        and ("drums" in each.players) == drums
    ]
    total = sum(weight for _, weight in usual)
    for names, weight in usual:
        if set(names) <= set(kinds):
            orders = math.factorial(players) / math.prod(
                math.factorial(names.count(name)) for name in set(names)
            )
            same = (ordered == sorted(map(kinds.index, names))).all(axis=1)
            prior[same] += USUAL * weight / total / orders
    return prior


def odds_of_size(kinds: Sequence[str], drums: bool) -> float:
    """Return odds by which to choose between line-ups of different sizes."""
    players = sorted([*kinds, *["drums"] * drums])
    weight = sum(each.weight for each in ENSEMBLES if sorted(each.players) == players)
    weight += SOLOIST if len(players) == 1 else ANY_GROUP
    return math.sqrt(weight) * FURTHER_INSTRUMENT ** len(set(players))
