"""Input as people have it: masked arrays, data frames, and weights with labels."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from chisep.errors import UsageError
from chisep.sparse import (
    GroupDictionaryLearner,
    SparseGroupCoder,
    choose_lambdas,
    coherence,
    debias,
    lambda_max,
    learn_dictionary,
    learn_jointly,
    select_and_refit,
    solve,
    solve_path,
)

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "width": RNG.standard_normal(30),
        "age": pd.array(RNG.integers(3, size=30), "Int64"),
        "red": RNG.random(30) < 0.5,
        "blue": pd.array(RNG.random(30) < 0.5, "boolean"),
        "mass": pd.array(RNG.random(30), "Float64"),
    }
)
D = FRAME.to_numpy(float)
X = D @ RNG.standard_normal((5, 2)) + RNG.standard_normal((30, 2))
SEEN = RNG.random(X.shape) < 0.8
GROUPS = ["size", "time", "colour", "colour", "size"]

# Each takes D, X, groups, the lambdas and a mask, and gives an array to compare.
CALLS = {
    "solve": lambda *a, mask: solve(*a, mask=mask).codes,
    "lambda_max": lambda *a, mask: lambda_max(*a, mask=mask),
    "solve_path": lambda *a, mask: next(solve_path(*a, scales=[0.5], mask=mask))[1].codes,
    "choose_lambdas": lambda *a, mask: choose_lambdas(*a[:3], mask=mask).trials,
    "select_and_refit": lambda *a, mask: select_and_refit(*a, refit_lambda1=a[3], mask=mask).codes,
    "debias": lambda *a, mask: debias(*a[:2], np.ones((5, 2)), mask=mask),
    "learn_jointly": lambda D, X, *a, mask: (
        learn_jointly(D, [X], *a, masks=[mask], n_iter=1).dictionary
    ),
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
GAPPED = {
    "masked array": np.ma.array(np.where(SEEN, X, -9999), mask=~SEEN),
    "masked rows": list(np.ma.array(np.where(SEEN, X, -9999), mask=~SEEN)),
    "nullable frame": pd.DataFrame(X, dtype="Float64").where(SEEN),
    "None": np.where(SEEN, X, None).tolist(),
}


@every_call
def test_masked_signals_are_missing(call):
    expected = call(D, X, GROUPS, 0.3, 1, mask=SEEN)
    np.testing.assert_allclose(call(D, GAPPED["masked array"], GROUPS, 0.3, 1, mask=None), expected)


@pytest.mark.parametrize("signals", GAPPED.values(), ids=GAPPED)
def test_every_mark_of_a_gap_joins_the_mask(signals):
    weights = np.linspace(0, 2, 30)[:, None]
    expected = solve(D, X, GROUPS, mask=SEEN * weights).codes
    np.testing.assert_allclose(solve(D, signals, GROUPS, mask=weights).codes, expected)


def test_a_masked_entry_of_the_mask_is_missing():
    mask = np.ma.array(np.ones(X.shape), mask=~SEEN)
    expected = solve(D, X, GROUPS, mask=SEEN).codes
    np.testing.assert_array_equal(solve(D, X, GROUPS, mask=mask).codes, expected)


def test_atoms_are_learned_through_gaps():
    rng = np.random.default_rng(0)
    atom = rng.standard_normal(20)
    signals = np.outer(atom, rng.standard_normal(200))
    hidden = rng.random(signals.shape) < np.linspace(0, 0.8, 20)[:, None]
    learned = learn_dictionary(
        np.ma.array(np.where(hidden, 99, signals), mask=hidden), 1, n_iter=40
    )
    assert abs(atom @ learned[:, 0]) > 0.999 * np.linalg.norm(atom)


@pytest.mark.parametrize("coder", [SparseGroupCoder(), GroupDictionaryLearner(2, random_state=0)])
def test_the_coders_read_a_mask_as_nan(coder):
    expected = coder.fit_transform(np.where(SEEN, X, np.nan).T)
    np.testing.assert_array_equal(coder.fit_transform(GAPPED["masked array"].T), expected)


@every_call
def test_frames_and_labels_give_what_arrays_in_order_give(call):
    lambda1 = np.array([0.1, 0.2, 0.3, 0.4, 0.5])
    expected = call(D, X, GROUPS, lambda1[:, None], [1, 2, 3], mask=SEEN)
    labelled = (
        pd.Series(GROUPS, FRAME.columns, "category")[::-1],
        pd.Series(lambda1, FRAME.columns)[::-1],
        pd.Series({"time": 3, "size": 2, "unused": 9, "colour": 1}),
    )
    mask = pd.DataFrame(SEEN, columns=["a", "b"]).iloc[::-1, ::-1]
    signals = pd.DataFrame(X, columns=["a", "b"])
    np.testing.assert_allclose(call(FRAME, signals, *labelled, mask=mask), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("labelled", "plain"),
    [
        ({"lambda2": {"time": 3, "colour": 1, "size": 2}}, {"lambda2": [1, 2, 3]}),
        ({"lambda2": pd.Series([1, 2, 3])}, {"lambda2": [1, 2, 3]}),
        ({"lambda1": {"time": 3, "colour": 1, "size": 2}}, {"lambda1": [[2], [3], [1], [1], [2]]}),
        ({"lambda1": pd.Series({"b": 9, "a": 1})}, {"lambda1": [1, 9]}),
        (
            {"lambda1": pd.DataFrame({"b": range(5), "a": 1}, FRAME.columns[::-1])},
            {"lambda1": [[1, 4], [1, 3], [1, 2], [1, 1], [1, 0]]},
        ),
        ({"groups": dict(zip(FRAME.columns[::-1], GROUPS[::-1], strict=True))}, {}),
        (
            {"groups": [7, 1, 3, 3, 7], "lambda2": pd.Series([5, 1, 9], [7, 1, 3])},
            {"lambda2": [9, 5, 1]},
        ),
    ],
)
def test_weights_go_by_label(labelled, plain):
    problem = {"D": FRAME, "X": pd.DataFrame(X, columns=["a", "b"]), "groups": GROUPS, "tol": 1e-10}
    expected = solve(**problem | plain).codes
    np.testing.assert_allclose(solve(**problem | labelled).codes, expected, atol=1e-7)


def test_labelled_codes_go_by_label():
    codes = solve(D, X, GROUPS, tol=1e-12).codes
    assert solve(FRAME, X, GROUPS, init=pd.DataFrame(codes, FRAME.columns)[::-1]).n_iter == 0


def test_coherence_and_the_coder_take_frames_and_labels():
    groups = pd.Series(GROUPS, FRAME.columns)[::-1]
    np.testing.assert_allclose(coherence(FRAME, groups).cross, coherence(D, GROUPS).cross)
    coder = SparseGroupCoder(pd.DataFrame(D.T, FRAME.columns), groups).fit(X.T)
    assert coder.groups_.tolist() == GROUPS


def test_a_table_of_objects_is_read_as_numbers():
    expected = solve(D, X, GROUPS).codes
    table = np.asarray(FRAME.assign(width=FRAME.width.map(Decimal)))
    np.testing.assert_allclose(solve(table, X, GROUPS).codes, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"D": np.ma.masked_equal(D, D[2, 0])}, r"missing entry at D\[2, 0\]"),
        ({"D": FRAME.assign(age=pd.array([None] * 30, "Int64"))}, r"missing entry at D\[0, 1\]"),
        ({"D": FRAME.assign(age="12")}, r"got '12' at D\[0, 1\]"),
        ({"D": FRAME.assign(age=1j)}, r"got 1j at D\[0, 1\]"),
        ({"D": FRAME.assign(age=pd.Timestamp(0))}, r"got Timestamp"),
        ({"X": pd.DataFrame(X).where(SEEN)}, "X must be finite"),
        ({"groups": np.ma.masked_equal([0, 1, 2, 2, 0], 1)}, r"missing entry at groups\[1\]"),
        ({"groups": pd.Series([*GROUPS[:4], None], dtype="string")}, "all numbers or all strings"),
        ({"groups": {"width": 0}}, "no value for 'age'"),
        ({"lambda1": np.ma.masked_equal([1, 2], 2)}, r"missing entry at lambda1\[1\]"),
        ({"lambda1": {"size": 1, "time": 1}}, "no value for 'colour'"),
        ({"lambda2": {"size": 1, "time": 1, "color": 1}}, "no value for 'colour'"),
        ({"lambda2": pd.Series(1, ["size", "time", "time", "colour"])}, "'time' more than once"),
        ({"init": np.ma.masked_all((5, 2))}, "init has a missing entry"),
    ],
)
def test_what_cannot_be_read_is_named(change, message):
    with pytest.raises(UsageError, match=message):
        solve(**{"D": FRAME, "X": X, "groups": GROUPS} | change)
