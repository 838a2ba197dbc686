"""How far the players are from concert pitch at each moment, since a choir drifts."""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import audibility
from chisep.audio.hearing.listening import Hearing
from chisep.audio.scores.rolls import around

BLOCK_FRAMES = 1000
# The tuning is averaged in a window of half a minute: this many steps of this many frames.
DRIFT_STEPS, STEP_FRAMES = 41, 25
# The whole recording's tuning counts this much beside the local one. It carries a pause or talk.
STEADINESS = 0.2


def follow_tuning(hearing: Hearing) -> Floats:
    """Return the semitones to take off each frame's pitches, shape (frames,).

    A note's distance from the semitones is an angle, so the mean is that of
    ``exp(2 pi i pitch)``. A = 415 Hz is a whole semitone down, and so counts as another key.
    """
    turns = []
    for frames, _ in hearing.frames.windows(BLOCK_FRAMES, 0):
        weight = frames["presence"] * audibility(frames)
        turn = np.sum(weight * np.exp(2j * np.pi * frames["pitch"]), axis=1)
        turn *= frames["level"] >= hearing.pause
        turns.append(np.add.reduceat(turn, np.arange(0, len(turn), STEP_FRAMES)))
    steps = np.concatenate(turns)
    window = np.hanning(DRIFT_STEPS)
    local = around(steps, DRIFT_STEPS) @ window / window.sum()
    tuning = np.unwrap(np.angle(local + STEADINESS * steps.mean())) / (2 * np.pi)
    tuning -= np.round(np.median(tuning))
    return np.repeat(tuning.astype(np.float32), STEP_FRAMES)[: len(hearing.frames)]
