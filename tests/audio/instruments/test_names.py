import pytest

from chisep import UsageError
from chisep.audio.instruments.loading import load_bank
from chisep.audio.instruments.names import (
    check_instrument_names,
    resolve_line_up,
    resolve_name,
    resolve_part,
)

KNOWN = ("cello", "double-bass", "horn", "saxophone", "viola", "violin", "voice", "Pan Flute")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("Sax", "saxophone"),
        ("french horn", "horn"),
        ("vocals", "voice"),
        (" Double_Bass ", "double-bass"),
        ("pan-flute", "Pan Flute"),
    ],
)
def test_case_spaces_and_aliases_are_accepted(typed, meant):
    assert resolve_name(typed, KNOWN) == meant


def test_a_banks_own_name_comes_before_an_alias():
    assert resolve_name("sax", ("saxophone", "Sax")) == "Sax"
    assert resolve_name("voice", ("vocals",)) == "vocals"


def test_an_unknown_name_is_answered_with_the_nearest():
    with pytest.raises(UsageError, match="Did you mean violin or viola"):
        resolve_name("violn", KNOWN)
    with pytest.raises(UsageError, match=r"The bank has cello.*chisep train"):
        resolve_name("theremin", KNOWN)


def test_a_line_up_keeps_its_order_and_repeats():
    assert resolve_line_up("Violin, fiddle,cello,", KNOWN) == ("violin", "violin", "cello")


@pytest.mark.parametrize("line_up", ["", ",", [], ["violin"] * 33, [3], 3, {"violin": 2}])
def test_impossible_line_ups_are_wrong_calls(line_up):
    with pytest.raises(UsageError):
        resolve_line_up(line_up, KNOWN)


def test_a_part_may_carry_its_number():
    assert resolve_part("Violin 2", KNOWN) == ("violin", 2)
    assert resolve_part("tb-303", ("tb-303",)) == ("tb-303", None)


@pytest.mark.parametrize("names", [["Residual"], ["a,b"], ["oud", "Oud"], ["../oud"]])
def test_names_that_could_not_have_their_own_stem_are_refused(names):
    with pytest.raises(UsageError):
        check_instrument_names(names)


@pytest.mark.parametrize(
    ("given", "players"),
    [
        ("string quartet", "violin violin viola cello"),
        ("String_Quartet,clarinet", "violin violin viola cello clarinet"),
        ("SATB", "voice voice voice voice"),
        ("wind quintet", "flute oboe clarinet horn bassoon"),
    ],
)
def test_an_ensemble_stands_for_its_players(given, players):
    assert resolve_line_up(given, load_bank().names) == tuple(players.split())


def test_a_trained_sound_comes_before_an_ensemble_of_that_name():
    assert resolve_line_up("rock band", ["rock-band", "voice"]) == ("rock-band",)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("string quartett", "'string quartet'"),
        ("quartet", "'string quartet'"),
        ("piano trio", "needs cello, piano"),
    ],
)
def test_an_ensemble_that_cannot_be_seated_is_explained(given, cause):
    with pytest.raises(UsageError, match=cause):
        resolve_line_up(given, ["violin", "viola"])
