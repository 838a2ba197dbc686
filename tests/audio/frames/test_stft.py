import numpy as np
import pytest
from scipy import signal

from chisep.audio.frames.grid import BIN_HERTZ
from chisep.audio.frames.stft import Stft, on_grid


@pytest.mark.parametrize("rate", [1000, 8000, 44100, 192000])
@pytest.mark.parametrize("samples", [1, 5000, 300_001])
def test_inverse_gives_the_sound_back_however_it_was_cut(rate, samples):
    rng = np.random.default_rng(0)
    sound = rng.standard_normal((samples, 2), np.float32)
    blocks = np.split(sound, np.sort(rng.integers(samples, size=3)))
    stft = Stft(rate, 2)
    back = np.concatenate(list(stft.join(map(stft.synthesise, stft.transform(blocks)))))
    np.testing.assert_allclose(back[:samples], sound, atol=1e-5)


def test_magnitudes_are_those_of_scipy():
    sound = np.random.default_rng(0).standard_normal(20_000, np.float32)
    stft = Stft(16000, 1)
    ours = np.concatenate(list(stft.transform([sound[:, None]])), axis=1)[0]
    theirs = signal.ShortTimeFFT(signal.get_window("hann", 2048), 512, 16000).stft(sound).T
    np.testing.assert_allclose(abs(ours) * 2048**0.5, abs(theirs), atol=1e-3)


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 96000])
def test_a_tone_lands_on_the_same_bin_at_every_rate(rate):
    tone = np.sin(2 * np.pi * 100 * BIN_HERTZ * np.arange(rate) / rate).astype(np.float32)
    spectra = on_grid(next(Stft(rate, 2).transform([np.outer(tone, np.float32([-1, 3]))])))
    assert spectra.magnitudes[10].argmax() == 100
    assert spectra.balance[10, 100] == pytest.approx((9 - 1) / (9 + 1))
