"""Place every note of a score in the recording: the key, then the rough way, then the frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.hearing.listening import Hearing
from chisep.audio.scores.locating import LOST, choose_reading, locate, stretches
from chisep.audio.scores.notation import Notes, Score
from chisep.audio.scores.rolls import KEYS, heard_roll, pooled, transposed, written_roll
from chisep.audio.scores.tuning import follow_tuning
from chisep.audio.scores.verdict import Passage, accept, weigh
from chisep.audio.scores.warping import warp

# A step of the rough search is a quarter of a second.
STEP_FRAMES = 8
BLOCK_FRAMES = 250 * STEP_FRAMES
# A part may be saved an octave off; or, in B flat, A, F or E flat, transposed twice or not at all.
PART_SHIFTS = [sign * interval for interval in (12, 24, 2, 3, 7, 9, 14, 21) for sign in (-1, 1)]
# It is moved if it is then heard this clearly, and this many times as clearly, for this many steps.
CLEARLY, CLEARER, LEAST_STEPS = 0.3, 2.0, 12


class Alignment(NamedTuple):
    """A score in the recording's own time and key.

    Attributes
    ----------
    parts : tuple of ndarray of NOTE
        With starts and ends in frames. A note that is played twice is there twice.
    followed : ndarray of bool, of shape (frames,)
        Whether the frame is anywhere in the score.
    tuning : ndarray of shape (frames,)
        Semitones from those pitches to the ones heard.
    """

    parts: tuple[Notes, ...]
    followed: NDArray[np.bool_]
    tuning: Floats


def align(hearing: Hearing, score: Score) -> Alignment:
    """Find which notes of ``score`` were played when; raise a `ChisepError` if none were."""
    tuning, length = follow_tuning(hearing), len(hearing.frames)
    heard = np.concatenate(
        [
            pooled(heard_roll(hearing, tuning, start, start + BLOCK_FRAMES), STEP_FRAMES)
            for start in range(0, length, BLOCK_FRAMES)
        ]
    )
    shift, pace = choose_reading(heard, np.concatenate(score.parts), STEP_FRAMES * hearing.hop)
    parts = [transposed(part, shift) for part in score.parts]
    path = locate(heard, np.concatenate(parts), pace)
    if any(shifts := _part_shifts(heard, parts, path, pace)):
        parts = list(map(transposed, parts, shifts))
        path = locate(heard, np.concatenate(parts), pace)
    notes = np.concatenate(parts)

    def refine(steps: slice) -> Passage:
        first, last = STEP_FRAMES * steps.start, min(STEP_FRAMES * steps.stop, length)
        middles = STEP_FRAMES * (np.arange(steps.start, steps.stop) + 0.5)
        rough = np.interp(np.arange(first, last) + 0.5, middles, (path[steps] + 0.5) * pace)

        def roll(start: int, stop: int) -> Floats:
            return heard_roll(hearing, tuning, first + start, first + stop)

        return weigh(roll, notes, first, warp(roll, notes, rough, pace / STEP_FRAMES))

    sound = heard.max(axis=1).repeat(STEP_FRAMES)[:length]
    passages = accept(list(map(refine, stretches(path))), sound, hearing.hop, score.path.name)
    followed = np.zeros(length, bool)
    for passage in passages:
        followed[passage.frames] = True
    placed = (np.concatenate([_place(part, passage) for passage in passages]) for part in parts)
    return Alignment(tuple(placed), followed, tuning)


def _part_shifts(
    heard: Floats, parts: Sequence[Notes], path: NDArray[np.intp], pace: float
) -> list[int]:
    """How far each part sounds from where it is written. Another part's notes are no evidence."""
    heard, path = heard[path != LOST], path[path != LOST]
    edges = pace * np.arange(path.max(initial=0) + 2)
    unclaimed = heard * (1 - written_roll(np.concatenate(parts), edges)[path])
    shifts = []
    for part in parts:
        roll = written_roll(part, edges)[path]
        # Entry [a, b] is how much is heard on key b while the part has key a.
        elsewhere = roll.T @ unclaimed
        moved = {shift: elsewhere.trace(shift) for shift in PART_SHIFTS}
        best, held = max(moved, key=moved.__getitem__), roll.sum()
        is_clear = moved[best] > max(CLEARLY * held, CLEARER * np.sum(roll * heard))
        shifts.append(best if is_clear and held >= LEAST_STEPS else 0)
    return shifts


def _place(part: Notes, passage: Passage) -> Notes:
    times = passage.times
    notes = part[(part["end"] > times[0]) & (part["start"] <= times[-1]) & (part["pitch"] < KEYS)]
    notes["start"] = passage.first + np.searchsorted(times, notes["start"])
    notes["end"] = passage.first + np.searchsorted(times, notes["end"])
    notes["end"] = np.maximum(notes["end"], notes["start"] + 1)
    return notes
