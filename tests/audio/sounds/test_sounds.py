"""Learned spectra from end to end, against known stems."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

import chisep
from chisep.audio.instruments.loading import load_bank
from chisep.audio.training.learning import summarise
from chisep.evaluation.bss import si_sdr

RATE = 16000
# Trained on samples/sounds/takes. Never rebuild it: it stands for users' banks of format 2.
BANK = Path(__file__).parent.parent / "training" / "bank-v2.npz"


def read(path, seconds=4, rate=RATE):
    sound, own = soundfile.read(path, dtype="float32", always_2d=True)
    sound = soxr.resample(sound[: seconds * own].mean(axis=1), own, rate)
    return 0.1 * sound / sound.std()


def separate(mix, rate=RATE, bank=BANK, **options):
    return chisep.separate(mix, sample_rate=rate, bank=bank, fast=True, **options)


def gain(truth, stem, mix):
    return si_sdr(truth, stem) - si_sdr(truth, mix)


@pytest.fixture(scope="module")
def folder(samples_folder):
    return samples_folder / "sounds"


@pytest.fixture(scope="module")
def truth(folder, samples_folder):
    return {
        "birds": read(folder / "stems" / "birds.flac"),
        "surf": read(folder / "stems" / "surf.flac"),
        "congas": read(folder / "takes" / "congas" / "1.ogg"),
        "cello": read(samples_folder / "stems" / "cello.flac"),
    }


def test_a_bank_of_format_version_2_still_names_and_separates(truth):
    mix = truth["birds"] + truth["surf"]
    result = separate(mix)
    assert list(result.stems) == ["birds", "surf"]
    assert all(gain(truth[name], stem, mix) > 8 for name, stem in result.stems.items())
    strength = dict(zip(*vars(result.detection.active_set).values(), strict=True))
    assert strength["congas"].mean() < 0.1 * strength["surf"].mean()


def test_what_is_trained_now_separates_like_the_saved_bank(folder, truth):
    bank = chisep.train({name: folder / "takes" / name / "1.ogg" for name in ("birds", "surf")})
    assert [summarise(bank, name).model for name in bank.names] == ["spectra", "spectra"]
    mix = truth["birds"] + truth["surf"]
    assert gain(truth["birds"], separate(mix, bank=bank).stems["birds"], mix) > 8


@pytest.mark.parametrize(("known", "unknown"), [("birds", "congas"), ("congas", "cello")])
def test_all_but_one_named_sound_goes_to_the_residual(truth, known, unknown):
    bank = load_bank(BANK)
    alone = chisep.Bank("audio", bank.settings, {known: bank.dictionaries[known]})
    mix = truth[known] + truth[unknown]
    stems = separate(mix, bank=alone, instruments=known).stems
    assert gain(truth[known], stems[known], mix) > 5
    assert gain(truth[unknown], stems["residual"], mix) > 5


@pytest.mark.parametrize("line_up", [None, ["cello", "birds"]])
def test_a_sound_and_an_instrument_share_a_recording(truth, line_up):
    mix = truth["birds"] + truth["cello"]
    result = separate(mix, bank=["builtin", BANK], instruments=line_up)
    assert [part.name for part in result.parts] == ["cello", "birds"]
    assert all(gain(truth[name], result.stems[name], mix) > 8 for name in ("cello", "birds"))
    np.testing.assert_allclose(sum(result.stems.values()), mix, atol=1e-4)


def test_sounds_in_the_bank_leave_music_without_them_as_it_was(truth):
    beside, alone = (separate(truth["cello"], bank=bank) for bank in (["builtin", BANK], None))
    assert list(beside.stems) == list(alone.stems) == ["cello"]
    np.testing.assert_array_equal(beside.stems["cello"], alone.stems["cello"])


def test_a_soft_sound_among_many_named_ones_gets_its_stem(truth):
    four = truth | {"birds": 0.3 * truth["birds"]}
    cello = chisep.train({"cello": truth["cello"]}, sample_rate=RATE, model="spectra")
    mix = sum(four.values())
    stems = separate(mix, bank=[BANK, cello], instruments=list(four)).stems
    assert stems["birds"].any()
    assert gain(four["birds"], stems["birds"], mix) > 3


def test_sounds_come_and_go_in_a_long_recording(truth):
    mix = np.tile(truth["surf"], 8)
    mix[2 * RATE : 6 * RATE] += truth["birds"]
    mix[25 * RATE : 29 * RATE] += truth["congas"]
    parts = chisep.detect(mix, sample_rate=RATE, bank=BANK).parts
    spans = {part.name: (part.plays[0][0], part.plays[-1][1]) for part in parts}
    assert spans.keys() == {"birds", "congas", "surf"}
    np.testing.assert_allclose([spans["birds"], spans["congas"]], [(2, 6), (25, 29)], atol=1)


@pytest.mark.parametrize(("rate", "level"), [(8000, 1e-20), (48000, 1e9)])
def test_stems_keep_any_rate_level_and_channels(folder, truth, rate, level):
    congas, surf = (
        soxr.resample(truth[name][: 2 * RATE], RATE, rate) for name in ("congas", "surf")
    )
    hiss = 0.003 * np.random.default_rng(0).standard_normal(len(surf))
    mix = level * np.c_[congas + surf + hiss, congas - surf].astype(np.float32)
    stems = separate(mix, rate, instruments=["congas", "surf"]).stems
    stems = {name: stem / level for name, stem in stems.items()}
    np.testing.assert_allclose(stems["congas"] + stems["surf"], mix / level, atol=1e-4)
    assert gain(congas, stems["congas"][:, 1], mix[:, 1] / level) > 6


@pytest.mark.parametrize("samples", [1, RATE])
@pytest.mark.parametrize("bank", [BANK, ["builtin", BANK]])
def test_silence_names_nothing(bank, samples):
    dither = np.random.default_rng(0).integers(-1, 2, samples, np.int16)
    assert separate(np.zeros(samples), bank=bank).parts == separate(dither, bank=bank).parts == ()
    result = separate(np.zeros(samples), bank=bank, instruments="birds")
    assert (result.parts[0].plays, result.parts[0].confidence) == ((), 0)
    assert not result.stems["birds"].any()


def test_what_spectra_cannot_do_is_refused(truth, samples_folder):
    with pytest.raises(chisep.UsageError, match=r"birds was learned as spectra.*Name it once"):
        separate(truth["birds"], instruments="birds,birds")
    with pytest.raises(chisep.UsageError, match="cannot follow a score"):
        separate(
            truth["birds"], instruments="birds,surf,congas", score=samples_folder / "score.musicxml"
        )


@pytest.mark.parametrize(
    "change",
    [{"atoms": np.ones((7, 3), "u1")}, {"naming_atoms": np.ones(4)}, {"seconds": np.array(-1)}],
)
def test_an_entry_that_training_cannot_have_written_is_refused(change):
    bank = load_bank(BANK)
    with pytest.raises(chisep.ChisepError, match="entry for surf is not valid"):
        load_bank(chisep.Bank("audio", bank.settings, {"surf": bank.dictionaries["surf"] | change}))


def test_a_real_talker_is_lifted_off_a_piano_and_off_unknown_rain(data_folder):
    *takes, held_out = sorted((data_folder / "sounds" / "speaker-1998").glob("*.ogg"))
    bank, talk = chisep.train({"sonja": takes}), read(held_out, 3)
    piano = read(data_folder / "ensembles" / "trios" / "mozart" / "piano.flac", 3)
    rain = read(min((data_folder / "sounds" / "rain").glob("*.ogg")), 3)
    for rest, line_up in ((piano, "sonja,piano"), (rain, "sonja")):
        stems = separate(talk + rest, bank=["builtin", bank], instruments=line_up).stems
        assert gain(talk, stems["sonja"], talk + rest) > 5
