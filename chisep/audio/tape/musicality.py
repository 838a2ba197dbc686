"""How much of each frame is notes of music, which unlike speech are held, steady or in tune."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.spool import Spool
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.pauses import LOUD_QUANTILE, pause_level

# A held note is near the same pitch this many frames away, which is about one turn of a vibrato.
HELD_FRAMES, HELD_SEMITONES = 6, 0.25
# A short note is as good, if it keeps its pitch this closely from frame to frame.
STEADY_SEMITONES = 0.08
# Notes are in tune with one another over this many frames either way.
TUNING_FRAMES = 45
# A passage is faint from this far (26 dB) below the loud ones.
FAINT = 0.05
BLOCK_FRAMES = 2000


class Musicality(NamedTuple):
    """One value for each frame of a recording.

    Attributes
    ----------
    level : ndarray
        Of the sound nearby.
    power : ndarray
        The frame's own, relative to that.
    pitched, musical : ndarray
        The share of that power which has a pitch, and which is in notes of music.
    """

    level: Floats
    power: Floats
    pitched: Floats
    musical: Floats

    @property
    def sounding(self) -> Floats:
        """From 0 in a gap to 1, however quiet the passage."""
        return np.minimum(3 * self.power, 1) * (self.level >= pause_level(self.level))

    @property
    def weight(self) -> Floats:
        """`sounding`, less and less in faint passages."""
        loud = np.quantile(self.level, LOUD_QUANTILE)
        return self.sounding * np.minimum(self.level / (FAINT * loud), 1) ** 2


def measure_musicality(frames: Spool) -> Musicality:
    """Read every `FRAME` record once."""
    blocks = []
    for window, own in frames.windows(BLOCK_FRAMES, TUNING_FRAMES):
        power = window["loudness"] ** 2
        shares = window["amplitude"] ** 2 * (window["presence"] > 0.5)
        shares /= np.maximum(shares.sum(axis=1), power + 1e-9)[:, None]
        lasting = np.sum(shares * lasting_notes(window), axis=1)
        phasors = np.sum(shares * np.exp(2j * np.pi * window["pitch"]), axis=1)
        # A frame is compared with the others, and not with its own note, which it always fits.
        others = running_sum(phasors, TUNING_FRAMES) - running_sum(phasors, HELD_FRAMES)
        pitched = shares.sum(axis=1)
        agreement = running_sum((phasors * others.conj()).real, TUNING_FRAMES)
        in_tune = agreement / (running_sum(pitched, TUNING_FRAMES) + 3) ** 2
        musical = np.maximum(lasting, pitched * in_tune)
        blocks.append(np.array([window["level"], power, pitched, musical], np.float32)[:, own])
    return Musicality(*np.hstack(blocks))


def lasting_notes(frames: Frames) -> NDArray[np.bool_]:
    """Which notes of consecutive ``frames`` are held or steady, shape (frames, SLOTS)."""
    pitch = np.ascontiguousarray(frames["pitch"].T)
    sure = np.where(frames["presence"].T > 0.5, pitch, -1)
    sure = np.pad(sure, ((0, 0), (HELD_FRAMES, HELD_FRAMES)), constant_values=-1)

    def recurs(lag: int, semitones: float) -> NDArray[np.bool_]:
        then = sure[:, HELD_FRAMES + lag :][:, : len(frames)]
        return np.any(abs(pitch - then[:, None]) < semitones, axis=0)

    held = recurs(HELD_FRAMES, HELD_SEMITONES) | recurs(-HELD_FRAMES, HELD_SEMITONES)
    return (held | (recurs(1, STEADY_SEMITONES) & recurs(-1, STEADY_SEMITONES))).T


def running_sum(values: np.ndarray, reach: int) -> np.ndarray:
    """Sum each value with its ``reach`` neighbours on either side."""
    return np.convolve(values, np.ones(2 * reach + 1))[reach : reach + len(values)]
