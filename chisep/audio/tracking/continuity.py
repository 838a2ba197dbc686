"""A player's line through time, as a Markov chain over each frame's notes and a rest."""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.tracking.voicing import Weights

# Vibrato and drift move a held note by about this much from frame to frame, in semitones.
HELD_SPREAD = 0.35
# Weights against holding a note. Notes last about 15 frames, and most move by a step.
NOTE_CHANGE = 0.03
TYPICAL_LEAP = 4.0
REST_CHANGE = 0.01
# Often enough that no product can underflow in between.
RESCALE_EVERY = 8


def transitions(pitch: Floats) -> Weights:
    """Weigh every move between frames of ``pitch`` (frames, slots); the last state is the rest.

    Returns
    -------
    ndarray of shape (frames - 1, slots + 1, slots + 1)
    """
    interval = abs(pitch[:-1, :, None] - pitch[1:, None, :])
    held = np.exp(-0.5 * np.minimum(interval / HELD_SPREAD, 8) ** 2)
    moves = np.full((len(interval), *2 * [pitch.shape[1] + 1]), REST_CHANGE)
    moves[:, :-1, :-1] = held + NOTE_CHANGE * np.exp(-interval / TYPICAL_LEAP)
    moves[:, -1, -1] = 1
    return moves


def expectations(evidence: Weights, moves: Weights) -> Weights:
    """What all other frames say about each frame's state, by the forward-backward algorithm.

    Parameters
    ----------
    evidence : ndarray of shape (frames, players, slots + 1)
    moves : ndarray
        From `transitions`.

    Returns
    -------
    ndarray shaped like ``evidence``, each row summing to 1
    """
    # The two directions run side by side, which halves the turns of the loop.
    both_evidence = np.stack([evidence, evidence[::-1]], axis=1)
    both_moves = np.stack([moves, moves[::-1].swapaxes(1, 2)], axis=1)
    carried = np.ones_like(both_evidence)
    steps = zip(carried[:-1], both_evidence[:-1], both_moves, carried[1:], strict=True)
    for frame, (before, heard, move, after) in enumerate(steps):
        np.matmul(before * heard, move, after)
        if frame % RESCALE_EVERY == 0:
            after /= after.sum(axis=-1, keepdims=True)
    carried /= carried.sum(axis=-1, keepdims=True)
    expected = carried[:, 0] * carried[::-1, 1]
    return expected / expected.sum(axis=-1, keepdims=True)
