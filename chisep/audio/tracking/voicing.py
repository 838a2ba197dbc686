"""Sum over every way to hand one frame's notes to players who play one note at a time.

The notes are visited from the lowest up. The state is the set of players who already hold one,
as a bit mask, so the cost grows with ``2 ** players`` rather than with the number of ways.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Weights = NDArray[np.float64]


class Voicing(NamedTuple):
    """The weights of a frame's voicings; frames run along the last axis.

    A voicing weighs the product of ``claim`` over its players who do not rest, ``gain`` over its
    notes that are taken, ``unison`` over those taken twice, and ``order`` over its pairs.

    Attributes
    ----------
    claim : ndarray of shape (slots, players, frames)
    gain : ndarray of shape (slots, frames)
    order : ndarray of shape (players, players)
        For the row's player being below the column's.
    unison : float
    """

    claim: Weights
    gain: Weights
    order: Weights
    unison: float


def marginals(voicing: Voicing) -> Weights:
    """Return the probability of each slot, and last of a rest: (slots + 1, players, frames)."""
    slots, players, frames = voicing.claim.shape
    order = _order_by_set(voicing.order)
    total, steps = _climb(voicing, order)
    result = np.empty((slots + 1, players, frames))
    for player in range(players):
        result[slots, player] = _halves(total, player)[0].sum(axis=(0, 1))
    above = np.ones_like(total)
    for slot in reversed(range(slots)):
        claim, gain = voicing.claim[slot], voicing.gain[slot]
        below, one_more = steps[slot]
        first = above + voicing.unison * _extend(above, claim, order, upward=False)
        for player in range(players):
            flow = _halves(below, player)[0] * _halves(first, player)[1]
            flow += voicing.unison * _halves(one_more, player)[0] * _halves(above, player)[1]
            weight = order[player].ravel() @ flow.reshape(-1, frames)
            result[slot, player] = gain * claim[player] * weight
        above = above + gain * _extend(first, claim, order, upward=False)
    return result / total.sum(axis=0)


def _climb(voicing: Voicing, order: list[Weights]) -> tuple[Weights, list[tuple[Weights, Weights]]]:
    """Add the notes one by one; keep each step's weights before and after its first player."""
    _, players, frames = voicing.claim.shape
    total = np.zeros((2**players, frames))
    total[0] = 1
    steps = []
    for claim, gain in zip(voicing.claim, voicing.gain, strict=True):
        one_more = _extend(total, claim, order, upward=True)
        steps.append((total, one_more))
        two_more = _extend(one_more, claim, order, upward=True)
        total = total + gain * (one_more + voicing.unison * two_more)
    return total, steps


def _extend(weights: Weights, claim: Weights, order: list[Weights], *, upward: bool) -> Weights:
    """Pass weights to the sets with one player more, or (the transpose) one fewer."""
    source, target = (0, 1) if upward else (1, 0)
    result = np.zeros_like(weights)
    for player, factor in enumerate(order):
        _halves(result, player)[target] += _halves(weights, player)[source] * factor * claim[player]
    return result


def _order_by_set(order: Weights) -> list[Weights]:
    """For each player, the weight of being above all of a set, over the sets without them."""
    players = len(order)
    members = (np.arange(2**players)[:, None] >> np.arange(players)) & 1
    above = np.exp(members @ np.log(order))
    return [_halves(above[:, [player]], player)[0] for player in range(players)]


def _halves(by_set: Weights, player: int) -> Weights:
    """View the sets without the player as ``[0]``, and the same sets with them as ``[1]``."""
    return by_set.reshape(-1, 2, 2**player, by_set.shape[-1]).swapaxes(0, 1)
