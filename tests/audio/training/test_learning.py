"""What `train` learns, from sounds whose nature is known."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import chisep
from chisep.audio.frames.grid import hertz
from chisep.audio.instruments.loading import load_bank
from chisep.audio.training.learning import summarise
from chisep.evaluation.bss import si_sdr

RATE = 16000
TIME = np.arange(RATE // 2) / RATE


def reed(pitches):
    """Half a second per pitch, of odd harmonics."""
    numbers = np.arange(1, 10, 2)[:, None]
    waves = [np.sin(2 * np.pi * hertz(pitch) * numbers * TIME) / numbers for pitch in pitches]
    return (np.sum(waves, axis=1) * signal.get_window(("tukey", 0.1), len(TIME))).ravel()


def hiss(seconds, band, seed):
    noise = np.random.default_rng(seed).standard_normal(seconds * RATE)
    noise = signal.sosfilt(signal.butter(4, band, "bandpass", fs=RATE, output="sos"), noise)
    return 0.6 * noise / noise.std()


def taps(seconds, band, seed):
    return 3 * hiss(seconds, band, seed) * np.resize(np.exp(-TIME / 0.04), seconds * RATE)


@pytest.fixture(scope="module")
def bank():
    takes = {
        "reed": reed(range(52, 78)),
        "organ": reed(range(48, 72)) + reed(range(52, 76)) + reed(range(55, 79)),
        "rain": hiss(12, (2000, 5000), seed=0),
        "shaker": taps(30, (3000, 7000), seed=1),
    }
    with pytest.warns(chisep.ChisepWarning, match="reed and organ sound alike"):
        return chisep.train(takes, sample_rate=RATE)


def test_range_length_and_chords_are_learned_without_labels(bank):
    learned = summarise(bank, "reed")
    assert learned.pitch_range == (52, 77)
    assert learned.seconds == pytest.approx(13, abs=0.3)
    assert not learned.polyphonic
    assert summarise(bank, "organ").polyphonic
    assert summarise(bank, "rain").pitch_range is None


@pytest.mark.parametrize(
    ("name", "sound"),
    [("rain", hiss(4, (2000, 5000), seed=2)), ("shaker", taps(4, (3000, 7000), seed=3))],
)
def test_a_sound_without_pitch_is_found_and_separated(bank, name, sound):
    mix = reed([60, 62, 64, 65, 67, 65, 64, 62]) + sound
    distinct = {key: entry for key, entry in bank.dictionaries.items() if key != "organ"}
    bank = chisep.Bank("audio", bank.settings, distinct)
    stems = chisep.separate(mix, sample_rate=RATE, bank=bank, fast=True).stems
    assert stems.keys() - {"residual"} == {"reed", name}
    assert si_sdr(sound, stems[name]) > si_sdr(sound, mix) + 8


def test_too_little_material_warns_and_silence_fails():
    with pytest.warns(chisep.ChisepWarning, match=r"reed: only 1\.\d s"):
        chisep.train({"reed": reed([60, 72])}, sample_rate=RATE)
    with pytest.warns(chisep.ChisepWarning, match="range of only 2 semitones"):
        chisep.train({"reed": reed([60, 62] * 12)}, sample_rate=RATE)
    with pytest.raises(chisep.ChisepError, match="reed are silent"):
        chisep.train({"reed": np.zeros(RATE)}, sample_rate=RATE)


@pytest.mark.parametrize(
    "change",
    [
        {"atoms": np.ones((7, 3))},
        {"register": -np.ones(80)},
        {"pitches": np.zeros(0)},
        {"polyphony": np.ones(2)},
    ],
)
def test_an_entry_that_training_cannot_have_written_is_refused(bank, change):
    broken = chisep.Bank("audio", bank.settings, {"reed": bank.dictionaries["reed"] | change})
    with pytest.raises(chisep.ChisepError, match="entry for reed is not valid"):
        chisep.detect(reed([60]), sample_rate=RATE, bank=broken)


def test_the_built_in_bank_knows_who_plays_chords():
    builtin = load_bank()
    chordal = {name for name in builtin.names if summarise(builtin, name).polyphonic}
    assert chordal == {
        "accordion",
        "guitar",
        "harp",
        "harpsichord",
        "marimba",
        "piano",
        "vibraphone",
    }
    assert [n for n in builtin.names if not summarise(builtin, n).pitch_range] == ["drums"]


def test_a_bank_of_format_version_1_still_names_and_separates(samples_folder):
    """The file was trained on samples/solos. Never rebuild it: it stands for users' banks."""
    result = chisep.separate(samples_folder / "mix.wav", bank=Path(__file__).parent / "bank-v1.npz")
    assert [part.name for part in result.parts] == ["cello", "clarinet", "flute"]
    for part in result.parts:
        truth, _ = soundfile.read(samples_folder / "stems" / f"{part.name}.flac")
        assert si_sdr(truth, result.stems[part.name]) > 7


def test_the_model_is_chosen_for_each_source_and_can_be_overruled(bank):
    assert [summarise(bank, name).model for name in bank.names] == ["notes"] * 2 + ["spectra"] * 2
    takes = {"reed": reed(range(55, 78)), "shaker": taps(30, (3000, 7000), seed=1)}
    swapped = chisep.train(takes, sample_rate=RATE, model={"reed": "spectra", "shaker": "notes"})
    assert [summarise(swapped, name).model for name in takes] == ["spectra", "notes"]
    for model, message in (("words", "'notes' or 'spectra'"), ({"oboe": "notes"}, "for 'oboe'")):
        with pytest.raises(chisep.UsageError, match=message):
            chisep.train(takes, sample_rate=RATE, model=model)


@pytest.mark.parametrize(
    ("takes", "message"),
    [
        ({"rain": [hiss(2, (500, 900), 0), np.zeros(RATE)]}, "A take of rain is silent"),
        (
            {"rain": [hiss(2, (500, 900), 0), hiss(1, (500, 900), 1)[:99]]},
            "take of rain lasts only",
        ),
        ({"rain": hiss(1, (500, 900), 0)}, r"Too little material for rain: only 1\.\d s"),
        ({"a": hiss(2, (500, 900), 0), "b": hiss(2, (500, 900), 1)}, "a and b sound alike"),
    ],
)
def test_poor_takes_of_a_sound_get_a_warning(takes, message):
    with pytest.warns(chisep.ChisepWarning, match=message):
        chisep.train(takes, sample_rate=RATE)
