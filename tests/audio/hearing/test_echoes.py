import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

import chisep
from chisep.audio.hearing.candidates import FRAME
from chisep.audio.hearing.echoes import still_played


def in_a_church(sound, rate):
    """Two seconds of reverberation, with twice the power of the direct sound."""
    seconds = np.arange(2 * rate) / rate
    response = np.random.default_rng(0).standard_normal(len(seconds)) * 10 ** (-1.5 * seconds)
    response *= np.sqrt(2) / np.linalg.norm(response)
    response[0] = 1
    return fftconvolve(sound, response)[: len(sound)] / 4


@pytest.mark.parametrize("soloist", ["flute", "clarinet", "cello"])
def test_a_soloists_echo_is_not_a_second_player(samples_folder, soloist):
    sound, rate = soundfile.read(samples_folder / "stems" / f"{soloist}.flac", always_2d=True)
    parts = chisep.detect(in_a_church(sound.mean(axis=1), rate), sample_rate=rate).parts
    assert [part.name for part in parts] == [soloist]


def test_nobody_plays_where_there_is_no_note():
    assert not still_played(np.zeros(5, FRAME)).any()
