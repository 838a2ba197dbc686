"""Which groups of a bank are active in a recording, and in which of its batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.dictionaries.groups import group_activity
from chisep.audio.frames.features import COMPRESSION
from chisep.audio.frames.threads import Threads
from chisep.audio.sounds.batches import Batches
from chisep.progress import Progress

# Neighbouring frames say the same, so naming codes only every fourth.
STRIDE = 4
# A group is active in a batch from this share of the strongest group's strength upwards.
ACTIVE = 0.4
# Every further batch is another chance for a look-alike, so the bar rises with their number.
ACTIVE_PER_DECADE, HIGHEST_BAR = 0.3, 0.9
# A batch this far (40 dB) below the loudest holds only the room.
QUIETEST_BATCH = 0.01**COMPRESSION


class Activity(NamedTuple):
    """How much C-HiLasso used each group.

    Attributes
    ----------
    by_frame : ndarray of shape (groups, coded frames)
        Each group's share of the code.
    by_batch : ndarray of shape (groups, batches)
        The norm over a batch of each group's code, relative to the strongest group's.
    """

    by_frame: Floats
    by_batch: Floats

    @property
    def evidence(self) -> Floats:
        """For each group, 1 or more if it is active: all along, or plainly in one batch."""
        heard = self.by_batch[:, self.by_batch.any(axis=0)]
        if not heard.size:
            return np.zeros(len(self.by_batch), np.float32)
        bar = min(ACTIVE + ACTIVE_PER_DECADE * np.log10(heard.shape[1]), HIGHEST_BAR)
        return np.maximum(heard.mean(axis=1) / ACTIVE, heard.max(axis=1) / bar)

    @property
    def active(self) -> NDArray[np.bool_]:
        return self.evidence >= 1


def measure_activity(
    batches: Batches, dictionaries: Sequence[Floats], threads: Threads, progress: Progress
) -> Activity:
    """Code each batch over all of ``dictionaries`` at once."""
    atoms, spans = [batches.audible(each) for each in dictionaries], batches.spans
    quietest = QUIETEST_BATCH * batches.levels.max()
    sampled = (
        batches.read(span)[::STRIDE] * (batches.levels[span].max() > quietest) for span in spans
    )
    by_frame, by_batch = [], []
    for codes in threads.map(lambda frames: group_activity(frames, atoms), sampled):
        by_frame.append(codes / np.maximum(codes.sum(axis=0), 0.3))
        by_batch.append(relative_strength(codes))
        progress("Listening", len(by_batch) / len(spans))
    return Activity(np.hstack(by_frame), np.array(by_batch).T)


def relative_strength(codes: Floats) -> Floats:
    """Turn what `group_activity` returns into one number per group; the strongest gets 1."""
    strength = np.linalg.norm(codes, axis=1)
    return strength / max(strength.max(), 1e-9)
