import pytest

from chisep.audio.instruments.loading import load_bank
from chisep.audio.scores.reading import read_score


@pytest.fixture(scope="session")
def known():
    return load_bank().names


@pytest.fixture
def read(tmp_path, known):
    """Read bytes as a score, from a file whose name tells nothing."""

    def read(data, given=None):
        (tmp_path / "score").write_bytes(data)
        return read_score(tmp_path / "score", known, given)

    return read
