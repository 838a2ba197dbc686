import numpy as np
import pytest

from chisep import Bank, ChisepError, ChisepWarning
from chisep.audio.instruments.coherence import easily_confused
from chisep.audio.instruments.loading import load_bank, merge_banks


def bank_of(kind="audio", **atoms):
    return Bank(kind, {}, {name: {"atoms": np.asarray(array)} for name, array in atoms.items()})


def test_a_later_bank_wins_however_the_name_is_spelled():
    merged = merge_banks(bank_of(oud=np.eye(2), koto=np.eye(2)), bank_of(Oud=np.eye(2)))
    assert merged.names == ("koto", "Oud")


def test_a_bank_of_images_is_refused():
    with pytest.raises(ChisepError, match="bank of images"):
        load_bank(bank_of("image", straw=np.eye(2)))


def test_a_bank_that_training_did_not_write_is_refused_by_name(tmp_path):
    Bank("audio", load_bank().settings, {"oud": {"atoms": np.eye(2)}}).save(tmp_path / "odd.npz")
    with pytest.raises(ChisepError, match=r"odd\.npz.*oud"):
        load_bank(["builtin", tmp_path / "odd.npz"])


def test_instruments_with_nearly_the_same_atoms_are_easily_confused():
    random = np.random.default_rng(0)
    violin, tuba, nudge = random.normal(size=(3, 32, 10))
    drums = random.normal(size=(96, 10))
    bank = bank_of(violin=violin, tuba=tuba, drums=drums, viola=violin + 0.1 * nudge)
    expected = {"violin": ["viola"], "viola": ["violin"], "tuba": [], "drums": []}
    assert easily_confused(bank) == expected


def test_a_name_in_two_banks_gets_a_warning():
    builtin = load_bank()
    banks = [
        Bank("audio", builtin.settings, {n: entry})
        for n, entry in zip("aA", builtin.dictionaries.values(), strict=False)
    ]
    with pytest.warns(
        ChisepWarning, match="A is in two banks; using the one in <Bank of audio: A>"
    ):
        assert load_bank(banks).names == ("A",)
