from itertools import product

import numpy as np
import pytest

from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS
from chisep.audio.instruments.loading import load_bank
from chisep.audio.instruments.model import read_instruments
from chisep.audio.lineup.prior import prior_of


def chance(players, drums=False):
    choice = [KNOWN_INSTRUMENTS.index(name) for name in players.split()]
    return prior_of(np.array([choice]), KNOWN_INSTRUMENTS, drums)[0]


@pytest.mark.parametrize("players", [2, 3])
def test_every_line_up_is_possible_and_all_together_are_about_certain(players):
    ways = np.array(list(product(range(len(KNOWN_INSTRUMENTS)), repeat=players)))
    prior = prior_of(ways, KNOWN_INSTRUMENTS, False)
    assert prior.min() > 0
    assert 0.8 < prior.sum() <= 1


def test_a_usual_ensemble_beats_one_family_which_beats_a_mixture():
    assert (
        chance("violin violin viola cello")
        > chance("violin viola cello double-bass")
        > chance("violin saxophone viola cello")
    )


def test_the_order_of_the_lines_does_not_matter():
    assert chance("cello piano violin") == pytest.approx(chance("violin cello piano"))


def test_a_drummer_makes_the_bass_electric():
    assert chance("voice guitar bass-guitar", True) > chance("voice guitar double-bass", True)
    assert chance("voice guitar bass-guitar") < chance("voice guitar double-bass")


def test_the_built_in_bank_points_at_the_right_classes_of_the_note_network():
    pitched = {n: each for n, each in read_instruments(load_bank()).items() if each.pitched}
    assert {name: KNOWN_INSTRUMENTS[each.known_as] for name, each in pitched.items()} == {
        name: name for name in KNOWN_INSTRUMENTS
    }
