"""How far the players are from concert pitch at each moment, since a choir drifts."""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames, audibility
from chisep.audio.hearing.listening import Hearing
from chisep.audio.scores.rolls import around

BLOCK_FRAMES = 1000
# The tuning is averaged in a window of half a minute: this many steps of this many frames.
DRIFT_STEPS, STEP_FRAMES = 41, 25
# The whole recording's tuning counts this much beside the local one. It carries a pause or talk.
STEADINESS = 0.2
# Weights of the frames one, two and three away. They span a period of vibrato, at 5 to 6 Hz.
VIBRATO_WINDOW = 1, 1, 0.5
# Vibrato moves a pitch by less than this many semitones a frame, and this many from end to end.
VIBRATO_STEP, VIBRATO_SPAN = 0.9, 1.8


def without_vibrato(frames: Frames) -> Floats:
    """Return each candidate's mean pitch along its own line, shape (frames, SLOTS)."""
    pitch, presence = frames["pitch"].copy(), frames["presence"].copy()
    rows, total, weights = np.arange(len(pitch))[:, None], pitch * presence, presence + 1e-9
    for direction in (-1, 1):
        neighbours = (rows + direction).clip(0, len(pitch) - 1)
        distance = abs(pitch[:, :, None] - pitch[neighbours])
        links = neighbours * pitch.shape[1] + distance.argmin(axis=-1)
        there, before, is_held = links, pitch, np.ones(pitch.shape, bool)
        for size in VIBRATO_WINDOW:
            found = pitch.take(there)
            is_held &= (abs(found - before) < VIBRATO_STEP) & (abs(found - pitch) < VIBRATO_SPAN)
            weight = size * is_held * presence.take(there)
            total, weights = total + weight * found, weights + weight
            there, before = links.take(there), found
    return total / weights


def follow_tuning(hearing: Hearing) -> Floats:
    """Return the semitones to take off each frame's pitches, shape (frames,).

    A note's distance from the semitones is an angle, so the mean is that of
    ``exp(2 pi i pitch)``. A = 415 Hz is a whole semitone down, and so counts as another key.
    """
    turns = []
    for frames, _ in hearing.frames.windows(BLOCK_FRAMES, 0):
        weight = frames["presence"] * audibility(frames)
        turn = np.sum(weight * np.exp(2j * np.pi * without_vibrato(frames)), axis=1)
        turn *= frames["level"] >= hearing.pause
        turns.append(np.add.reduceat(turn, np.arange(0, len(turn), STEP_FRAMES)))
    steps = np.concatenate(turns)
    window = np.hanning(DRIFT_STEPS)
    local = around(steps, DRIFT_STEPS) @ window / window.sum()
    tuning = np.unwrap(np.angle(local + STEADINESS * steps.mean())) / (2 * np.pi)
    tuning -= np.round(np.median(tuning))
    return np.repeat(tuning.astype(np.float32), STEP_FRAMES)[: len(hearing.frames)]
