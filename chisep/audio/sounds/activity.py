"""Which groups of a bank are active in a recording, and in which of its batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.groups import group_activity, group_necessity
from chisep.audio.frames.features import COMPRESSION
from chisep.audio.frames.threads import Threads
from chisep.audio.sounds.batches import Batches
from chisep.progress import Progress

# Neighbouring frames say the same, so naming codes only every fourth.
STRIDE = 4
# The group penalty, per frame: about where `recipes/measure_collaboration.py` finds it best.
LAMBDA2 = 0.05
# C-HiLasso's strongest groups, from this share of the first upwards, are candidates in a batch.
MOST_CANDIDATES, CANDIDATE = 5, 0.15
# One is active if the batch is coded this much worse without it.
NEEDED = 0.045
# Every further batch is another chance for a look-alike, so the bar rises with their number.
BAR_EXPONENT, HIGHEST_BAR = 0.5, 0.2
# A batch this far (40 dB) below the loudest holds only the room.
QUIETEST_BATCH = 0.01**COMPRESSION


class Activity(NamedTuple):
    """How much C-HiLasso used each group.

    Attributes
    ----------
    by_frame : ndarray of shape (groups, coded frames)
        Each group's share of the code.
    by_batch : ndarray of shape (groups, batches)
        Each candidate's `group_necessity`, and 0 for the other groups.
    """

    by_frame: Floats
    by_batch: Floats

    @property
    def evidence(self) -> Floats:
        """For each group, 1 or more if it is active: all along, or plainly in one batch."""
        heard = self.by_batch[:, self.by_batch.any(axis=0)]
        if not heard.size:
            return np.zeros(len(self.by_batch), np.float32)
        bar = min(NEEDED * heard.shape[1] ** BAR_EXPONENT, HIGHEST_BAR)
        return np.maximum(np.median(heard, axis=1) / NEEDED, heard.max(axis=1) / bar)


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
    for codes, necessity in threads.map(lambda frames: examine(frames, atoms), sampled):
        by_frame.append(codes / np.maximum(codes.sum(axis=0), 0.3))
        by_batch.append(necessity)
        progress("Listening", len(by_batch) / len(spans))
    return Activity(np.hstack(by_frame), np.array(by_batch).T)


def examine(frames: Floats, dictionaries: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return one batch's `group_activity`, and the `group_necessity` of its candidates."""
    codes = group_activity(frames, dictionaries, LAMBDA2)
    strength, necessity = relative_strength(codes), np.zeros(len(codes), np.float32)
    candidates = [g for g in np.argsort(-strength)[:MOST_CANDIDATES] if strength[g] > CANDIDATE]
    necessity[candidates] = group_necessity(frames, [dictionaries[g] for g in candidates])
    return codes, necessity


def relative_strength(codes: Floats) -> Floats:
    """Turn what `group_activity` returns into one number per group; the strongest gets 1."""
    strength = np.linalg.norm(codes, axis=1)
    return strength / max(strength.max(), 1e-9)
