"""Real recordings, with no flags."""

import pytest

import chisep


@pytest.mark.parametrize(
    ("concert", "line_up"),
    [
        ("string-quartet-borodin", "cello viola violin violin"),
        ("vocal-quartet-ampact", "voice voice voice voice"),
        ("tuba-quartet-tango", "tuba tuba tuba tuba"),
        ("song-schubert", "piano voice"),
        ("jazz-trio-buhl", "double-bass drums piano"),
        ("solo-piano-chopin", "piano"),
    ],
)
def test_the_line_up_is_right(data_folder, concert, line_up):
    parts = chisep.detect(data_folder / "concerts" / f"{concert}.flac").parts
    assert sorted(part.instrument for part in parts) == line_up.split()
