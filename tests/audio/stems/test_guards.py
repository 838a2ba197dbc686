import numpy as np

from chisep.audio.stems.refining.guards import spare_owners, spare_rests, spare_soft_players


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


def test_a_trace_of_bleed_may_shrink_or_become_a_note_but_not_just_grow():
    masked = np.complex64([1, 0.07, 0.07, 0.07])[:, None, None, None] * np.ones((1, 30, 4), "f4")
    change = np.complex64([-0.51, 0.05, -0.04, 0.5])[:, None, None, None] * np.ones_like(masked)
    spared = spare_rests(masked, change)
    np.testing.assert_allclose(spared[1], 0, atol=1e-6)
    np.testing.assert_allclose(spared[2:], change[2:], atol=0.03)
    np.testing.assert_allclose(spared.sum(axis=0), 0, atol=1e-6)


def test_a_breath_between_two_notes_is_not_filled_in():
    masked = np.ones((3, 1, 60, 4), np.complex64)
    masked[0, :, 22:38] = 0.01
    change = np.complex64([0.1, -0.1, 0])[:, None, None, None] * np.ones_like(masked)
    spared = spare_rests(masked, change)
    np.testing.assert_allclose(spared[0, :, 29:31], 0, atol=1e-6)
    np.testing.assert_array_equal(spared[:, :, :15], change[:, :, :15])


def test_no_note_appears_in_a_long_rest_but_one_may_fill_a_gap():
    masked = np.ones((4, 1, 300, 4), np.complex64)
    masked[0, :, 50:250] = masked[1, :, 140:160] = 0.01
    change = np.zeros_like(masked)
    change[:3, :, 140:160] = np.complex64([0.5, 0.5, -1])[:, None, None, None]
    spared = spare_rests(masked, change)
    np.testing.assert_allclose(spared[0], 0, atol=1e-6)
    assert spared[1, :, 143:157].real.min() > 0.45


def test_a_player_is_not_emptied_but_the_residual_may_be():
    masked = np.complex64([1, 0.1, 0.1])[:, None, None, None] * np.ones((1, 30, 4), "f4")
    from_player, from_residual = (
        np.complex64(each)[:, None, None, None] * np.ones_like(masked)
        for each in ([0.09, -0.09, 0], [0.1, -0.01, -0.09])
    )
    spared = spare_soft_players(masked, from_player)
    assert (masked + spared)[1].real.min() > 0.07
    np.testing.assert_allclose(spared.sum(axis=0), 0, atol=1e-6)
    np.testing.assert_array_equal(spare_soft_players(masked, from_residual), from_residual)
