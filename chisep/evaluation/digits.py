"""The paper's sums of handwritten digits: clean, noisy, and with most pixels missing."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from chisep.errors import ChisepError
from chisep.evaluation.comparison import Case, Comparison, compare
from chisep.evaluation.methods import (
    C_HILASSO,
    DEBIASED,
    GROUP_LASSO,
    HILASSO,
    LASSO,
    METHODS,
    REFIT,
    Floats,
    Lambdas,
    Mixture,
    unit_columns,
)
from chisep.evaluation.usps import Digits, load_usps
from chisep.progress import Progress, no_progress, portion
from chisep.sparse import learn_dictionary

SIGNALS = 200
NOISE = 0.1  # Standard deviation at each pixel, where paper is 0 and ink is 1.
MISSING = 0.6

_ATOMS_PER_PIXEL = 0.4  # 102 a digit on USPS. The paper's 300 take three times as long.
_LEARNING_STEPS = 20  # Shows each training image of USPS at least five times on average.
_TUNING_SHARE = 0.15  # Of the training images, which the dictionaries then never see.
_TEST_SHARE = 0.25  # Of a set that comes in one piece.
_FEWEST_IMAGES = 20  # Of each digit, so that none of the three sets is empty.


class Setting(NamedTuple):
    digits: tuple[int, int]
    noise: float = 0.0
    missing: float = 0.0


# Each setting, then the published errors of the four convex methods.
_TABLE = {
    "3+5": (Setting((3, 5)), (74.1, 80.1, 68.6, 63.4)),
    "3+5+n": (Setting((3, 5), noise=NOISE), (87.9, 95.4, 92.9, 77.3)),
    "2+7": (Setting((2, 7)), (61.1, 60.8, 58.7, 42.6)),
    "2+7+n": (Setting((2, 7), noise=NOISE), (75.4, 65.2, 64.7, 53.7)),
    "3+5 missing": (Setting((3, 5), missing=MISSING), ()),
    "2+7 missing": (Setting((2, 7), missing=MISSING), ()),
}

# Where tuning starts.
_STARTS = {
    LASSO: Lambdas(lambda1=0.08),
    GROUP_LASSO: Lambdas(lambda2=0.2),
    HILASSO: Lambdas(0.02, 0.1),
    C_HILASSO: Lambdas(0.02, 2.0),
    REFIT: Lambdas(refit_lambda1=0.04),
    DEBIASED[LASSO]: Lambdas(lambda1=0.2),
    # Two whole groups have about as many atoms as there are pixels with ink, and least squares on
    # those explodes. So these start with many more atoms in use, or with far fewer.
    DEBIASED[GROUP_LASSO]: Lambdas(lambda2=0.07),
    DEBIASED[HILASSO]: Lambdas(0.28, 0.03),
    DEBIASED[C_HILASSO]: Lambdas(0.56, 2.0),
    DEBIASED[REFIT]: Lambdas(refit_lambda1=0.14),
}


class Sets(NamedTuple):
    """Three sets with no image in common, each as (pixels, count) images by digit."""

    training: list[Floats]
    tuning: list[Floats]
    test: list[Floats]


def run(data: Path | None, *, seeds: int, progress: Progress = no_progress) -> Comparison:
    """Compare the methods on USPS, or without ``data`` on the digits that scikit-learn ships."""
    loaded = [_small_digits()] if data is None else load_usps(data)
    sets = divide(loaded)
    atoms = _learn(sets.training, portion(progress, 0, 0.1))
    cases = []
    for number, (name, (setting, errors)) in enumerate(_TABLE.items()):
        tuning, *tests = (
            [draw_mixture(atoms, images, setting, np.random.default_rng([number, seed]))]
            for seed, images in enumerate([sets.tuning] + [sets.test] * seeds)
        )
        published = zip(METHODS, errors if data else (), strict=False)
        paper = {method: {"error": error} for method, error in published}
        cases.append(Case(name, tuning, tests, _STARTS, paper))
    notes = [
        f"+n adds noise of deviation {NOISE} to each pixel, where ink is 1; "
        f"'missing' hides {MISSING:.0%} of the pixels."
    ]
    if data is None:
        notes.append(
            "These are scikit-learn's 8x8 digits, to which the paper's figures do not apply. "
            "For USPS, use --data or --download."
        )
    elif len(loaded) == 1:
        notes.append(
            f"{data} holds one set, so it was split at random. For the paper's split, give a "
            "folder with the training and test files."
        )
    return compare(cases, notes, portion(progress, 0.1, 1))


def divide(loaded: list[Digits]) -> Sets:
    """Set aside images for tuning and, unless a second set is given, for testing."""
    rng = np.random.default_rng(0)
    sets = Sets([], [], [])
    for digit in range(10):
        images, *test = (rng.permutation(part.images[part.labels == digit]) for part in loaded)
        if len(images) < _FEWEST_IMAGES or (test and not len(test[0])):
            raise ChisepError(f"There are too few images of the digit {digit}. Give all of USPS.")
        if not test:
            *test, images = np.split(images, [round(_TEST_SHARE * len(images))])
        tuning, training = np.split(images, [round(_TUNING_SHARE * len(images))])
        for chosen, part in zip(sets, (training, tuning, test[0]), strict=True):
            chosen.append(part.T)
    return sets


def draw_mixture(
    atoms: Floats, images: list[Floats], setting: Setting, rng: np.random.Generator
) -> Mixture:
    """Add random images of two digits, each scaled to norm one."""
    picked = {digit: rng.choice(images[digit], SIGNALS, axis=1) for digit in setting.digits}
    sources = {digit: unit_columns(picked[digit]) for digit in picked}
    ink = 1 / np.linalg.norm(list(picked.values()), axis=1).mean()
    noise = setting.noise * ink * rng.standard_normal((atoms.shape[1], SIGNALS), np.float32)
    X = sum(sources.values(), noise)
    if not setting.missing:
        return Mixture(atoms, X, sources)
    mask = rng.random(X.shape) >= setting.missing
    return Mixture(atoms, X * mask, sources, mask)


def _small_digits() -> Digits:
    from sklearn.datasets import load_digits

    images, labels = load_digits(return_X_y=True)
    return Digits((images / images.max()).astype(np.float32), labels)


def _learn(training: list[Floats], progress: Progress) -> Floats:
    dictionaries = []
    for digit, images in enumerate(training):
        progress(f"Learning the digit {digit}", digit / len(training))
        size = round(_ATOMS_PER_PIXEL * len(images))
        dictionaries.append(learn_dictionary(unit_columns(images), size, n_iter=_LEARNING_STEPS))
    return np.array(dictionaries, np.float32)
