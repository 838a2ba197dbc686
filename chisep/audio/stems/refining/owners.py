"""Keep a note with the player to whom a score gave it.

The network learned from the tracker's mistakes, and moves whole notes where it suspects one.
"""

import numpy as np

from chisep.audio.frames.stft import Complexes
from chisep.audio.stems.refining.transforms import TINY, fading, power

# A frame's change fades out as a player loses from this share of their power to twice as much.
MOST_LOST = 0.3
# What a player loses counts less if they have under this share of the mix.
MINOR_SHARE = 0.05
# The powers are means over so many frames either way.
OWNER_REACH = 2


def spare_owners(masked: Complexes, change: Complexes) -> Complexes:
    """Return ``change`` without the frames in which it takes a note from a player.

    Both are of shape (stems, channels, frames, bins), and the last stem is the residual.
    """
    smoothing = fading(masked.shape[2], OWNER_REACH).T
    before, after = (power(each).sum(axis=(1, 3)) @ smoothing for each in (masked, masked + change))
    lost = (before - after) / (before + MINOR_SHARE * before.sum(axis=0) + TINY)
    return change * np.clip(2 - lost[:-1].max(axis=0) / MOST_LOST, 0, 1, dtype=np.float32)[:, None]
