import pytest

from chisep.cli.players import print_doubts, summarise_passages
from chisep.cli.terminal import print_table


@pytest.mark.parametrize(
    ("plays", "shown"),
    [
        ([], "never"),
        ([(2.4, 10), (10.5, 65)], "0:02-1:05"),
        ([(0, 10), (20, 3700)], "0:00-0:10, 0:20-1:01:40"),
        ([(0, 5), (8, 10), (30, 35), (50, 59)], "0:00-0:10, 0:30-0:35, 0:50-0:59 with rests"),
    ],
)
def test_passages_fit_one_cell(plays, shown):
    assert summarise_passages(plays) == shown


def player(instrument, confidence, runner_up=None, plays=((0, 9),)):
    return {
        "name": instrument,
        "instrument": instrument,
        "confidence": confidence,
        "runner_up": runner_up,
        "plays": plays,
    }


def test_a_close_runner_up_is_named_with_the_line_up_to_try(capsys):
    print_doubts([player("flute", 0.6, "oboe"), player("horn", 0.9), player("viola", 0.5, "cello")])
    printed = capsys.readouterr().out
    assert "flute may be oboe" in printed
    assert "viola may be cello" in printed
    assert "--instruments flute,horn,viola" in printed
    assert "--instruments flute,horn,cello" in printed


def test_a_player_who_may_be_an_echo_is_left_out_of_the_line_up_to_try(capsys):
    print_doubts([player("flute", 0.99), player("horn", 0.5), player("cello", 0.95)])
    printed = capsys.readouterr().out
    assert "horn may not be there" in printed
    assert "--instruments flute,cello" in printed


def test_a_sure_part_and_a_silent_one_get_no_advice(capsys):
    print_doubts([player("flute", 0.99), player("voice", 0.07, "piano", plays=())])
    assert capsys.readouterr().out == ""


def test_a_table_aligns_wide_letters_and_spells_out_control_characters(capsys):
    print_table(["Name", "N"], [["二胡", 1], ["a\x1b", 20]], right={1})
    assert capsys.readouterr().out.splitlines() == ["Name    N", "二胡    1", "a\\x1b  20"]
