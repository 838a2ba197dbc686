"""The refining stage on its own, given stems that bleed into each other."""

import numpy as np
import pytest
import soundfile
import soxr

import chisep
from chisep.audio.frames.threads import borrow_threads
from chisep.audio.stems.refining import stage
from chisep.audio.stems.refining.activity import activity_of
from chisep.audio.stems.refining.cells import choose_cells, link_cells
from chisep.audio.stems.refining.locking import Fit, carriers
from chisep.audio.stems.refining.transforms import HOP, WINDOW, istft, power, resample, stft
from chisep.audio.stems.refining.transforms import RATE as LOW_RATE
from chisep.audio.stems.refining.wiener import covariances, wiener_filter
from chisep.evaluation.bss import si_sdr

RATE = 8000
TRIO = ["flute", "clarinet", "cello"]


def refined(stems, rate=RATE, cuts=()):
    with borrow_threads() as threads:
        blocks = stage.refine(np.split(stems, cuts, axis=1), rate, threads)
        return np.concatenate(list(blocks), axis=1)


def decibels(signal, error):
    return 10 * np.log10(np.sum(abs(signal) ** 2) / (np.sum(abs(error) ** 2) + 1e-30))


@pytest.fixture(scope="module")
def truth(samples_folder):
    """Four seconds of the sample's trio, and an empty residual: (stems, samples, 1)."""
    stems = []
    for name in TRIO:
        path = samples_folder / "stems" / f"{name}.flac"
        sound, rate = soundfile.read(path, dtype="float32", always_2d=True)
        stems.append(soxr.resample(sound.mean(axis=1), rate, RATE)[3 * RATE : 3 * RATE + 32768])
    return np.array([*stems, 0 * stems[0]])[..., None]


@pytest.fixture(scope="module")
def masked(truth):
    stems = chisep.separate(truth.sum(axis=0), sample_rate=RATE, instruments=TRIO, fast=True).stems
    return np.array([stems.get(name, truth[-1]) for name in [*TRIO, "residual"]])


@pytest.fixture(scope="module")
def cleaned(masked):
    return refined(masked)


def test_the_stems_get_cleaner(truth, masked, cleaned):
    before, after = (np.mean(list(map(si_sdr, truth[:-1], stems))) for stems in (masked, cleaned))
    assert after > before + 0.3


@pytest.mark.parametrize("level", [-1, 1e-12, 1e9])
def test_level_and_polarity_do_not_matter(masked, cleaned, level):
    assert decibels(cleaned, refined(masked * np.float32(level)) / level - cleaned) > 40


@pytest.mark.parametrize(
    "gains", [(1, 1), (1, -1), (0, 1), (1, 0.5, 1), (0, 0, 1, 1)], ids=lambda each: str(each)
)
def test_one_signal_in_several_channels_is_refined_as_mono(masked, cleaned, gains):
    gains = np.float32(gains)
    assert decibels(cleaned * gains, refined(masked * gains) - cleaned * gains) > 40


@pytest.mark.parametrize("seed", range(12))
def test_any_stems_keep_their_shape_and_their_sum(seed, monkeypatch):
    monkeypatch.setattr(stage, "PASSAGE_SECONDS", 0.3)
    monkeypatch.setattr(stage, "OVERLAP_SECONDS", 0.05)
    rng = np.random.default_rng(seed)
    rate = int(rng.choice([4000, 11025, 44100, 96000]))
    samples = [1, 2, 17, rate // 20][seed] if seed < 4 else int(rate * rng.uniform(0.05, 0.8))
    stems = rng.standard_normal((rng.integers(2, 6), samples, rng.integers(1, 4)), np.float32)
    given = stems.copy()
    result = refined(stems, rate, np.sort(rng.integers(samples + 1, size=3)))
    assert (result.shape, result.dtype) == (stems.shape, np.float32)
    np.testing.assert_allclose(result.sum(axis=0), stems.sum(axis=0), atol=1e-5)
    np.testing.assert_array_equal(stems, given)


def test_joins_do_not_click_or_dip(truth, masked, cleaned, monkeypatch):
    monkeypatch.setattr(stage, "PASSAGE_SECONDS", 2.0)
    joined = refined(masked)
    assert not np.array_equal(joined, cleaned)
    join = slice(RATE // 2, 5 * RATE // 2)
    errors = [(each - truth)[:, join].reshape(4, 8, -1) for each in (joined, cleaned)]
    with_join, without = (np.sum(each**2, axis=(0, 2)) for each in errors)
    assert (with_join < 1.5 * without).all()
    # The refiner adds nothing above half its rate, so a click would stand out there.
    change = abs(stft((joined - masked)[..., 0], 256))[:, 4:-4]
    assert change[..., 104:].max() < 1e-3 * change.max()


def test_it_reads_only_a_little_ahead(monkeypatch):
    monkeypatch.setattr(stage, "refine_passage", lambda stems, **_: stems)
    seconds = iter(np.zeros((600, 3, 100, 1), np.float32))
    with borrow_threads() as threads:
        next(stage.refine(seconds, 100, threads))
    assert len(list(seconds)) > 530


def test_a_resting_player_gets_quieter(truth):
    resting, rest = truth.copy(), slice(RATE, 3 * RATE)
    resting[1, rest] = 0
    mix = resting.sum(axis=0)
    fast, refined = (
        chisep.separate(mix, sample_rate=RATE, instruments=TRIO, fast=fast).stems["clarinet"]
        for fast in (True, False)
    )
    middle = slice(rest.start + RATE // 4, rest.stop - RATE // 4)
    assert decibels(fast[middle], refined[middle]) > 1


def test_a_gap_of_one_note_is_told_from_a_rest():
    masked = np.ones((4, 1, 400, 2), np.complex64)
    masked[0, :, 190:210] = masked[1, :, 50:350] = 0
    # The first three rows say how silent a stem is now, a note earlier and a note later.
    gap, rest, playing, _ = activity_of(masked)[:3, :, 200].T
    assert np.array_equal(np.array([gap, rest, playing]) > 1, [[1, 0, 0], [1, 1, 1], [0, 0, 0]])


def test_a_faint_stem_is_left_as_it_is(masked):
    stems = np.concatenate([0.01 * masked.sum(axis=0, keepdims=True), masked])
    np.testing.assert_array_equal(refined(stems)[0], stems[0])


def test_silence_stays_silent(masked):
    stems = np.pad(masked, [(1, 0), (2 * RATE, 0), (0, 0)])
    result = refined(stems)
    assert not result[0].any()
    assert abs(result[:, : 3 * RATE // 2]).max() < 1e-5 * abs(result).max()
    assert not refined(0 * stems).any()


def test_stems_that_cancel_are_left_alone(masked):
    stems = np.array([masked[0], -masked[0]])
    np.testing.assert_array_equal(refined(stems), stems)


def test_the_transforms_invert():
    sound = np.random.default_rng(0).standard_normal((2, 40 * HOP), np.float32)
    for size in (WINDOW // 4, WINDOW, 8 * WINDOW):
        np.testing.assert_allclose(istft(stft(sound, size)), sound, atol=1e-5)


def test_resampling_keeps_a_tone_in_time():
    def tone(rate):
        return np.sin(2 * np.pi * 1000 * np.arange(rate) / rate)[None].astype(np.float32)

    error = resample(tone(44100), 44100, LOW_RATE) - tone(LOW_RATE)
    assert abs(error[:, 300:-300]).max() < 1e-3


def test_a_harmonic_is_predicted_from_the_others_through_vibrato():
    time = np.arange(64 * HOP) / LOW_RATE
    phase = 2 * np.pi * 300 * time + 1.5 * np.sin(2 * np.pi * 5 * time)
    harmonics = np.float32([np.cos(h * phase + h**2) for h in (1, 2, 3)])[:, None, None]
    others, third = stft(harmonics[0] + harmonics[1]), stft(harmonics[2])
    sums, _ = carriers(others, np.ones(others.shape, np.float32))
    error = Fit(sums, 8).to(third) - third
    assert decibels(third[..., 8:-8, :], error[..., 8:-8, :]) > 15


def test_two_microphones_split_two_players_by_their_delays():
    """Alone in turn, and then together on the same bins, where no mask can part them."""
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((2, 1, 60, 2 * 8), np.float32).view(np.complex64)
    sources[0, :, :20] = sources[1, :, 20:40] = 0
    images = sources * np.complex64([[1, 1j], [1, -1j]])[..., None, None]
    mix, shares = images.sum(axis=0), (power(images) > 0).astype(np.float32)
    shares /= shares.sum(axis=0)
    found = wiener_filter(mix, shares, covariances(shares * mix, shares, 0))
    assert decibels(images[:, :, 40:], (found - images)[:, :, 40:]) > 20
    np.testing.assert_allclose(found.sum(axis=0), mix, atol=1e-3)


def test_every_cell_is_linked_to_its_neighbours_and_its_strongest_rival():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(4, 0.3), (9, 20)).transpose(2, 0, 1).astype(np.float32)
    cells = choose_cells(rng.random((9, 20), np.float32) ** 12, shares, 5)
    links = link_cells(cells, shares[cells], (2,))
    numbers = {cell: number for number, cell in enumerate(zip(*cells, strict=True))}
    assert 0 < len(numbers) < shares.size
    for (stem, frame, bin_), number in numbers.items():
        around = [(stem, frame + t, bin_ + f) for t, f in [(0, -1), (0, 1), (-2, 0), (2, 0)]]
        assert list(links.neighbours[0, number]) == [numbers.get(c, len(numbers)) for c in around]
        rivals = [c for c in numbers if c[1:] == (frame, bin_) and c[0] != stem]
        assert links.rival[number] == numbers[max(rivals, key=shares.__getitem__)]
