"""On random trios, heard without fault, where the time of every note is known."""

import warnings
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from chisep import ChisepError, ChisepWarning
from chisep.audio.frames.spool import Spool
from chisep.audio.hearing.candidates import FRAME
from chisep.audio.hearing.listening import Hearing
from chisep.audio.scores.alignment import align
from chisep.audio.scores.notation import Score, as_notes
from chisep.audio.scores.rolls import transposed

HOP = 0.032


def compose(seed, seconds=60):
    rng, parts = np.random.default_rng(seed), []
    for lowest in (72, 57, 43):
        times = np.cumsum([0, *rng.choice([0.25, 0.5, 0.5, 1], 4 * seconds)])
        pitches = lowest + rng.integers(0, 12, len(times))
        notes = as_notes(zip(times, times[1:], pitches, strict=False))
        parts.append(notes[notes["start"] < seconds])
    return Score(Path("trio.mid"), "", ("flute", "clarinet", "cello"), tuple(parts))


def play(score, start, stop, tempo=1.0):
    """Each part's pitch in each frame, with rubato."""
    times = np.arange(start, stop, HOP * tempo)
    times = np.clip(times + 0.4 * np.sin(times / 2), 0, None)
    rows = [
        part["pitch"][np.searchsorted(part["start"], times, "right") - 1] for part in score.parts
    ]
    return np.stack(rows, axis=1)


@pytest.fixture
def hear():
    with ExitStack() as spools:

        def hear(pitch):
            frames = np.zeros(len(pitch), FRAME)
            frames["level"], frames["pitch"][:, :3] = 1, pitch[:, ::-1]
            frames["presence"][:, :3] = frames["amplitude"][:, :3] = pitch[:, ::-1] > 0
            (spool := spools.enter_context(closing(Spool(FRAME)))).append(frames)
            return Hearing(spool, 0.0, HOP, len(frames) * HOP)

        yield hear


def accuracy(alignment, pitch):
    """The share of the frames in which the aligned parts have the notes that were played."""
    placed = np.zeros(pitch.shape)
    for column, part in zip(placed.T, alignment.parts, strict=True):
        for start, end, key in part.tolist():
            column[int(start) : int(end)] = key
    return np.mean(abs(placed + alignment.tuning[:, None] - pitch)[pitch > 0] < 0.2)


SCORE = compose(0)
PERFORMANCES = {
    "an excerpt": play(SCORE, 31, 41),
    "half the tempo": play(SCORE, 0, 15, 0.5),
    "thrice the tempo": play(SCORE, 0, 60, 3),
    "a repeat that is not written": np.vstack([play(SCORE, 0, 20), play(SCORE, 0, 40)]),
    "a repeat skipped": np.vstack([play(SCORE, 0, 20), play(SCORE, 40, 60)]),
    "baroque pitch": play(SCORE, 0, 20) + 12 * np.log2(415 / 440),
    "between two keys": play(SCORE, 0, 20) - 0.5,
    "a fourth higher": play(SCORE, 0, 20) + 5,
    "a choir that sinks": (held := play(SCORE, 0, 60)) - np.linspace(0, 0.9, len(held))[:, None],
    "a clarinet saved as written": play(SCORE, 0, 20) - [0, 2, 0],
}


@pytest.mark.parametrize("case", PERFORMANCES)
def test_the_notes_are_placed_without_complaint(hear, case):
    with warnings.catch_warnings(action="error", category=ChisepWarning):
        assert accuracy(align(hear(PERFORMANCES[case]), SCORE), PERFORMANCES[case]) > 0.9


def test_tuning_and_talk_are_left_out_and_reported(hear):
    talk = np.outer(50 + np.random.default_rng(1).normal(0, 0.5, 300).cumsum(), [1, 0, 0])
    before, music = np.vstack([np.tile([69, 62, 0], (300, 1)), talk]), play(SCORE, 0, 20)
    with pytest.warns(ChisepWarning, match="only 0:19 to 0:39"):
        alignment = align(hear(np.vstack([before, music])), SCORE)
    assert alignment.followed[: len(before)].mean() < 0.05
    assert accuracy(alignment, np.vstack([0 * before, music])) > 0.9


def test_a_long_movement_is_followed_across_every_window(hear):
    score = compose(1, 300)
    lower = score._replace(parts=tuple(transposed(part, -2) for part in score.parts))
    assert accuracy(align(hear(pitch := play(score, 0, 300)), lower), pitch) > 0.9


@pytest.mark.parametrize("pitch", [play(compose(2), 0, 30), np.zeros((200, 3)), np.zeros((1, 3))])
def test_another_piece_and_silence_do_not_match(hear, pitch):
    with pytest.raises(ChisepError, match=r"trio\.mid does not match the recording"):
        align(hear(pitch), SCORE)
