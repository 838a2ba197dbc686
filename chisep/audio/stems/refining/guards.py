"""Refuse the changes that do most harm when the network is wrong.

Each guard takes the ``masked`` stems and their ``change``, both of shape (stems, channels, frames,
bins) with the residual last, and returns what is left of the change. That still sums to zero.
"""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.stft import Complexes
from chisep.audio.stems.refining.transforms import TINY, fading, power

# A player rests where the masks gave them less than this share of the mix's power,
RESTING_SHARE = 0.01
# unless the network finds this much: refusing that too would lose 1 dB where notes were missed.
PLAYING_SHARE = 0.08
# The powers are means over so many frames either way: few, so that a breath counts as a rest.
REST_REACH = 1.5
# Below this share over so many frames the rest is a long one, in which not even a note is believed.
SILENT_SHARE, SILENCE_REACH = 0.003, 12
# Of a stem's amplitude over a passage. A stem loses more only if it is mostly bleed.
MOST_REMOVED = 0.25
# A frame's change fades out as a player loses from this share of their power to twice as much.
MOST_LOST = 0.3
# What a player loses counts less if they have under this share of the mix.
MINOR_SHARE = 0.05
# Those powers are means over so many frames either way.
OWNER_REACH = 2


def spare_rests(masked: Complexes, change: Complexes) -> Complexes:
    """Keep the stem of a resting player from growing.

    The network may take a trace of bleed for a note that the masks undersold.
    """
    before, after = _frame_shares(masked, change, REST_REACH)
    grown = (before < RESTING_SHARE) & (before < after) & (after < PLAYING_SHARE)
    before, after = _frame_shares(masked, change, SILENCE_REACH)
    grown |= (before < SILENT_SHARE) & (before < after)
    return _refuse(masked, change, grown[:, None, :, None].astype(np.float32))


def spare_soft_players(masked: Complexes, change: Complexes) -> Complexes:
    """Keep a stem from being emptied.

    With the bleed, the network may remove the player too, such as a soft kick under a bass.
    """
    stems, changes = (each.reshape(len(each), -1) for each in (masked, change))
    removed = -np.vecdot(stems, changes).real / (np.vecdot(stems, stems).real + TINY)
    removed[-1] = 0
    if removed.max() <= MOST_REMOVED:
        return change
    refused = 1 - MOST_REMOVED / np.maximum(removed, MOST_REMOVED, dtype=np.float32)
    return _refuse(masked, change, refused[:, None, None, None])


def spare_owners(masked: Complexes, change: Complexes) -> Complexes:
    """Keep a note with the player to whom a score gave it.

    The network learned from the tracker's mistakes, and moves whole notes where it suspects one.
    """
    before, after = _frame_shares(masked, change, OWNER_REACH)
    lost = (before - after) / (before + MINOR_SHARE)
    return change * np.clip(2 - lost[:-1].max(axis=0) / MOST_LOST, 0, 1, dtype=np.float32)[:, None]


def _frame_shares(masked: Complexes, change: Complexes, reach: float) -> tuple[Floats, Floats]:
    """Return the smoothed powers (stems, frames) before and after, as shares of all before."""
    smoothing = fading(masked.shape[2], reach).T
    before, after = (power(each).sum(axis=(1, 3)) @ smoothing for each in (masked, masked + change))
    total = before.sum(axis=0) + TINY
    return before / total, after / total


def _refuse(masked: Complexes, change: Complexes, fractions: Floats) -> Complexes:
    """Undo ``fractions`` of the change, at the cost of the other stems, by their power."""
    refused = change * fractions
    shares = power(masked + change) * (1 - fractions) + TINY
    return change - refused + shares / shares.sum(axis=0) * refused.sum(axis=0)
