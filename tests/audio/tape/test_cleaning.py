"""What is not music goes to the residual, and music does not."""

import numpy as np
import pytest
import soundfile
import soxr

import chisep
from chisep.audio.frames.spectrogram import cut_into_frames
from chisep.audio.frames.threads import borrow_threads
from chisep.audio.io import open_recording
from chisep.audio.tape.cleaning import hear_the_music
from chisep.audio.tape.hum import Floor, without_hum, without_offset
from chisep.evaluation.bss import si_sdr
from chisep.progress import no_progress

RATE = 16000
TRIO = ["flute", "clarinet", "cello"]


def read(path, start=0, seconds=6):
    sound, rate = soundfile.read(path, dtype="float32", always_2d=True)
    sound = soxr.resample(sound[start * rate :][: seconds * rate].mean(axis=1), rate, RATE)
    return 0.1 * sound / sound.std()


def decibels(error, signal):
    return 10 * np.log10(np.sum(error**2) / np.sum(signal**2) + 1e-20)


def dehummed(sound):
    recording = open_recording(sound, sample_rate=RATE)
    floor = Floor(cut_into_frames(recording))
    list(floor.spectrogram.blocks)
    cleaned = without_hum(without_offset(recording, floor), floor)
    return np.concatenate(list(cleaned.blocks())).reshape(sound.shape)


def clapping(seconds):
    """Thirty people, each clap a short burst of coloured noise."""
    rng, length = np.random.default_rng(1), RATE // 40
    sound, octaves = (
        np.zeros(seconds * RATE + length),
        np.log2(np.fft.rfftfreq(length, 1 / RATE) + 1),
    )
    for start in rng.integers(seconds * RATE, size=120 * seconds):
        colour = np.exp(-((octaves - rng.uniform(10, 11.3)) ** 2))
        clap = np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * colour)
        sound[start : start + length] += clap * np.geomspace(1, 0.003, length)
    return 0.15 * sound / sound.std()


def check_left_out(noise, music, line_up):
    mix = np.r_[noise, music].astype(np.float32)
    result = chisep.separate(mix, sample_rate=RATE, instruments=line_up, fast=True)
    played = sum(result.stems[part.name] for part in result.parts)
    assert decibels(played[: len(noise)], noise) < -13
    assert decibels(played[len(noise) :] - music, music) < -13
    assert min(part.plays[0][0] for part in result.parts) > len(noise) / RATE - 0.5
    np.testing.assert_allclose(sum(result.stems.values()), mix, atol=1e-4)
    return sorted(part.name for part in result.parts)


@pytest.fixture(scope="module")
def music(samples_folder):
    return read(samples_folder / "mix.wav", start=2, seconds=8)


@pytest.mark.parametrize(("hertz", "drift"), [(50, 0), (49.8, 0.02), (60.1, 0.02)])
def test_hum_is_subtracted_even_if_it_is_off_pitch_and_drifts(music, hertz, drift):
    time = np.arange(len(music)) / RATE
    phase = 2 * np.pi * np.cumsum(hertz + drift * np.sin(time / 3)) / RATE
    hum = np.outer(sum(0.015 * np.sin(k * phase + k) / k for k in range(1, 10)), [1, -0.5])
    stereo = np.c_[music, music]
    assert decibels(dehummed(stereo + hum) - stereo, hum) < -12


def test_an_offset_is_subtracted_from_each_channel(music):
    stereo, offset = np.c_[music, music], np.array([0.02, -0.01])
    assert abs(dehummed(stereo + offset) - stereo).max() < 1e-3


@pytest.mark.parametrize("drone", [0, 49.0, 61.74, 98.0])
def test_music_is_no_hum_even_over_a_drone(music, drone):
    time = np.arange(len(music)) / RATE
    sound = music + sum(0.03 * np.sin(2 * np.pi * k * drone * time) / k for k in range(1, 6))
    np.testing.assert_array_equal(dehummed(sound), sound.astype(np.float32))


def test_hum_and_offset_end_in_the_residual(music):
    hum = 0.02 + 0.02 * np.sin(2 * np.pi * 100 * np.arange(len(music)) / RATE)
    stems = chisep.separate(music + hum, sample_rate=RATE, instruments=TRIO, fast=True).stems
    assert si_sdr(hum, stems["residual"]) > 10


@pytest.mark.parametrize("line_up", [None, TRIO])
def test_applause_names_nobody_and_goes_to_the_residual(music, line_up):
    assert check_left_out(clapping(4), music, line_up) == sorted(TRIO)


def test_the_players_are_counted_on_the_music_and_not_on_the_applause(music):
    recording = open_recording(np.r_[clapping(9), music], sample_rate=RATE)
    with borrow_threads() as threads, hear_the_music(recording, None, threads, no_progress) as tape:
        assert min(tape.hearing.starts) * tape.hearing.hop > 7


def test_a_drummer_alone_is_no_applause(samples_folder):
    congas = read(samples_folder / "sounds" / "takes" / "congas" / "1.ogg")
    recording = open_recording(congas, sample_rate=RATE)
    with borrow_threads() as threads, hear_the_music(recording, None, threads, no_progress) as tape:
        assert tape.music is recording


@pytest.mark.parametrize("source", ["speaker-2033", "applause", "coughing"])
def test_real_noise_before_the_music_is_left_out(data_folder, music, source):
    noise = read(min((data_folder / "sounds" / source).glob("*.ogg")), seconds=20)
    assert check_left_out(noise, music, None) == sorted(TRIO)


@pytest.mark.parametrize("name", ["voice", "drums"])
def test_a_real_singer_or_drummer_alone_keeps_everything(data_folder, name):
    solo = read(data_folder / "ensembles" / "band" / "rockabilly" / f"{name}.flac", seconds=10)
    stems = chisep.separate(solo, sample_rate=RATE, fast=True).stems
    assert si_sdr(solo, stems[name]) > 20
