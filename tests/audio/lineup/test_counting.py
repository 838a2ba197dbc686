import numpy as np
import pytest

from chisep.audio.hearing.candidates import SLOTS
from chisep.audio.lineup.counting import count_players


def count(notes, of_lines=1.0, chordal=0.0):
    """The likeliest count for frames that hold so many certain notes each."""
    played = np.float32(np.arange(SLOTS) < np.array(notes)[:, None])
    return count_players(played, np.float32(of_lines), np.array([chordal]), False)[0]


@pytest.mark.parametrize("players", range(1, 8))
def test_players_who_often_rest_are_all_counted(players):
    notes = np.repeat(np.arange(players + 1), 60)
    assert count(notes)[:2] == (players, 0)
    assert count(notes).enough > 0.9


def test_a_few_slips_add_nobody():
    assert count(([2] * 11 + [4]) * 50)[:2] == (2, 0)


def test_a_second_note_that_is_seldom_there_is_doubted():
    assert 0.5 < count([1] * 720 + [2] * 280).enough < 0.8


def test_a_pianos_notes_are_not_lines():
    assert count([5] * 500, of_lines=0, chordal=1)[:2] == (0, 1)
    assert count([5] * 500, of_lines=np.arange(8) == 4, chordal=0.8)[:2] == (1, 1)
