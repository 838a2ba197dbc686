import numpy as np

from chisep.audio.frames.blocks import with_margins


def test_margins_hold_the_neighbouring_rows():
    windows = list(with_margins(np.array_split(np.arange(23), 7), 10, 2))
    assert [(rows[0], rows[-1]) for rows, _ in windows] == [(0, 11), (8, 21), (18, 22)]
    np.testing.assert_array_equal(np.concatenate([rows[own] for rows, own in windows]), range(23))
