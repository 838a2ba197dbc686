"""A program written against the last release keeps working: its surface may grow, never shrink.

recipes/describe_surface.py wrote released_surface.json from that release. Never edit it to make
a test pass.
"""

import json
import runpy
from itertools import takewhile
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
RELEASED = json.loads((TESTS / "released_surface.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def describe():
    recipe = runpy.run_path(str(TESTS.parent / "recipes" / "describe_surface.py"))
    return lambda section: recipe[f"describe_{section}"]()


def lost(released, current):
    """What the release had and is gone. Something that has become optional is no loss."""
    return [name for name in released if name not in current] + [
        f"{name}: {fact}"
        for name, facts in released.items()
        for fact in facts
        if fact not in current.get(name, facts) and not fact.endswith("is required")
    ]


def newly_required(released, current):
    return [
        f"{name}: {fact}"
        for name, facts in released.items()
        for fact in current.get(name, ())
        if fact.endswith("is required") and fact not in facts
    ]


def accepts_old_calls(old, new):
    """Whether each old parameter has its name, default and place, and each new one a default."""
    required = {word for word in old if "=" not in word}
    new = [word.split("=")[0] if word.split("=")[0] in required else word for word in new]
    positional = list(takewhile(lambda word: not word.startswith("*"), old))
    return (
        new[: len(positional)] == positional
        and set(old) - {"*"} <= set(new)
        and all("=" in word or word.startswith("*") for word in set(new) - set(old))
    )


@pytest.mark.parametrize("section", ["names", "commands", "documents"])
def test_nothing_released_is_gone_and_nothing_more_is_required(describe, section):
    current = describe(section)
    assert lost(RELEASED[section], current) == []
    assert newly_required(RELEASED[section], current) == []


def test_every_released_call_means_the_same(describe):
    current = describe("signatures")
    broken = {
        name: (old, current.get(name))
        for name, old in RELEASED["signatures"].items()
        if name not in current or not accepts_old_calls(old, current[name])
    }
    assert broken == {}


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        ("x y=1 * z=2", True),
        ("x y=1 w=0 * v=0 z=2", True),
        ("x=None y=1 z=2", True),
        ("x * z=2", False),
        ("x y=1", False),
        ("mix y=1 * z=2", False),
        ("x w=0 y=1 * z=2", False),
        ("x * y=1 z=2", False),
        ("x y=1 * z=3", False),
        ("x y * z=2", False),
        ("x y=1 * w z=2", False),
    ],
)
def test_a_signature_may_only_grow(new, is_compatible):
    assert accepts_old_calls(["x", "y=1", "*", "z=2"], new.split()) == is_compatible


def test_additions_pass_and_removals_are_named():
    released = {"train": ["-o is required", "-o takes a value"], "detect": []}
    grown = {"train": ["-o takes a value", "--fast is a switch"], "detect": [], "studio": []}
    assert lost(released, grown) == newly_required(released, grown) == []
    assert lost(released, {"train": []}) == ["detect", "train: -o takes a value"]
    assert newly_required(released, {"detect": ["-x is required"]}) == ["detect: -x is required"]
