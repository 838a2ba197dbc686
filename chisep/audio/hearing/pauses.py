"""Tell the sound of an empty room from music, so that it names no instrument.

Hearing is relative to the level nearby, which makes the pauses as loud as the music.
"""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.grid import midi
from chisep.audio.hearing.candidates import Frames

# Frames this far (40 dB) below the recording's loud passages are pauses. One bang is no passage.
PAUSE, LOUD_QUANTILE = 0.01, 0.98
# Mains hum lies between the semitones of concert pitch, and unlike a note it never stops.
MAINS_PITCHES = midi([50, 60, 100, 120])
MAINS_SEMITONES, MAINS_SHARE_OF_TIME = 0.15, 0.8


def pause_level(levels: Floats) -> float:
    """Given every frame's level, return the one below which a frame is a pause."""
    return PAUSE * float(np.quantile(levels, LOUD_QUANTILE))


def without_the_room(sample: Frames, pause: float) -> Frames:
    """Return a copy in which the pauses hold no notes or strokes, and hum is no note."""
    frames = sample.copy()
    for field in ("presence", "percussive", "spectrum"):
        frames[field][frames["level"] < pause] = 0
    for pitch in MAINS_PITCHES:
        hum = abs(frames["pitch"] - pitch) < MAINS_SEMITONES
        if hum.any(axis=1).mean() > MAINS_SHARE_OF_TIME:
            frames["presence"][hum] = 0
    return frames
