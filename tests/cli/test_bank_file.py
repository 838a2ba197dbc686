"""Both training commands, given the name of a file that is not their bank."""

import io
from pathlib import Path

import numpy as np
import pytest

from chisep import Bank


def saved(save):
    save(file := io.BytesIO(), np.arange(100))
    return file.getvalue()


@pytest.fixture(params=["train solos", "image train textures"])
def train(request, chisep, monkeypatch):
    """Run a command with ``-o mine.npz``. A finished bank takes the place of the learning."""
    builtin = Bank.load(Path(__file__).parents[1] / "audio/training/bank-v1.npz")
    textures = Bank("image", {}, {"wood": {"atoms": np.eye(2)}})

    def run(meanwhile=lambda: None):
        monkeypatch.setattr("chisep.jobs.takes.train", lambda *_, **__: meanwhile() or builtin)
        monkeypatch.setattr("chisep.image.train", lambda *_, **__: meanwhile() or textures)
        return chisep(f"{request.param} -o mine.npz")

    return run


@pytest.mark.parametrize(
    "content",
    [b"Tuning notes", b"P.S.", saved(np.save), saved(np.savez), b"RIFF" + bytes(99), bytes(99)],
    ids=["text", "text with P", "array", "arrays", "sound", "zeros"],
)
def test_another_file_is_left_as_it_is(train, content):
    Path("mine.npz").write_bytes(content)
    train().check_failure(2, "mine.npz exists")
    assert Path("mine.npz").read_bytes() == content


def test_so_is_one_that_appears_during_the_training(train):
    train(lambda: Path("mine.npz").write_text("Notes") and None).check_failure(2, "exists")
    assert Path("mine.npz").read_text() == "Notes"


@pytest.mark.parametrize("kept_bytes", [0, 60, -30, None])
def test_a_bank_is_replaced_even_if_it_was_cut_short(train, kept_bytes):
    train()
    whole = Path("mine.npz").read_bytes()
    Path("mine.npz").write_bytes(whole[:kept_bytes])
    assert train().err == ""
    assert [path.read_bytes() for path in Path().iterdir()] == [whole]


def test_the_rest_of_another_archive_is_kept(train):
    for length, kept in ((200, "mine.damaged.npz"), (400, "mine.damaged-2.npz")):
        Path("mine.npz").write_bytes(remnant := saved(np.savez)[:length])
        assert f"kept as {kept}" in train().err
        assert Path(kept).read_bytes() == remnant
    assert Bank.load("mine.npz").names
