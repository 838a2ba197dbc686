"""A second run takes the place of the first, and of nothing that the user made."""

import json
import os
from pathlib import Path

import pytest

DUET = "separate mix.wav --duration 0.3 --instruments flute,cello"
FOLDER = Path("separated/mix")


def names():
    return {path.name for path in FOLDER.iterdir()} - {"result.json", "residual.wav"}


def mute_the_end(stem):
    """Edit a stem so that neither its size nor its time shows it."""
    status, content = stem.stat(), stem.read_bytes()[:-20_000] + bytes(20_000)
    stem.write_bytes(content)
    os.utime(stem, ns=(status.st_atime_ns, status.st_mtime_ns))
    return content


def remove_hashes():
    """Leave the result as version 0.1 wrote it."""
    document = json.loads((FOLDER / "result.json").read_text())
    del document["sha256"], document["kept"], document["speakers"]
    del document["settings"]["only"], document["settings"]["track"]
    (FOLDER / "result.json").write_text(json.dumps(document, indent=2))


@pytest.mark.parametrize("is_old", [False, True])
def test_an_edited_stem_is_kept_and_named(chisep, mix, is_old):
    chisep(DUET)
    if is_old:
        remove_hashes()
    edited = mute_the_end(FOLDER / "flute.wav")
    assert chisep(f"{DUET} --skip-existing --json").json["results"][0]["status"] == "skipped"
    run = chisep(f"{DUET} --start 1 --quiet")
    assert (run.status, "kept as flute.edited.wav" in run.err) == (0, True)
    assert (FOLDER / "flute.edited.wav").read_bytes() == edited
    assert is_old or names() == {"flute.wav", "flute.edited.wav", "cello.wav"}


@pytest.mark.parametrize("is_old", [False, True])
def test_an_untouched_result_just_gives_way(chisep, mix, is_old):
    chisep(DUET)
    if is_old:
        remove_hashes()
    run = chisep("separate mix.wav --duration 0.3 --instruments flute,oboe")
    assert (run.status, run.err) == (0, "")
    assert "Removed from the earlier result: cello.wav" in run.out
    assert names() == {"flute.wav", "oboe.wav"}


def test_play_along_tracks_for_other_players_stay(chisep, mix):
    chisep(f"{DUET} --two-stems flute")
    first = (FOLDER / "no_flute.wav").read_bytes()
    chisep(f"{DUET} --two-stems cello")
    chisep(f"{DUET} --two-stems cello --format flac")
    run = chisep(DUET)
    assert run.err == ""
    pairs = {"flute.wav", "no_flute.wav", "cello.wav", "no_cello.wav"}
    assert names() == pairs | {"cello.flac", "no_cello.flac"}
    assert (FOLDER / "no_flute.wav").read_bytes() == first


def test_a_link_in_the_place_of_a_stem_stays(chisep, mix):
    FOLDER.mkdir(parents=True)
    (FOLDER / "flute.wav").symlink_to("on a disk that is not mounted")
    chisep(DUET).check_failure(1, "in the way")


def test_a_result_is_skipped_if_it_has_all_that_is_asked_for(chisep, mix):
    def status(more):
        return chisep(f"{DUET} --skip-existing --json {more}").json["results"][0]["status"]

    calls = ["--fast", "--fast --midi", "--fast", ""]
    assert list(map(status, calls)) == ["separated", "separated", "skipped", "separated"]


def test_an_edited_file_is_still_known_after_a_run_that_did_not_write_it(chisep, mix):
    chisep(f"{DUET} --fast --midi")
    (FOLDER / "notes.mid").write_bytes(b"Saved again by a DAW")
    assert "Kept from the earlier result: notes.mid" in chisep(f"{DUET} --fast").out
    run = chisep(f"{DUET} --fast --midi")
    assert (run.status, "kept as notes.edited.mid" in run.err) == (0, True)
    assert (FOLDER / "notes.edited.mid").read_bytes() == b"Saved again by a DAW"
