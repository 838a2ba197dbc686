import numpy as np

from chisep.audio.stems.refining.owners import spare_owners


def test_bleed_is_moved_but_not_a_whole_note():
    masked = np.zeros((3, 1, 60, 8), np.complex64)
    masked[0, ..., 2] = masked[1, ..., 5] = 1
    change = np.zeros_like(masked)
    change[0, :, :30, 2], change[0, :, 30:, 2] = -0.1, -1
    change[1] = -change[0]
    kept = spare_owners(masked, change)
    np.testing.assert_array_equal(kept[:, :, :20], change[:, :, :20])
    assert not kept[:, :, 35:].any()
    np.testing.assert_allclose(kept.sum(axis=0), 0, atol=1e-7)
