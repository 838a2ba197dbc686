import numpy as np

from chisep.audio.frames.streams import Derived, in_step, with_residual
from chisep.audio.io import open_recording


def test_streams_cut_anywhere_come_out_side_by_side():
    rng = np.random.default_rng(0)
    sounds = rng.standard_normal((100, 2)), rng.standard_normal((3, 120, 2))
    streams = [np.split(each, np.sort(rng.choice(99, 7, False)) + 1, axis=-2) for each in sounds]
    first, second = (np.concatenate(each, axis=-2) for each in zip(*in_step(streams), strict=True))
    np.testing.assert_array_equal(first, sounds[0])
    np.testing.assert_array_equal(second, sounds[1][:, :100])


def test_a_derived_recording_has_its_sources_length_and_leaves_the_rest():
    sound = np.random.default_rng(0).standard_normal((100, 1)).astype(np.float32)
    source = open_recording(sound, sample_rate=8000)
    quarter = Derived(source, lambda: [sound / 4, sound[:9]])
    (stems,) = with_residual(source, [(block[None] for block in quarter.blocks())])
    assert sum(map(len, quarter.blocks())) == 100
    np.testing.assert_allclose(stems, [sound / 4, 0.75 * sound], rtol=1e-6)
