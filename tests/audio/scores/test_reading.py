import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from chisep import ChisepError, UsageError
from chisep.audio.lineup.detection import Note, Part
from chisep.audio.scores.export import midi_file
from chisep.audio.scores.reading import read_score


def flute(*notes):
    return midi_file([Part("flute", "flute", 1, None, (), notes)])


def archive(name, data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(name, data)
    return file.getvalue()


TUNE = flute(*(Note(beat, beat + 1, 60 + beat, 0.5) for beat in range(8)))
REFUSED = {
    "is a PDF": b"%PDF-1.7\n",
    "is a picture": b"\x89PNG\r\n",
    "is empty": b"",
    "is neither MIDI nor MusicXML": b"RIFF....WAVE",
    "is damaged .it ends early": TUNE[:-9],
    "is damaged": b"<score-partwise><part",
    "not a MusicXML score": b"<html/>",
    "no MusicXML in it": archive("piece.mscx", "<museScore/>"),
    "has no notes": flute(),
    "larger than 4 MB": TUNE + bytes(2**22),
    "larger than 50 MB": archive("score.xml", b" " * 51 * 2**20),
    "more than 3 hours": flute(Note(0, 11_000, 60, 1)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_followed_gets_one_line_with_the_cause(read, cause):
    with pytest.raises(ChisepError, match=rf"\AThe score .*{cause}.*\Z"):
        read(REFUSED[cause])


def test_a_missing_score_is_a_wrong_call(tmp_path, known):
    with pytest.raises(UsageError, match="does not exist"):
        read_score(tmp_path / "none.mid", known)


def test_random_damage_is_read_or_explained(read, samples_folder):
    rng, refused = np.random.default_rng(0), 0
    for whole in [TUNE] * 100 + [(samples_folder / "score.musicxml").read_bytes()] * 20:
        data = np.frombuffer(whole, np.uint8).copy()
        data[rng.integers(len(data))] = rng.integers(256)
        refused += 1
        with suppress(ChisepError):
            assert all(np.all(part["start"] < part["end"]) for part in read(data.tobytes()).parts)
            refused -= 1
    assert 0 < refused < 120


def test_a_part_that_the_bank_lacks_is_not_called_unknown(tmp_path):
    (tmp_path / "tune.mid").write_bytes(TUNE)
    with pytest.raises(UsageError, match="the bank has no flute"):
        read_score(tmp_path / "tune.mid", ["erhu"])
