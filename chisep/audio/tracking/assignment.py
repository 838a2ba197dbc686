"""Share out every candidate note among the players, by belief propagation.

Two kinds of constraint take turns: within a frame (`voicing`) and along a line (`continuity`).
"""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames
from chisep.audio.tracking.continuity import expectations, transitions
from chisep.audio.tracking.profiles import Profiles, fit_of_notes, softmax
from chisep.audio.tracking.voicing import Voicing, marginals

# Frames overlap fourfold and repeat each other's errors, so each one's evidence is discounted.
TEMPER = 0.65
# Odds of a rest against a note, and of joining another player's note.
REST = 0.1
UNISON = 0.03
# Odds of a note beyond a player's one line: a chord's, a double stop or echo, an outsider's.
CHORD_NOTE, SECOND_NOTE, STRANGERS_NOTE = 2.0, 0.2, 0.02
# The cost doubles with every line. Players beyond these are matched by timbre and register alone.
MAX_LINES = 8
# Turns between the two constraints.
ROUNDS = 3
# The share of its last message that a line keeps, so that two lines do not swap back and forth.
DAMPING = 0.3


def assign(
    frames: Frames, profiles: Profiles, prior: Floats | None = None, *, roughly: bool = False
) -> Floats:
    """Return each note's share for each player, and last for a stranger.

    ``prior`` (frames, SLOTS, players) is added to the log-odds of each note being each player's.
    If ``roughly``, the constraints take a single turn, which is enough to fit the players.

    Returns
    -------
    ndarray of shape (frames, SLOTS, players + 1)
        A note's shares sum to the probability that it is real.
    """
    lines = np.flatnonzero(~profiles.polyphonic)[:MAX_LINES]
    fit = fit_of_notes(frames, profiles)
    if prior is not None:
        fit[..., :-1] += prior
    fit = softmax(fit)
    odds = np.append(np.full(len(profiles.polyphonic), CHORD_NOTE), STRANGERS_NOTE)
    odds[lines] = SECOND_NOTE
    presence = frames["presence"]
    loose = presence[..., None] * fit * odds.astype(np.float32)
    unclaimed = 1 - presence + loose.sum(axis=-1) + 1e-9
    shares = loose / unclaimed[..., None]
    if not len(lines) or not presence.any():
        return shares

    slots = np.count_nonzero(presence.any(axis=0))
    voicing = Voicing(
        claim=(fit[:, :slots, lines].transpose(1, 2, 0) / REST + 1e-9).astype(float) ** TEMPER,
        gain=(presence / unclaimed).T[:slots].astype(float) ** TEMPER,
        order=(2 * profiles.order[np.ix_(lines, lines)].astype(float)) ** TEMPER,
        unison=0.5 * UNISON**TEMPER,
    )
    held = _propagate(voicing, frames["pitch"][:, :slots], min(ROUNDS, 1) if roughly else ROUNDS)
    claimed = held.sum(axis=-1, keepdims=True)
    shares[:, :slots] *= np.maximum(1 - claimed, 0)
    shares[:, :slots, lines] += held / np.maximum(claimed, 1)
    return shares


def _propagate(voicing: Voicing, pitch: Floats, rounds: int) -> Floats:
    """Return the probability that each line holds each note, shape (frames, slots, lines)."""
    moves = transitions(pitch)
    expected = np.ones((len(voicing.claim) + 1, *voicing.claim.shape[1:]))
    belief = marginals(voicing)
    for _ in range(rounds):
        evidence = belief / expected
        evidence = np.ascontiguousarray((evidence / evidence.max(axis=0)).T) + 1e-12
        expected = expected**DAMPING * (expectations(evidence, moves).T + 1e-9) ** (1 - DAMPING)
        belief = marginals(voicing._replace(claim=voicing.claim * expected[:-1] / expected[-1]))
    return belief[:-1].transpose(2, 0, 1).astype(np.float32)
