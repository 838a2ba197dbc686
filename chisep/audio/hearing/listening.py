"""The hearing stage: the candidate notes of every frame of a recording, kept on disk."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np

from chisep.audio.frames.spectrogram import Spectrogram
from chisep.audio.frames.spool import Spool
from chisep.audio.frames.threads import Threads
from chisep.audio.hearing.candidates import FRAME, Frames, hear
from chisep.audio.hearing.pauses import pause_level, without_the_room
from chisep.audio.hearing.recognition import recognise
from chisep.progress import Progress


class Hearing(NamedTuple):
    """What the networks heard.

    Attributes
    ----------
    frames : Spool
        One `FRAME` record per frame.
    pause : float
        The level below which a frame is a pause.
    hop, duration : float
        Seconds from one frame to the next, and in the whole recording.
    """

    frames: Spool
    pause: float
    hop: float
    duration: float

    def sample(self, runs: int, length: int = 1) -> Frames:
        """Return runs of frames spread over the recording, with no notes in pauses or hum."""
        return without_the_room(self.frames.sample(runs, length), self.pause)


@contextmanager
def listen(spectrogram: Spectrogram, threads: Threads, progress: Progress) -> Iterator[Hearing]:
    """Run the networks over ``spectrogram``. The records are deleted when the block ends."""
    with closing(Spool(FRAME)) as frames:
        levels = []
        for block in recognise(hear(spectrogram.blocks, threads)):
            frames.append(block)
            levels.append(block["level"].copy())
            progress("Listening", len(frames) * spectrogram.hop / spectrogram.duration)
        pause = pause_level(np.concatenate(levels))
        yield Hearing(frames, pause, spectrogram.hop, spectrogram.duration)
