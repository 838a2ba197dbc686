"""Learn a sound's dictionary of spectra: spherical k-means on a sample of its frames."""

from collections.abc import Iterable

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.blocks import with_margins
from chisep.audio.frames.features import (
    COMPRESSION,
    CONTEXT_FRAMES,
    FEATURE_HERTZ,
    FEATURES,
    FINE_BANDS,
    describe,
    unit_rows,
)
from chisep.audio.frames.grid import HOP_SECONDS
from chisep.audio.frames.spectrogram import cut_into_frames
from chisep.audio.frames.texture import with_texture
from chisep.audio.instruments.spectra import Sound
from chisep.audio.io import Recording

# Many atoms that each stay close to real frames separate better than a few general ones.
ATOMS, NAMING_ATOMS = 384, 32
ROUNDS = 4
# Each take is also heard a little higher and lower: the next dog, or sentence, will be.
STRETCHES = (1.0, 0.95, 1.05)
# For naming, so many frames are also tilted by about 1.5 dB an octave, as by another microphone.
NAMING_FRAMES, TILT = 1800, 0.15
# Frames this far (40 dB) below their take's loudest are gaps.
QUIETEST = 0.01**COMPRESSION
# The sample's size, so that memory and time do not grow with the takes.
MAX_FRAMES = 12_000
BLOCK_FRAMES = 1000


class _Sample:
    """Rows drawn without replacement, with odds in proportion to their squared norm.

    Loud frames decide how a stem sounds. Each row draws a ticket, and the lowest tickets stay
    (Efraimidis and Spirakis), so any first few rows are such a sample too.
    """

    def __init__(self) -> None:
        self.rows, self.tickets = np.zeros((0, FEATURES), np.float32), np.zeros(0)

    def add(self, rows: Floats, tickets: np.ndarray) -> None:
        tickets = np.append(self.tickets, tickets)
        kept = np.argsort(tickets)[:MAX_FRAMES]
        self.rows, self.tickets = np.vstack([self.rows, rows])[kept], tickets[kept]


def learn_sound(takes: Iterable[Recording], seed: int, atoms: int = ATOMS) -> Sound:
    """Learn from takes of which at least one is not silent. Each counts whatever its level."""
    rng, sample, frames = np.random.default_rng(seed), _Sample(), 0
    for take in takes:
        own, levels = _sample_take(take, rng)
        if loudest := levels.max():
            sounding = _levels(own.rows) > QUIETEST * loudest
            sample.add(own.rows[sounding] / np.float32(loudest), own.tickets[sounding] * loudest**2)
            frames += int(np.count_nonzero(levels > QUIETEST * loudest))
    loudest_rows = sample.rows[:NAMING_FRAMES]
    tilts = (FEATURE_HERTZ / 1000 + 0.1) ** rng.normal(0, TILT, (len(loudest_rows), 1))
    naming_atoms = _cluster(with_texture(loudest_rows * tilts.astype(np.float32)), NAMING_ATOMS)
    return Sound.of(_cluster(sample.rows, atoms), naming_atoms, frames * HOP_SECONDS)


def _sample_take(take: Recording, rng: np.random.Generator) -> tuple[_Sample, np.ndarray]:
    """Return a sample of the take's frames, and the level of every frame."""
    sample, levels = _Sample(), []
    magnitudes = (block.magnitudes for block in cut_into_frames(take).blocks)
    for window, own in with_margins(magnitudes, BLOCK_FRAMES, CONTEXT_FRAMES):
        rows = np.vstack([describe(window, stretch)[own] for stretch in STRETCHES])
        level = _levels(rows)
        levels.append(level[: len(rows) // len(STRETCHES)])
        sample.add(rows, rng.exponential(size=len(rows)) / (level**2 + 1e-200))
    return sample, np.concatenate(levels)


def _levels(rows: Floats) -> np.ndarray:
    return np.linalg.norm(rows[:, :FINE_BANDS].astype(float), axis=1)


def _cluster(rows: Floats, count: int) -> Floats:
    centres = unit_rows(rows[:count])
    for _ in range(ROUNDS):
        members = (rows @ centres.T).argmax(axis=1) == np.arange(len(centres))[:, None]
        centres = unit_rows(members[members.any(axis=1)].astype(np.float32) @ rows)
    return centres
