"""A recording's features on disk, read back in the batches that are coded together."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.blocks import with_margins
from chisep.audio.frames.features import (
    CONTEXT_FRAMES,
    FEATURES,
    FINE_BANDS,
    describe,
    unit_rows,
)
from chisep.audio.frames.spectrogram import Spectrogram
from chisep.audio.frames.spool import Spool
from chisep.audio.frames.texture import NAMING_HERTZ
from chisep.audio.hearing.loudness import LOWEST_BIN

# Ten seconds: enough frames to agree on who is active, and few enough for that to change.
BATCH_FRAMES = 320


class Batches(NamedTuple):
    """The features of every frame.

    Attributes
    ----------
    features : Spool
        Rows of FEATURES.
    levels : ndarray of shape (frames,)
        The norm of each frame's own bands, above the rumble.
    nyquist : float
        In hertz. The recording says nothing of an atom's bands above it.
    hop, duration : float
        Seconds from one frame to the next, and in the whole recording.
    """

    features: Spool
    levels: Floats
    nyquist: float
    hop: float
    duration: float

    @property
    def spans(self) -> list[slice]:
        """Each batch's frames. They are about equally many, so that the last is no stub."""
        frames = len(self.features)
        edges = np.linspace(0, frames, max(round(frames / BATCH_FRAMES), 1) + 1).astype(int)
        return list(map(slice, edges[:-1].tolist(), edges[1:].tolist()))

    def read(self, span: slice) -> Floats:
        """Return the features of one of `spans`."""
        return self.features.read(span.start, span.stop)

    def audible(self, atoms: Floats) -> Floats:
        """Return ``atoms`` as this recording's sample rate would have caught them."""
        beyond = NAMING_HERTZ[: atoms.shape[1]] > self.nyquist
        return unit_rows(atoms * ~beyond + 1e-9) if self.nyquist < 7900 else atoms


@contextmanager
def cut_into_batches(spectrogram: Spectrogram) -> Iterator[Batches]:
    """Describe every frame of ``spectrogram``. The features are deleted when the block ends."""
    magnitudes = (block.magnitudes for block in spectrogram.blocks)
    with closing(Spool(("f4", FEATURES))) as features:
        levels = []
        for window, own in with_margins(magnitudes, BATCH_FRAMES, CONTEXT_FRAMES):
            features.append(rows := describe(window)[own])
            levels.append(np.linalg.norm(rows[:, LOWEST_BIN:FINE_BANDS].astype(float), axis=1))
        nyquist = spectrogram.recording.sample_rate / 2
        yield Batches(
            features, np.concatenate(levels), nyquist, spectrogram.hop, spectrogram.duration
        )
