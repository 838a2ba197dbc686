import json
import runpy
import subprocess

import fast_bss_eval
import numpy as np
import pytest
import soundfile
from PIL import Image

from chisep.cli import main
from chisep.evaluation.audio_pieces import PACKAGED_PIECES
from chisep.evaluation.bss import FLOOR_DB


def write_piece(folder, names, start=3):
    """Two seconds of the packaged violin, clarinet and bassoon, under the given names."""
    folder.mkdir(parents=True)
    for name, instrument in zip(names, ["violin", "clarinet", "bassoon"], strict=False):
        samples, rate = soundfile.read(
            PACKAGED_PIECES / f"violin-clarinet-bassoon/{instrument}.ogg"
        )
        soundfile.write(folder / f"{name}.flac", samples[start * rate : (start + 2) * rate], rate)
    return folder


def read_stems(folder, names, suffix):
    return np.stack([soundfile.read(folder / f"{name}.{suffix}")[0] for name in names])


@pytest.fixture
def evaluate(capsys):
    def run(*arguments, status=0):
        capsys.readouterr()
        assert main(["evaluate", "audio", *map(str, arguments)]) == status
        return capsys.readouterr()

    return run


def test_it_needs_no_data(evaluate):
    printed = evaluate("--json", "--fast")  # Refined stems may beat the ideal mask.
    document = json.loads(printed.out)
    assert (document["benchmark"], document["mode"]) == ("audio", "named")
    assert "Real recordings are harder" in printed.err
    for row in document["rows"]:
        assert sorted(row["found"]) == sorted(row["stems"]) == sorted(row["case"].split("-"))
        assert 0 < row["gain"] <= row["unlabelled"] + 1e-9 < row["ideal"]
    [mean] = document["sets"]
    assert mean["gain"] == pytest.approx(np.mean([row["gain"] for row in document["rows"]]))


def test_the_scores_are_those_of_the_files_that_separate_writes(evaluate, tmp_path):
    names = ["violin", "clarinet", "bassoon"]
    truth = read_stems(write_piece(tmp_path / "trio", names), names, "flac")
    rate = soundfile.info(tmp_path / "trio/violin.flac").samplerate
    soundfile.write(tmp_path / "mix.wav", truth.sum(axis=0), rate, "FLOAT")
    line_up = ",".join(sorted(names))
    main(["separate", str(tmp_path / "mix.wav"), "-o", str(tmp_path), "--instruments", line_up])
    written = read_stems(tmp_path / "mix", names, "wav")

    [row] = json.loads(evaluate("--data", tmp_path / "trio", "--json").out)["rows"]
    *expected, order = fast_bss_eval.bss_eval_sources(truth, written)
    assert list(order) == [0, 1, 2]
    expected.append(-fast_bss_eval.numpy.si_sdr_loss(written, truth))
    scores = [
        [row["stems"][name][key] for name in names] for key in ("sdr", "sir", "sar", "si_sdr")
    ]
    np.testing.assert_allclose(scores, np.maximum(expected, FLOOR_DB), atol=0.05)


@pytest.mark.parametrize("mode", ["named", "auto"])
def test_it_agrees_with_the_outside_scorer(evaluate, data_folder, monkeypatch, mode):
    script = data_folder.parent / "tools" / "score.py"
    if not script.exists():
        pytest.skip("There is no scorer beside CHISEP_DATA")
    piece = min((data_folder / "ensembles" / "urmp").iterdir())
    [row] = json.loads(evaluate("--data", piece, "--mode", mode, "--json").out)["rows"]
    # In this process, which has already paid for its imports.
    monkeypatch.setattr(
        subprocess, "run", lambda call, **_: subprocess.CompletedProcess(call, main(call[1:]))
    )
    expected, written = runpy.run_path(str(script))["score_piece"](piece, "chisep", mode, [])
    assert sorted(row["found"]) == written
    for key in ("gain", "unlabelled", "si_sdr", "f1"):
        assert row[key] == pytest.approx(expected[key], abs=0.01)


def test_the_table_and_the_figures_cover_every_piece(evaluate, tmp_path):
    write_piece(tmp_path / "data/duets/$1 or $\\2", ["violin", "clarinet"])
    write_piece(tmp_path / "data/duets/other", ["violin", "clarinet"], start=6)
    printed = evaluate("--data", tmp_path / "data", "--mode", "auto", "--figures", tmp_path / "new")
    header, first, second, mean, *_ = printed.out.splitlines()
    assert {"Gain", "Ideal", "SDR", "SIR", "SAR", "Precision", "Recall"} <= set(header.split())
    assert first.startswith("duets/$1 or $\\2 ")
    assert second.startswith("duets/other ")
    assert mean.startswith("Mean of duets ")
    for name in ("audio-gains", "audio/duets/$1 or $\\2", "audio/duets/other"):
        with Image.open(tmp_path / "new" / f"{name}.png") as picture:
            assert np.std(picture.convert("L")) > 10


def test_an_unknown_instrument_is_missed_and_a_silent_piece_left_out(evaluate, tmp_path):
    write_piece(tmp_path / "duet", ["violin", "kazoo"])
    (tmp_path / "tacet").mkdir()
    soundfile.write(tmp_path / "tacet/tuba.wav", np.zeros(8000), 8000)
    printed = evaluate("--data", tmp_path, "--json")
    [row] = json.loads(printed.out)["rows"]
    assert (row["precision"], row["recall"], row["stems"]["kazoo"]["gain"]) == (1, 0.5, 0)
    assert "lacks: kazoo" in printed.err
    assert "tacet is silent" in printed.err
    assert "nothing to score" in evaluate("--data", tmp_path / "tacet", status=1).err


def test_a_wrong_call_is_explained(evaluate, tmp_path):
    assert "'named', 'auto'" in evaluate("--mode", "blind", status=2).err
    assert "absent.npz" in evaluate("--bank", tmp_path / "absent.npz", status=1).err
    takes = write_piece(tmp_path / "takes", ["first", "second"])
    assert "No stem of takes (first, second)" in evaluate("--data", takes, status=1).err
