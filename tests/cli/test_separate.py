import json
import os
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

from chisep.audio.io import open_recording

FOLDER = Path("separated/mix")
NAMED = "separate mix.wav --instruments flute,clarinet,cello"


def stems(folder=FOLDER, suffix="wav"):
    return {
        path.stem: soundfile.read(path, always_2d=True)[0] for path in folder.glob(f"*.{suffix}")
    }


def result(folder=FOLDER):
    return json.loads((folder / "result.json").read_text())


def test_the_sample_separates_with_no_flags(chisep, samples_folder):
    run = chisep("separate", samples_folder / "mix.wav")
    assert (run.status, run.err) == (0, "")
    assert stems().keys() - {"residual"} == {"flute", "clarinet", "cello"}
    assert run.out.split()[:4] == ["Instrument", "Confidence", "Plays", "File"]

    document = result()
    assert document["format_version"] == 1
    assert {*document["files"], "result.json"} == {path.name for path in FOLDER.iterdir()}
    energy = {name: np.sum(stem**2) for name, stem in stems().items()}
    for player in document["instruments"]:
        assert str(FOLDER / player["file"]) in run.out
        assert 0 < player["confidence"] <= 1
        share = energy[player["name"]] / sum(energy.values())
        assert player["energy_share"] == pytest.approx(share, abs=1e-4)
    entries = {player["name"]: player["plays"][0][0] for player in document["instruments"]}
    assert entries["flute"] == pytest.approx(2.5, abs=0.5)
    assert entries["cello"] < 0.5


def test_float_stems_have_the_inputs_form_and_sum_to_it(chisep, mix):
    run = chisep("separate mix.wav --json --instruments", "Flute, clarinet,violoncello")
    (entry,) = run.json["results"]
    assert entry["settings"]["instruments"] == ["flute", "clarinet", "cello"]
    for shown, player in zip(entry["instruments"], result()["instruments"], strict=True):
        assert shown | {"notes": player["notes"]} == player
    for file in entry["files"]:
        form = soundfile.info(FOLDER / file)
        assert (form.samplerate, form.channels, form.subtype) == (44100, 2, "FLOAT")
    np.testing.assert_allclose(sum(stems().values()), mix, atol=1e-6)


def test_a_name_given_twice_means_two_players(chisep, mix):
    assert chisep("separate mix.wav --instruments violin,violin,cello").status == 0
    assert stems().keys() - {"residual"} == {"violin-1", "violin-2", "cello"}


def test_two_stems_replace_a_full_result_and_agree_with_it(chisep, mix):
    chisep(NAMED)
    flute = stems()["flute"]
    assert chisep(f"{NAMED} --two-stems Flute --quiet") == (0, "", "")
    assert stems().keys() == {"flute", "no_flute"}
    np.testing.assert_allclose(stems()["flute"], flute, atol=1e-6)
    np.testing.assert_allclose(stems()["no_flute"], mix - flute, atol=1e-6)


def test_two_stems_of_an_instrument_that_was_not_detected_warn(chisep, mix):
    run = chisep("separate mix.wav --two-stems drums")
    assert (run.status, stems().keys()) == (0, {"drums", "no_drums"})
    assert "No drums was detected" in run.err


def test_integer_stems_of_a_loud_mix_share_one_gain(chisep, mix):
    loud = 8 * mix / abs(mix).max()
    soundfile.write("mix.wav", loud, 44100, "FLOAT")
    assert "scaled by" in chisep(f"{NAMED} --format flac --bits 16").out
    total = sum(stems(suffix="flac").values())
    np.testing.assert_allclose(total, result()["gain"] * loud, atol=3 * 2**-15)


def test_an_excerpt_sums_to_that_part_of_the_input(chisep, mix):
    assert "Times count from" in chisep(f"{NAMED} --start 0:00.5 --duration 0.25").out
    np.testing.assert_allclose(sum(stems().values()), mix[22050:33075], atol=1e-6)


def test_the_report_is_written_on_request_and_removed_when_stale(chisep, mix):
    assert str(FOLDER / "report.html") in chisep(f"{NAMED} --report").out
    assert "clarinet.wav" in (FOLDER / "report.html").read_text()
    chisep(NAMED)
    assert not (FOLDER / "report.html").exists()


@pytest.mark.parametrize("options", ["", "--report --format flac"])
def test_silence_names_nothing(chisep, options):
    soundfile.write("mix.wav", np.zeros(16000), 16000)
    run = chisep(f"separate mix.wav {options}")
    assert (run.status, result()["instruments"], result()["stems"]) == (0, [], [])
    assert "No instrument" in run.out


def test_names_in_any_script_work(chisep, mix):
    Path("mix.wav").rename("Dvořák 四重奏 [1].WAV")
    assert "Dvořák 四重奏 [1]" in chisep("separate . --instruments flute,cello").out
    assert Path("separated/Dvořák 四重奏 [1]/flute.wav").exists()


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("missing.wav", 1, "missing.wav: No such file"),
        ("empty.wav", 1, "empty.wav is empty"),
        ("text.wav", 1, "text.wav is not audio"),
        ("junk.mp3", 1, "junk.mp3 is not audio"),
        ("nan.wav", 1, "non-finite"),
        ("mix.wav --instruments clarnet", 2, "Did you mean clarinet"),
        ("mix.wav --bank text.wav", 1, "not a chisep bank"),
        ("mix.wav --bank missing.npz", 1, "missing.npz"),
        ("mix.wav --instruments flute --two-stems cello", 2, "not in the line-up"),
        ("mix.wav --start 99", 2, "ends before"),
        ("mix.wav --start 1m30", 2, "such as 90 or 1:30"),
        ("mix.wav --instruments flute cello", 2, "commas and no spaces"),
        ("mix.wav --instruments flute, Sax, cello", 2, "commas and no spaces"),
        ("mix.wav --instruments piano trio", 2, 'spaces: "piano trio"'),
        ("mix.wav --instruments string quartet,oboe", 2, 'spaces: "string quartet,oboe"'),
        ("mix.wav --two-stems bass clarinet", 2, 'spaces: "bass clarinet"'),
        ("missing.wav --instruments flute", 1, "missing.wav: No such file"),
        ("mix.wav --jobs 0", 2, "--jobs"),
        ("mix.wav -o text.wav", 1, "is a file, not a folder"),
        ("nan.wav --format mp3", 2, "96000 Hz"),  # Refused before a sample is read.
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(chisep, mix, words, status, cause):
    Path("empty.wav").touch()
    Path("junk.mp3").write_bytes(b"\xff\xfb\x90\x00" + np.random.default_rng(0).bytes(20_000))
    Path("text.wav").write_text("Bring the parts on Tuesday.\n" * 200)
    soundfile.write("nan.wav", np.full(999, np.nan), 96000, "FLOAT")
    chisep(f"separate {words}").check_failure(status, cause)
    assert not list(Path().glob("separated/*"))


def test_every_real_file_that_can_be_read_separates(chisep, data_folder):
    run = chisep("separate --json --instruments voice --duration 0.3", data_folder / "formats")
    done = [entry for entry in run.json["results"] if entry["status"] == "separated"]
    assert len(done) == len(run.json["results"]) - 1 == 47  # One holds pictures and no sound.
    for entry in done:
        with warnings.catch_warnings(action="ignore"):
            sound = np.concatenate(list(open_recording(entry["input"], duration=0.3).blocks()))
        np.testing.assert_allclose(sum(stems(Path(entry["folder"])).values()), sound, atol=1e-6)


def test_a_closed_standard_error_does_no_harm(chisep, mix, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert chisep(f"{NAMED} --json --two-stems cello").json["results"][0]["status"] == "separated"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_with_the_time_remaining(chisep, mix):
    screen, terminal = os.openpty()
    command = [sys.executable, "-X", "importtime", "-m", "chisep", *NAMED.split()]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # Linux ends a terminal's output with an error.
        while data := os.read(screen, 4096):
            shown += data
    os.close(screen)
    assert process.wait() == 0
    assert b"100%" in shown
    assert b"0:00:00" in shown
    for library in (b"sklearn", b"matplotlib", b"librosa"):  # Each would double the start-up.
        assert library not in shown


def test_fast_leaves_out_the_refining(chisep, mix):
    stems = {}
    for flags in ("", "--fast"):
        run = chisep(f"separate mix.wav --instruments flute,cello --skip-existing --json {flags}")
        result = run.json["results"][0]
        assert (result["status"], result["settings"]["fast"]) == ("separated", bool(flags))
        stems[flags] = soundfile.read("separated/mix/cello.wav")[0]
    assert 0.01 < np.std(stems[""] - stems["--fast"]) / np.std(stems[""]) < 1
