"""Who plays when, as the masks have it.

A stem that falls silent for a note of a full chord is probably in unison with another. One that is
silent for seconds, or together with most others, is resting. The network must know which.
"""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.stft import Complexes
from chisep.audio.stems.refining.transforms import TINY, fading, power

# A stem half counts as sounding when it has this share of a frame's power.
SOUNDING_SHARE = 0.005
# In frames: the span of a note and of a phrase, and how far away the next note is looked for.
NOTE_REACH, PHRASE_REACH, NEXT_NOTE = 6, 48, 16
ACTIVITIES = 7


def activity_of(masked: Complexes) -> Floats:
    """Turn (stems, channels, frames, bins) into (ACTIVITIES, stems, frames), of about unit size."""
    powers = power(masked).sum(axis=(1, 3))
    stems, frames = powers.shape
    shares = powers / (powers.sum(axis=0) + TINY)
    sounding = shares / (shares + SOUNDING_SHARE)
    in_note, in_phrase = (sounding @ fading(frames, each).T for each in (NOTE_REACH, PHRASE_REACH))
    around = (np.arange(frames) + np.array([[-NEXT_NOTE], [NEXT_NOTE]])).clip(0, frames - 1)
    others = (sounding[:-1].sum(axis=0) - sounding) / max(stems - 2, 1)
    overall = np.broadcast_to(sounding.mean(axis=1, keepdims=True), sounding.shape)
    silence = 1 - np.array(
        [in_note, *in_note[:, around].swapaxes(0, 1), in_phrase, others, overall]
    )
    return np.concatenate([2 * silence, [0.5 * np.log10(shares + 1e-5) + 0.5]], dtype=np.float32)
