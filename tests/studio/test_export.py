import zipfile

import numpy as np
import pytest
import soundfile

from chisep.progress import no_progress
from chisep.studio.export import Export, Level, write_export
from chisep.studio.forms import download_name
from chisep.studio.stretching import stretch


@pytest.fixture
def tones(tmp_path):
    """Write stems that hold 440 and 660 Hz, and return their paths and samples."""

    def write(rate=22050, channels=2, seconds=4):
        time = np.arange(seconds * rate)[:, None].repeat(channels, axis=1) / rate
        stems = {tmp_path / f"{hz}.wav": 0.2 * np.sin(2 * np.pi * hz * time) for hz in (440, 660)}
        for path, samples in stems.items():
            soundfile.write(path, samples, rate, "FLOAT")
        return list(stems), list(stems.values())

    return write


def saved(folder, levels, format="wav", **settings):
    export = Export({f"mix.{format}": levels}, format, **settings)
    return soundfile.read(folder / write_export(export, folder, no_progress), always_2d=True)


def pitch(samples, rate):
    return np.abs(np.fft.rfft(samples[:, 0])).argmax() * rate / len(samples)


def test_a_passage_is_saved_with_its_volumes_and_pans(tones, tmp_path):
    (low, high), samples = tones(channels=1)
    levels = [Level(low, 0.5, -1), Level(high, 1, 1)]
    mix, rate = saved(tmp_path, levels, "flac", start=1, duration=2)
    expected = np.hstack(samples)[rate : 3 * rate] * [0.5, 1] * np.sqrt(2)
    np.testing.assert_allclose(mix, expected, atol=1e-6)


@pytest.mark.parametrize("channels", [1, 6])
def test_half_speed_is_twice_as_long_at_the_same_pitch(tones, tmp_path, channels):
    mix, rate = saved(tmp_path, [Level(tones(channels=channels)[0][0])], speed=0.5)
    assert mix.shape == (8 * rate, channels)
    assert pitch(mix, rate) == pytest.approx(440, abs=1)


@pytest.mark.parametrize("speed", [0.5, 0.75, 1.25])
def test_a_stretched_chord_stays_pure_however_it_is_cut_into_blocks(speed):
    rate, pitches = 22050, np.array([130.81, 196, 329.63, 466.16, 587.33])
    phases = 2 * np.pi * pitches * np.arange(4 * rate)[:, None] / rate
    chord = np.float32(0.1 * np.sin(phases[: 2 * rate]).sum(axis=1, keepdims=True) * [1, -0.5])
    whole, cut = (
        np.concatenate(list(stretch(iter(np.array_split(chord, count)), rate, speed)))
        for count in (1, 97)
    )
    assert len(whole) == int(len(chord) / speed)
    np.testing.assert_allclose(cut, whole, atol=1e-3)
    np.testing.assert_allclose(whole[:, 1], -0.5 * whole[:, 0], atol=1e-5)
    steady = whole[rate // 4 : -rate // 4, 0]
    tones = np.hstack([np.sin(phases), np.cos(phases)])[: len(steady)]
    weights, (error,), *_ = np.linalg.lstsq(tones, steady)
    np.testing.assert_allclose(np.hypot(*weights.reshape(2, -1)), 0.1, rtol=0.05)
    assert error < 1e-3 * np.sum(steady**2)


def test_at_speed_one_stretching_changes_nothing():
    noise = np.random.default_rng(0).normal(size=(9000, 2)).astype(np.float32)
    np.testing.assert_allclose(np.vstack(list(stretch(iter([noise]), 8000, 1))), noise, atol=1e-4)


def test_an_mp3_gets_a_rate_and_channels_that_it_can_hold(tones, tmp_path):
    mix, rate = saved(tmp_path, [Level(tones(96000, 6, 1)[0][0])], "mp3")
    assert (rate, mix.shape) == (48000, (48000, 2))
    assert pitch(mix, rate) == pytest.approx(440, abs=1)


def test_all_stems_come_in_one_archive(tones, tmp_path):
    paths, stems = tones()
    export = Export({f"{path.stem}.flac": [Level(path)] for path in paths}, "flac", "all.zip")
    with zipfile.ZipFile(tmp_path / write_export(export, tmp_path, no_progress)) as archive:
        assert archive.namelist() == ["440.flac", "660.flac"]
        for name, stem in zip(archive.namelist(), stems, strict=True):
            np.testing.assert_allclose(soundfile.read(archive.open(name))[0], stem, atol=1e-6)


def test_any_title_makes_a_file_name():
    assert download_name("../Op. 2: a/b.flac", "viola", "mp3") == ".._Op. 2_ a_b (viola).mp3"
    assert len(download_name("語" * 255, "é" * 200, "flac").encode()) <= 255
