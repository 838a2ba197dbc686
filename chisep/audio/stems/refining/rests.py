"""Keep the stem of a resting player from growing.

The network sees a second or so, and may take a trace of bleed for a note that the masks undersold.
"""

from chisep.audio.frames.stft import Complexes
from chisep.audio.stems.refining.transforms import TINY, fading, power

# A player rests where the masks gave them less than this share of the mix's power,
RESTING_SHARE = 0.03
# unless the network finds this much: refusing that too would lose 1 dB where notes were missed.
PLAYING_SHARE = 0.05
# The powers are means over so many frames either way.
REST_REACH = 6


def spare_rests(masked: Complexes, change: Complexes) -> Complexes:
    """Return ``change`` without what it adds to resting stems, which goes back to the others.

    Both are of shape (stems, channels, frames, bins). The result still sums to zero.
    """
    smoothing = fading(masked.shape[2], REST_REACH).T
    powers = power(masked + change)
    before, after = (each.sum(axis=(1, 3)) @ smoothing for each in (power(masked), powers))
    grown = (before < RESTING_SHARE * before.sum(axis=0)) & (after > before)
    grown &= after < PLAYING_SHARE * before.sum(axis=0)
    refused = change * grown[:, None, :, None]
    shares = powers * ~grown[:, None, :, None] + TINY
    return change - refused + shares / shares.sum(axis=0) * refused.sum(axis=0)
