import shutil
from pathlib import Path

import mido
import pytest


@pytest.fixture
def score(tmp_path, samples_folder):
    return Path(shutil.copy(samples_folder / "score.musicxml", tmp_path))


def test_a_score_names_the_stems_and_midi_has_a_track_for_each(chisep, mix, score):
    run = chisep("separate mix.wav --score score.musicxml --midi --instruments oboe,viola,viola")
    assert run.status == 0, run.err
    tracks = mido.MidiFile("separated/mix/notes.mid").tracks
    assert [track.name for track in tracks] == ["oboe", "viola-1", "viola-2"]
    assert Path("separated/mix/viola-2.wav").exists()
    assert "notes.mid" in run.out


def test_an_edited_score_or_a_new_wish_is_not_skipped(chisep, mix, score):
    def status(more=""):
        call = f"separate mix.wav --score score.musicxml --midi --skip-existing --json {more}"
        return chisep(call).json["results"][0]["status"]

    assert [status(), status()] == ["separated", "skipped"]
    score.write_bytes(score.read_bytes() + b"\n")
    assert [status(), status("--report")] == ["separated", "separated"]


def test_written_notes_serve_as_a_score_and_are_not_replaced(chisep, mix):
    chisep("separate mix.wav --midi --instruments flute,clarinet,cello")
    before = (notes := Path("separated/mix/notes.mid")).read_bytes()
    refused = chisep("separate mix.wav --midi --score", notes)
    assert refused.status == 1 and "notes.mid is an input" in refused.err
    assert chisep("separate mix.wav --score", notes).status == 0
    assert notes.read_bytes() == before


def test_a_bad_score_stops_the_run_before_anything_is_written(chisep, mix):
    Path("score.pdf").write_bytes(b"%PDF-1.4")
    chisep("separate mix.wav --score score.pdf").check_failure(1, "is a PDF")
    assert not Path("separated").exists()


def test_advice_fits_a_call_with_a_score(chisep, mix, score):
    chisep("separate mix.wav --only oboe --score", score).check_failure(2, "parts of the score")
    chisep("separate", score).check_failure(1, "this with --score")


def test_in_a_batch_a_warning_names_its_recording(chisep, mix, score):
    shutil.copy("mix.wav", "again.wav")
    lines = chisep("separate mix.wav again.wav --fast --score", score).err.splitlines()
    assert [line.split(": ")[1] for line in lines] == ["mix.wav", "again.wav"]
