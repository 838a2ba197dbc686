"""The Python calls, and what they promise of any recording."""

import numpy as np
import pytest
import soundfile
from scipy.signal import firwin

import chisep

DUET = ["flute", "cello"]


def duet(seconds=0.6, rate=16000, channels=1, highest=3500):
    """Two notes with vibrato that fade in and out, with nothing above ``highest`` hertz."""
    time = np.arange(round(seconds * rate)) / rate
    sound = sum(
        np.sin(2 * np.pi * harmonic * pitch * (time + 1e-4 * np.sin(30 * time))) / harmonic
        for pitch in (130.8, 740.0)
        for harmonic in range(1, min(30, int(highest / pitch)) + 1)
    )
    sound *= 0.1 * np.sin(np.pi / 2 * np.minimum(1, 5 * np.minimum(time, time[::-1]))) ** 2
    return (sound[:, None] * np.linspace(1, -0.5, channels)).astype(np.float32)


def check_sum(result, sound):
    assert {stem.shape for stem in result.stems.values()} == {sound.shape}
    np.testing.assert_allclose(sum(result.stems.values()), sound, atol=2e-6 * abs(sound).max())


@pytest.mark.parametrize(
    ("rate", "channels"), [(1000, 1), (8000, 1), (11025, 3), (48000, 8), (192000, 2)]
)
def test_any_rate_and_channel_count_is_kept(rate, channels):
    sound = duet(rate=rate, channels=channels)
    result = chisep.separate(sound, sample_rate=rate, instruments=DUET)
    assert result.sample_rate == rate
    check_sum(result, sound)


@pytest.mark.parametrize("instruments", [None, DUET])
@pytest.mark.parametrize(
    "sound",
    [
        pytest.param(np.array([0.5]), id="one sample"),
        pytest.param(np.array([[0.5, -0.5]] * 7), id="a few samples"),
        pytest.param(np.full(5000, 0.3), id="only an offset"),
        pytest.param(duet() + 0.5, id="offset"),
        pytest.param(np.clip(20 * duet(), -1, 1), id="clipped"),
        pytest.param(1e-9 * duet(), id="very quiet"),
        pytest.param(2.0**31 * duet(), id="integer scale"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_recordings_lose_nothing(sound, instruments):
    check_sum(chisep.separate(sound, sample_rate=16000, instruments=instruments), sound)


def test_each_name_gets_a_stem_even_in_silence():
    result = chisep.separate(np.zeros(4000), sample_rate=8000, instruments=DUET)
    assert list(result.stems) == DUET
    assert not np.any(list(result.stems.values()))


def test_the_result_does_not_depend_on_the_level():
    loud, soft = (
        chisep.separate(gain * duet(1), sample_rate=16000, instruments=DUET) for gain in (1, 1e-4)
    )
    for name in DUET:
        np.testing.assert_allclose(1e4 * soft.stems[name], loud.stems[name], atol=1e-3)


def test_the_treble_goes_to_the_instruments():
    sound = duet(1, 44100, highest=20000)[:, 0]
    stems = chisep.separate(sound, sample_rate=44100, instruments=DUET).stems
    treble = [
        np.sum(abs(np.fft.rfft(x)[12000:]) ** 2) for x in (sound, stems["flute"] + stems["cello"])
    ]
    assert treble[1] > 0.5 * treble[0]


def test_no_join_between_blocks_clicks():
    """A click spreads over all frequencies, and this mix has nothing above 1.6 kHz."""
    sound = duet(40, highest=1500)
    high_pass = firwin(101, 5000, window=("kaiser", 16), pass_zero=False, fs=16000)
    for stem in chisep.separate(sound, sample_rate=16000, instruments=DUET).stems.values():
        treble = np.convolve(stem[:, 0], high_pass, "valid")
        assert abs(treble).max() < 2e-6 * abs(sound).max()  # A step of 0.1% in level fails this.


def test_a_file_gives_the_stems_of_its_samples_and_saves_them(tmp_path):
    sound = duet()[:, 0]
    soundfile.write(tmp_path / "mix.wav", sound, 16000, "FLOAT")
    steps = []
    result = chisep.separate(
        tmp_path / "mix.wav", instruments=DUET, progress=lambda step, done: steps.append(done)
    )
    assert steps == sorted(steps)
    assert steps[-1] == pytest.approx(1)
    from_array = chisep.separate(sound, sample_rate=16000, instruments="flute,cello", progress=None)
    for name, path in result.save(tmp_path / "out").items():
        np.testing.assert_array_equal(soundfile.read(path)[0], from_array.stems[name])
    assert (tmp_path / "out" / "result.json").exists()


def test_detect_hears_nobody_in_silence_or_noise():
    for sound in (np.zeros(32000), np.random.default_rng(0).normal(0, 0.1, 32000)):
        assert chisep.detect(sound, sample_rate=16000).parts == ()


@pytest.mark.filterwarnings("ignore::chisep.ChisepWarning")
def test_training_is_repeatable_and_its_bank_separates(tmp_path, samples_folder):
    sound, rate = soundfile.read(samples_folder / "solos" / "flute" / "scale.ogg", frames=100_000)
    for name in ("a.npz", "b.npz"):
        chisep.train({"dizi": [sound]}, sample_rate=rate).save(tmp_path / name)
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    result = chisep.separate(sound, sample_rate=rate, bank=chisep.Bank.load(tmp_path / "a.npz"))
    assert [part.name for part in result.parts] == ["dizi"]


@pytest.mark.parametrize("wrong", [{"folder": None}, {"midi": "mine.mid"}])
def test_a_wrong_argument_of_save_is_a_usage_error(tmp_path, wrong):
    result = chisep.separate(np.zeros(800), sample_rate=8000)
    with pytest.raises(chisep.UsageError):
        result.save(**{"folder": tmp_path} | wrong)


def test_progress_that_cannot_be_called_is_refused():
    with pytest.raises(chisep.UsageError, match="progress is a function"):
        chisep.detect(np.zeros(16000), sample_rate=16000, progress=True)
