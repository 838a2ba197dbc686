"""How well the engine separates and names, against known stems."""

import numpy as np
import pytest
import soundfile
import soxr

import chisep
from chisep.audio.tracking.assignment import MAX_LINES
from chisep.evaluation.bss import si_sdr

RATE = 16000
TRIO = ["flute", "clarinet", "cello"]


def read_stems(folder, names):
    stems = {}
    for name in names:
        sound, rate = soundfile.read(folder / f"{name}.flac", dtype="float32", always_2d=True)
        stems[name] = soxr.resample(sound.mean(axis=1), rate, RATE)
    return stems


def gain(truth, line_up=None, fast=True, **options):
    mix, line_up = sum(truth.values()), line_up or list(truth)
    result = chisep.separate(mix, sample_rate=RATE, instruments=line_up, fast=fast, **options)
    return np.mean([si_sdr(s, result.stems[name]) - si_sdr(s, mix) for name, s in truth.items()])


def names_in(sound):
    return sorted(part.name for part in chisep.detect(sound, sample_rate=RATE).parts)


@pytest.fixture(scope="module")
def trio(samples_folder):
    return read_stems(samples_folder / "stems", TRIO)


@pytest.fixture(scope="module")
def trio_gain(trio):
    return gain(trio)


def test_the_sample_is_well_separated(trio_gain):
    assert trio_gain > 15


def test_refining_improves_on_the_masks(trio, trio_gain):
    assert gain(trio, fast=False) > trio_gain + 1


@pytest.mark.parametrize("concert_a", [415, 427, 446])
def test_tuning_does_not_matter(trio, concert_a):
    retuned = {name: soxr.resample(stem, concert_a, 440) for name, stem in trio.items()}
    assert gain(retuned) > 12


@pytest.mark.parametrize("right", [1, -1, 0], ids=["dual-mono", "anti-phase", "one-side"])
def test_stereo_without_positions_is_as_good_as_mono(trio, trio_gain, right):
    stereo = {name: np.outer(stem, np.float32([1, right])) for name, stem in trio.items()}
    assert gain(stereo) == pytest.approx(trio_gain, abs=0.1)


def test_stereo_positions_help(trio, trio_gain):
    angles = zip(trio.items(), [0.3, 1.27, 0.785], strict=True)
    panned = {name: np.outer(stem, [np.cos(a), np.sin(a)]) for (name, stem), a in angles}
    assert gain(panned) > trio_gain + 0.5


def test_two_players_of_one_instrument_are_numbered_from_the_top(trio):
    lower = trio["clarinet"]
    upper = np.resize(soxr.resample(lower, 2 ** (10 / 12), 1), len(lower))
    assert gain({"clarinet-1": upper, "clarinet-2": lower}, ["clarinet", "clarinet"]) > 7

    one = chisep.separate(upper + lower, sample_rate=RATE, instruments=["clarinet"]).stems
    assert max(si_sdr(part, one["clarinet"]) for part in (upper, lower)) > 5


def test_a_late_entry_and_a_rest_are_timed(trio):
    clarinet = trio["clarinet"].copy()
    clarinet[5 * RATE : 8 * RATE] = 0
    mix = trio["flute"] + clarinet + trio["cello"]
    parts = chisep.separate(mix, sample_rate=RATE, instruments=TRIO).parts
    assert parts[0].plays[0][0] == pytest.approx(2.5, abs=0.3)
    (_, rest_start), (rest_end, _) = parts[1].plays
    assert (rest_start, rest_end) == pytest.approx((5, 8), abs=0.4)


def test_a_solo_comes_back_as_one_stem(trio):
    stems = chisep.separate(trio["clarinet"], sample_rate=RATE).stems
    assert list(stems) == ["clarinet"]
    np.testing.assert_array_equal(stems["clarinet"], trio["clarinet"])


def test_players_left_out_of_the_line_up_go_to_the_residual(trio):
    mix = sum(trio.values())
    stems = chisep.separate(mix, sample_rate=RATE, instruments=["clarinet"]).stems
    assert si_sdr(trio["clarinet"], stems["clarinet"]) > si_sdr(trio["clarinet"], mix) + 6


def test_players_that_the_bank_lacks_go_to_the_residual(trio, samples_folder):
    bank, mix = chisep.train({"chalumeau": samples_folder / "solos/clarinet"}), sum(trio.values())
    stems = chisep.separate(mix, sample_rate=RATE, bank=bank).stems
    assert list(stems) == ["chalumeau", "residual"]
    assert si_sdr(trio["clarinet"], stems["chalumeau"]) > si_sdr(trio["clarinet"], mix) + 6
    assert chisep.detect(trio["cello"], sample_rate=RATE, bank=bank).parts == ()


def test_more_players_than_can_be_tracked_still_get_stems(trio):
    mix = sum(trio.values())[: 2 * RATE]
    stems = chisep.separate(mix, sample_rate=RATE, instruments=["cello"] * (MAX_LINES + 2)).stems
    assert len(stems.keys() - {"residual"}) == MAX_LINES + 2
    np.testing.assert_allclose(sum(stems.values()), mix, atol=1e-5)


@pytest.mark.parametrize("slope", [0, 0.5, 1], ids=["white", "pink", "brown"])
def test_noise_names_nobody(slope):
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(6 * RATE))
    assert names_in(np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** slope)) == []


def hum(samples):
    phases = 2 * np.pi * 60 * np.outer(np.arange(1, 6), np.arange(samples) / RATE)
    hiss = np.random.default_rng(0).standard_normal(samples)
    return 3e-4 * (1 / np.arange(1, 6)) @ np.sin(phases) + 3e-5 * hiss


@pytest.mark.parametrize("room", [hum, lambda samples: np.full(samples, 1e-3)], ids=["hum", "dc"])
def test_the_room_names_nobody_alone_or_in_the_pauses(trio, room):
    mix = np.pad(sum(trio.values()), 5 * RATE)
    parts = chisep.detect(mix + room(len(mix)), sample_rate=RATE).parts
    assert sorted(part.name for part in parts) == sorted(TRIO)
    assert min(part.plays[0][0] for part in parts) == pytest.approx(5, abs=0.7)
    assert names_in(room(5 * RATE)) == []


def test_a_named_soloist_who_never_plays_gets_nothing():
    noise = np.random.default_rng(0).standard_normal(3 * RATE)
    stems = chisep.separate(noise, sample_rate=RATE, instruments=["voice"]).stems
    assert stems["voice"].std() < 0.1 * stems["residual"].std()


def test_music_between_the_sampled_passages_is_named(trio):
    assert names_in(np.pad(sum(trio.values())[3 * RATE : 8 * RATE], 80 * RATE)) == sorted(TRIO)


def test_a_note_too_brief_for_the_active_set_is_no_error(trio):
    sound = np.zeros(100 * RATE, np.float32)
    sound[50 * RATE :][: RATE // 10] = trio["clarinet"][RATE:][: RATE // 10]
    assert len(names_in(sound)) <= 1


def test_hiss_behind_the_players_is_not_drums(trio):
    mix = sum(trio.values())
    hiss = 0.3 * mix.std() * np.random.default_rng(0).standard_normal(len(mix))
    assert "drums" not in names_in(mix + hiss)


@pytest.mark.parametrize(
    ("piece", "least_gain"),
    [
        ("bach10/chorale-05", 10),
        ("urmp/duet-09", 12),
        ("trios/mozart", 8),
        ("band/reggae", 7),
    ],
)
def test_real_ensembles(data_folder, piece, least_gain):
    folder = data_folder / "ensembles" / piece
    assert gain(read_stems(folder, [path.stem for path in folder.glob("*.flac")])) > least_gain


def test_a_singer_keeps_the_hiss_of_consonants_beside_a_player(trio):
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(5 * RATE))
    hiss = np.fft.irfft(spectrum * (np.fft.rfftfreq(5 * RATE, 1 / RATE) > 4500))
    hiss *= 0.3 * trio["clarinet"].std() * (np.arange(len(hiss)) % RATE > 0.88 * RATE)
    mix = (trio["clarinet"] + trio["cello"])[: len(hiss)] + hiss
    stems = chisep.separate(mix, sample_rate=RATE, instruments="voice,cello", fast=True).stems
    assert stems["voice"] @ hiss > 0.8 * hiss @ hiss
