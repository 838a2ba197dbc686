from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from chisep import ChisepError
from chisep.evaluation import digits, synthetic, textures
from chisep.evaluation.comparison import Case, compare
from chisep.evaluation.methods import Estimate, Lambdas, Mixture
from chisep.evaluation.tuning import tune
from chisep.evaluation.usps import Digits
from chisep.image import separate
from chisep.progress import no_progress


def test_scores_follow_the_papers_conventions():
    atoms = np.ones((4, 2, 1))
    truth = np.array([[1.0, 1], [0, 0], [0, 0], [0, 0]])
    mixture = Mixture(atoms, np.ones((2, 2)), {0: np.ones((2, 2))}, codes=truth)
    codes = np.array([[1.0, 0], [0, 1], [0, 0], [0, 0]])  # The second signal has the wrong group.
    score = mixture.score(Estimate(atoms @ codes[:, None], codes != 0, codes))
    assert score == (1000 * (2 + 2) / (4 * 2), 1, 1, False)


def test_tuning_follows_a_valley_and_moves_only_free_weights():
    def error_of(lambdas):
        first, second = np.log2(lambdas[:2])
        return 1 + 10 * (first - second + 1) ** 2 + (first + 3) ** 2

    assert tune(error_of, Lambdas(1, 1, 7), ["lambda1", "lambda2"]) == (1 / 8, 1 / 4, 7)


def test_cautious_tuning_keeps_clear_of_a_cliff():
    def error_of(lambdas):
        return lambdas.lambda1 if lambdas.lambda1 > 0.24 else 1e6

    assert tune(error_of, Lambdas(1), ["lambda1"]).lambda1 == 0.25
    assert 0.28 < tune(error_of, Lambdas(1), ["lambda1"], cautious=True).lambda1 < 0.3


def test_tuning_ends_when_the_error_never_stops_falling():
    assert 0 < tune(lambda lambdas: lambdas.lambda1, Lambdas(1), ["lambda1"]).lambda1 < 0.1


def test_a_synthetic_draw_is_as_the_paper_describes():
    mixture = synthetic.draw_mixture(synthetic.Setting(8, 12, 0.4), np.random.default_rng(0))
    clean = np.hstack(list(mixture.atoms)) @ mixture.codes
    used = (mixture.codes.reshape(8, 64, 200) != 0).sum(axis=1)
    assert len(mixture.sources) == 2
    assert all((used[group] == 12 * (group in mixture.sources)).all() for group in range(8))
    np.testing.assert_allclose(np.linalg.norm(list(mixture.sources.values()), axis=1), 1, 1e-5)
    np.testing.assert_allclose(np.linalg.norm(mixture.X - clean, axis=0), 0.4, 1e-4)


def test_the_truth_of_a_test_draw_changes_its_scores_and_nothing_else(monkeypatch):
    monkeypatch.setattr(synthetic, "SIGNALS", 20)
    tuning, test = (
        synthetic.draw_mixture(synthetic.Setting(4, 4, 0.2), np.random.default_rng(seed))
        for seed in range(2)
    )
    start = synthetic._STARTS
    cases = [
        Case("true", [tuning], [[test]], start),
        Case("false", [tuning], [[replace(test, sources={0: test.X})]], start),
    ]
    result = compare(cases, [], no_progress)
    for true, false in zip(result.rows[:10], result.rows[10:], strict=True):
        assert true["lambdas"] == false["lambdas"]
        assert true["error"] < false["error"]
        first, second = (e.estimates[true["method"]].codes for e in result.examples.values())
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("parts", [1, 2])
def test_no_digit_image_serves_twice(parts):
    numbers = np.arange(600.0).reshape(parts, -1, 1)
    sets = digits.divide([Digits(part, part[:, 0].astype(int) % 10) for part in numbers])
    training, tuning, test = (np.hstack(images).ravel() for images in sets)
    assert sorted([*training, *tuning, *test]) == list(range(600))
    assert parts == 1 or sorted(test) == list(range(300, 600))


def test_too_few_digits_are_refused():
    with pytest.raises(ChisepError, match="too few images"):
        digits.divide([Digits(np.eye(10), np.arange(10))])


def test_digits_get_the_stated_noise_and_gaps():
    images = [np.full((256, 3), 0.5, np.float32)] * 10  # Of norm 8, so ink becomes 1/8.
    setting = digits.Setting((3, 5), noise=0.1, missing=0.6)
    mixture = digits.draw_mixture(np.ones((10, 256, 1)), images, setting, np.random.default_rng(0))
    assert mixture.mask.mean() == pytest.approx(0.4, abs=0.01)
    assert not mixture.X[~mixture.mask].any()
    assert mixture.X[mixture.mask].std() == pytest.approx(0.1 / 8, rel=0.02)


def test_a_folder_without_textures_is_refused(tmp_path):
    with pytest.raises(ChisepError, match="two or more images"):
        textures.prepare(tmp_path, 8)


def test_every_pair_of_five_brodatz_textures_is_named(data_folder):
    halves = textures.prepare(data_folder / "brodatz", 5)
    for pair in combinations(zip(halves.bank.names, halves.bottom, strict=True), 2):
        names, planes = zip(*pair, strict=True)
        assert separate(sum(planes), halves.bank).classes == names
