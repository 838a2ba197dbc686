"""Which recordings are taken, and which stems are written."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from chisep.jobs.inputs import assign_folders, find_recordings

TRIO = "separate mix.wav --duration 0.5 --instruments flute,clarinet,cello"


def stems(folder):
    return {path.stem: soundfile.read(path)[0] for path in Path(folder, "mix").glob("*.wav")}


def test_only_and_two_stems_are_made_of_the_full_result(chisep, mix):
    chisep(f"{TRIO} -o all")
    chisep(f"{TRIO} -o some --only Violoncello --only residual")
    chisep(f"{TRIO} -o two --two-stems flute --two-stems cello")
    chisep(f"{TRIO} -o one --two-stems flute,cello --only no_flute+cello")
    every, some, two, one = map(stems, ("all", "some", "two", "one"))
    np.testing.assert_equal(some, {name: every[name] for name in ("cello", "residual")})
    assert two.keys() == {"flute+cello", "no_flute+cello"}
    np.testing.assert_allclose(two["flute+cello"], every["flute"] + every["cello"], atol=1e-6)
    np.testing.assert_allclose(sum(two.values()), mix[:22050], atol=1e-6)
    np.testing.assert_equal(one, {"no_flute+cello": two["no_flute+cello"]})


def test_an_ensemble_stands_for_its_instruments(chisep, mix):
    call, strings = "separate mix.wav --duration 0.3 --fast --instruments", "string quartet"
    chisep(call, "clarinet quintet", "-o", "some", "--only", strings)
    chisep(call, "clarinet quintet", "-o", "two", "--two-stems", strings)
    assert stems("some").keys() == {"violin-1", "violin-2", "viola", "cello"}
    together = stems("two")["violin+viola+cello"]
    np.testing.assert_allclose(together, sum(stems("some").values()), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--only oboe", "not in the line-up"),
        ("--only flute-2", "not in the line-up"),
        ("--only ,", "needs a name"),
        ("--two-stems flute --only cello", "between flute and no_flute"),
        ("--track 2", "no sound track 2"),
    ],
)
def test_an_impossible_choice_is_a_wrong_call(chisep, mix, options, cause):
    chisep(f"{TRIO} {options}").check_failure(2, cause)


def test_a_repeated_option_with_one_value_is_told(chisep, mix):
    run = chisep("detect mix.wav --duration 9 --duration 0.2 --json")
    assert "--duration is given 2 times" in run.err
    assert run.json["results"][0]["duration"] == pytest.approx(0.2)


@pytest.fixture
def tree(chisep, mix):
    for name in ("top.wav", "Live [1998]/a.wav", "Live [1998]/b.flac", "Who?./CD 1/aux.wav"):
        Path("music", name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy("mix.wav", Path("music", name))


def folders(path, recursive):
    found = find_recordings([Path(path)], Path("out"), recursive=recursive)
    return sorted(task.folder.as_posix() for task in assign_folders(found, Path("out")))


@pytest.mark.parametrize(
    ("path", "recursive", "expected"),
    [
        ("music", True, ["Live [1998]/a", "Live [1998]/b", "Who_/CD 1/aux_", "top"]),
        ("music/*.wav", False, ["top"]),
        ("music/Live [1998]/*", False, ["a", "b"]),
        ("music/**/[ab].*", False, ["a", "b"]),
        ("music/*/?.flac", True, ["Live [1998]/b"]),
    ],
)
def test_folders_and_patterns_are_mirrored_under_names_that_windows_takes(
    tree, path, recursive, expected
):
    assert folders(path, recursive) == [f"out/{name}" for name in expected]


def test_a_second_search_does_not_take_the_stems_for_recordings(chisep, tree):
    chisep("separate music/top.wav --duration 0.2 --instruments flute -o music/separated")
    assert Path("music/separated/top/flute.wav").exists()
    assert len(folders("music", True)) == 4
    assert len(folders("music/**/*.wav", False)) == 3
