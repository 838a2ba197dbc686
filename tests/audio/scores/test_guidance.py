from difflib import SequenceMatcher

import numpy as np
import pytest
import soundfile

import chisep
from chisep.audio.lineup.detection import Note, Part
from chisep.audio.scores.export import midi_file
from chisep.audio.scores.reading import read_score

NAMES = ("flute", "clarinet", "cello")


def decibels(true, found):
    return 10 * np.log10(np.sum(true**2) / np.sum((true - found) ** 2))


@pytest.fixture(scope="module")
def stems(samples_folder):
    files = [samples_folder / "stems" / f"{name}.flac" for name in NAMES]
    return np.stack([soundfile.read(file)[0].mean(axis=1) for file in files])


@pytest.fixture
def lines(samples_folder, known):
    return list(read_score(samples_folder / "score.musicxml", known).parts)


@pytest.fixture
def follow(tmp_path):
    def follow(mix, names, lines):
        parts = [
            Part(name, name, 1, None, (), tuple(Note(*row, 0.5) for row in line.tolist()))
            for name, line in zip(names, lines, strict=True)
        ]
        (tmp_path / "score.mid").write_bytes(midi_file(parts))
        return chisep.separate(mix, sample_rate=44100, score=tmp_path / "score.mid", fast=True)

    return follow


def test_the_score_says_whose_note_is_whose_even_against_register(follow, stems, lines):
    result = follow(stems.sum(axis=0), ["violin", "violin", "cello"], [lines[i] for i in (1, 0, 2)])
    assert [part.name for part in result.parts] == ["violin-1", "violin-2", "cello"]
    assert decibels(stems[1], result.stems["violin-1"]) > 8
    assert decibels(stems[0], result.stems["violin-2"]) > 8


def test_slips_and_ornaments_stay_with_their_player(follow, stems, lines):
    played = lines[0]["pitch"].tolist()
    lines[0]["pitch"][1::4] -= 2
    lines[0] = np.delete(lines[0], slice(2, None, 4))
    result = follow(stems.sum(axis=0), NAMES, lines)
    assert decibels(stems[0], result.stems["flute"]) > 10
    found = [note.pitch for note in result.parts[0].notes]
    assert set(found) <= set(played)
    assert SequenceMatcher(None, found, played).ratio() > 0.9


def test_both_players_of_a_unison_get_the_note(follow, stems, lines):
    result = follow(stems[1] + stems[2], ["clarinet", "viola", "cello"], [lines[1], *lines[1:]])
    for part in result.parts[:2]:
        assert sum(note.end - note.start for note in part.notes) > 10
        assert result.stems[part.name].std() > 0.25 * stems[1].std()
