import itertools
from collections import Counter

import numpy as np
import pytest

from chisep.audio.tracking.voicing import Voicing, marginals


def weigh(voicing, held, frame):
    """The weight of one voicing, straight from its definition; a rest is the last slot."""
    sounding = [(player, slot) for player, slot in enumerate(held) if slot < len(voicing.gain)]
    weight = np.prod([voicing.claim[slot, player, frame] for player, slot in sounding])
    for slot, count in Counter(slot for _, slot in sounding).items():
        weight *= voicing.gain[slot, frame] * {1: 1, 2: voicing.unison}.get(count, 0)
    for (a, slot_a), (b, slot_b) in itertools.combinations(sounding, 2):
        weight *= voicing.order[a, b] * (slot_a <= slot_b) + voicing.order[b, a] * (
            slot_b <= slot_a
        )
    return weight


@pytest.mark.parametrize(("slots", "players"), [(1, 1), (3, 2), (2, 4), (4, 3)])
def test_agrees_with_listing_every_voicing(slots, players):
    rng = np.random.default_rng(slots)
    shapes = (slots, players, 2), (slots, 2), (players, players)
    voicing = Voicing(*(rng.uniform(0.1, 3, shape) for shape in shapes), unison=0.3)
    total, by_slot = np.zeros(2), np.zeros((slots + 1, players, 2))
    for frame in range(2):
        for held in itertools.product(range(slots + 1), repeat=players):
            weight = weigh(voicing, held, frame)
            total[frame] += weight
            by_slot[held, range(players), frame] += weight

    np.testing.assert_allclose(marginals(voicing), by_slot / total)
