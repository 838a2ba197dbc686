from pathlib import Path

import numpy as np
import pytest
import soundfile

from chisep import Bank

BUILT_IN = (
    "accordion banjo bass-clarinet bass-guitar bassoon cello clarinet double-bass drums flute "
    "guitar harp harpsichord horn marimba oboe piano saxophone trombone trumpet tuba vibraphone "
    "viola violin voice"
)


@pytest.fixture
def solos(chisep, samples_folder):
    """Three seconds each of two instruments, among stray files."""
    for name, instrument in (("pipe", "flute"), ("viol", "cello")):
        Path("solos", name).mkdir(parents=True)
        sound, rate = soundfile.read(samples_folder / "solos" / instrument / "scale.ogg")
        soundfile.write(f"solos/{name}/TAKE.WAV", sound[: 3 * rate], rate)
        Path("solos", name, "._TAKE.WAV").write_bytes(bytes(4096))
    Path("solos/notes.txt").write_text("Recorded on Tuesday")


def names(run):
    return [entry["name"] for entry in run.json["instruments"]]


def test_a_trained_bank_works_alone_and_beside_the_built_in_one(chisep, solos, mix):
    run = chisep("train solos -o mine.npz")
    assert run.status == 0
    assert [line.split()[0] for line in run.out.splitlines()[:3]] == ["Instrument", "pipe", "viol"]
    assert run.err.startswith("Warning:")  # Three seconds is too little.
    assert names(chisep("instruments --json --bank mine.npz")) == ["pipe", "viol"]
    assert len(names(chisep("instruments --json --bank builtin --bank mine.npz"))) == 27

    chisep("separate mix.wav --bank mine.npz --instruments pipe,cello").check_failure(2, "cello")
    chisep("separate mix.wav --bank builtin --bank mine.npz --instruments pipe,cello")
    assert {"pipe.wav", "cello.wav"} <= {path.name for path in Path("separated/mix").iterdir()}


def test_a_name_is_added_to_a_bank_and_a_folder_replaces_it(chisep, solos):
    chisep("train --name erhu solos/viol/TAKE.WAV -o mine.npz")
    chisep("train --name dizi solos/pipe -o mine.npz")
    assert Bank.load("mine.npz").names == ("erhu", "dizi")
    assert "no longer holds erhu, dizi" in chisep("train solos -o mine.npz").err


def test_a_take_without_sound_is_left_out_and_a_cut_bank_is_replaced(chisep, solos):
    soundfile.write("solos/pipe/abandoned.wav", [], 44100)
    Path("mine.npz").write_bytes(b"PK half of a bank")
    assert "Left out: There are no samples" in chisep("train solos -o mine.npz").err
    assert Bank.load("mine.npz").names == ("pipe", "viol")


def test_songs_teach_their_instruments_when_the_layout_is_given(chisep, solos):
    Path("song").mkdir()
    Path("solos/pipe/TAKE.WAV").rename("song/Dizi.wav")
    Path("solos/viol/TAKE.WAV").rename("song/Erhu.wav")
    chisep("train song -o mine.npz").check_failure(2, "--layout songs")
    assert chisep("train song --layout songs -o mine.npz").status == 0
    assert Bank.load("mine.npz").names == ("dizi", "erhu")


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("missing -o new.npz", 1, "missing"),
        ("solos/pipe -o new.npz", 2, "--name"),
        ("solos/pipe solos/viol -o new.npz", 2, "--name"),
        ("--name ../up solos/pipe -o new.npz", 2, "cannot name a file"),
        ("--name erhu solos/notes.txt -o new.npz", 1, "not audio"),
        ("--name erhu solos/pipe -o damaged.npz", 1, "damaged"),
        ("solos -o solos/pipe/TAKE.WAV", 2, "not a bank"),
        ("solos -o arrays.npz", 2, "not a bank of instruments"),
        ("--name erhu solos/pipe --layout songs -o new.npz", 2, "one folder"),
        ("solos -o solos", 2, "is a folder"),
    ],
)
def test_a_bad_call_gets_one_line_and_changes_no_file(chisep, solos, words, status, cause):
    def snapshot():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    Path("damaged.npz").write_bytes(b"PK half of a bank")
    np.savez("arrays.npz", measurements=np.arange(3))
    before = snapshot()
    chisep(f"train {words}").check_failure(status, cause)
    assert snapshot() == before


def test_the_built_in_instruments_are_listed_with_their_ranges(chisep):
    assert names(chisep("instruments --json")) == BUILT_IN.split()
    table = chisep("instruments").out.split("\n\n")[0]
    rows = {line.split()[0]: line for line in table.splitlines()}
    assert "unpitched" in rows["drums"]
    assert "several" in rows["piano"]
    assert "trombone" in rows["horn"]
    assert "tuba" not in rows["flute"]


def test_the_ensembles_that_a_bank_can_play_are_listed(chisep):
    quartet = {"names": ["string quartet"], "players": ["violin", "violin", "viola", "cello"]}
    assert quartet in chisep("instruments --json").json["ensembles"]
    assert "wind quintet" in chisep("instruments").out
