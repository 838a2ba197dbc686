import subprocess
import sys

import mido
import mir_eval
import numpy as np
import pytest
import soundfile

import chisep
from chisep.audio.frames.grid import hertz
from chisep.audio.scores.reading import read_score

RATE = 16000


def tone(pitch, seconds, size=0.1, vibrato=0.0):
    time = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * np.cumsum(hertz(pitch + vibrato * np.sin(2 * np.pi * 5.5 * time))) / RATE
    envelope = np.clip(np.minimum(time, seconds - 0.05 - time) / 0.02, 0, 1)
    return size * envelope * sum(np.sin(harmonic * phase) / harmonic for harmonic in range(1, 9))


def notes_of(*tones):
    result = chisep.separate(
        np.concatenate(tones), sample_rate=RATE, instruments="violin", fast=True
    )
    return result.parts[0].notes


def test_wide_vibrato_is_one_note_and_repeated_notes_are_several():
    notes = notes_of(tone(69, 2, vibrato=0.8), *3 * [tone(72, 0.5)])
    assert [note.pitch for note in notes] == [69, 72, 72, 72]
    np.testing.assert_allclose([note.start for note in notes], [0, 2, 2.5, 3], atol=0.05)


def test_velocity_goes_with_the_root_of_the_amplitude():
    loud, soft = notes_of(tone(69, 1), tone(71, 1, size=0.025))
    assert soft.loudness / loud.loudness == pytest.approx(0.5, abs=0.1)


def test_a_note_runs_on_from_one_block_into_the_next(monkeypatch):
    monkeypatch.setattr("chisep.audio.scores.transcription.BLOCK_FRAMES", 20)
    assert [note.pitch for note in notes_of(tone(69, 2), tone(71, 1))] == [69, 71]


def test_the_samples_notes_are_those_of_its_score(samples_folder, known):
    score = read_score(samples_folder / "score.musicxml", known)
    result = chisep.separate(samples_folder / "mix.wav", instruments=score.instruments, fast=True)
    for part, written in zip(result.parts, score.parts, strict=True):
        true, found = np.add(written.tolist(), [0.06, 0.06, 0]), np.array(part.notes)
        _, _, f1, _ = mir_eval.transcription.precision_recall_f1_overlap(
            *(true[:, :2], hertz(true[:, 2]), found[:, :2], hertz(found[:, 2])),
            onset_tolerance=0.1,
            offset_ratio=None,
        )
        assert f1 > 0.8, part.name


def test_notes_are_saved_without_any_library_for_scores(tmp_path):
    soundfile.write(tmp_path / "a.wav", tone(69, 1), RATE)
    code = (
        "import sys, chisep;"
        "chisep.separate('a.wav', instruments='oboe,drums').save('a', midi=True);"
        "assert not {'librosa', 'mido', 'music21', 'numba'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert [track.name for track in mido.MidiFile(tmp_path / "a" / "notes.mid").tracks] == ["oboe"]
