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

# The players are counted, named and fitted on at most this many passages of this many frames.
PASSAGES, PASSAGE_FRAMES = 16, 125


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
    starts : tuple of int
        The first frames of the passages that stand for the recording.
    """

    frames: Spool
    pause: float
    hop: float
    duration: float
    starts: tuple[int, ...] = (0,)

    def sample(self, count: int) -> Frames:
        """Return frames spread evenly over the recording, with no notes in pauses or hum."""
        return without_the_room(self.frames.sample(count), self.pause)

    def passages(self) -> Frames:
        """Likewise, but whole passages one after another, and only where something is heard."""
        return without_the_room(self.frames.runs(self.starts, PASSAGE_FRAMES), self.pause)


@contextmanager
def listen(spectrogram: Spectrogram, threads: Threads, progress: Progress) -> Iterator[Hearing]:
    """Run the networks over ``spectrogram``. The records are deleted when the block ends."""
    with closing(Spool(FRAME)) as frames:
        levels = []
        for block in recognise(hear(spectrogram.blocks, threads)):
            frames.append(block)
            levels.append(block["level"].copy())
            progress("Listening", len(frames) * spectrogram.hop / spectrogram.duration)
        level = np.concatenate(levels)
        pause = pause_level(level)
        starts = passage_starts(level >= pause)
        yield Hearing(frames, pause, spectrogram.hop, spectrogram.duration, starts)


def passage_starts(loud: np.ndarray) -> tuple[int, ...]:
    """Spread the passages over those parts of a recording that have ``loud`` frames."""
    starts = np.arange(0, len(loud), PASSAGE_FRAMES)
    starts = starts[np.logical_or.reduceat(loud, starts)]
    if len(starts) > PASSAGES:
        starts = starts[((np.arange(PASSAGES) + 0.5) * len(starts) / PASSAGES).astype(int)]
    return tuple(starts.tolist())
