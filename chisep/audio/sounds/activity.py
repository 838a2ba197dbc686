"""Which groups of a bank are active in a recording, and in which of its batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.groups import group_activity, group_necessity
from chisep.audio.frames.features import COMPRESSION, unit_rows
from chisep.audio.frames.texture import with_texture
from chisep.audio.frames.threads import Threads
from chisep.audio.sounds.batches import Batches
from chisep.progress import Progress

# Neighbouring frames say the same, so naming codes only every fourth.
STRIDE = 4
# Light on single atoms, so that each sound can blend them to match a take it has not heard.
LAMBDA1, LAMBDA2 = 0.02, 0.05
# C-HiLasso's strongest groups, from this share of the first upwards, are candidates in a batch.
MOST_CANDIDATES, CANDIDATE = 5, 0.15
# One is active if the batch is coded this much worse without it.
NEEDED = 0.055
# Every further batch is another chance for a look-alike, so the bar rises with their number.
BAR_EXPONENT, HIGHEST_BAR = 0.5, 0.2
# A frame whose codes sum to less than this is shown fainter: little is sounding.
FULL_CODE = 0.3
# A batch this far (40 dB) below the loudest holds only the room.
QUIETEST_BATCH = 0.01**COMPRESSION
# A frame's level for white noise at -86 dBFS: a 16-bit file's silence is no rain.
DITHER = 0.04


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
    batches: Batches,
    sounds: Sequence[Floats],
    rivals: Sequence[Floats],
    threads: Threads,
    progress: Progress,
) -> Activity:
    """Code each batch over the naming atoms of all ``sounds`` and then their ``rivals``."""
    atoms, spans = [batches.audible(each) for each in (*sounds, *rivals)], batches.spans
    quietest = max(QUIETEST_BATCH * batches.levels.max(), DITHER)
    sampled = (
        batches.read(span)[::STRIDE] * (batches.levels[span].max() > quietest) for span in spans
    )
    by_frame, by_batch = [], []
    for codes, necessity in threads.map(lambda rows: examine(rows, atoms, len(sounds)), sampled):
        by_frame.append(codes / np.maximum(codes.sum(axis=0), FULL_CODE))
        by_batch.append(necessity)
        progress("Listening", len(by_batch) / len(spans))
    return Activity(np.hstack(by_frame), np.array(by_batch).T)


def examine(frames: Floats, dictionaries: Sequence[Floats], sounds: int) -> tuple[Floats, Floats]:
    """Return one batch's `group_activity`, and the `group_necessity` of its candidates.

    Those are the strongest of the first ``sounds`` groups, and all that follow them.
    """
    frames = _halved(with_texture(frames))
    dictionaries = [unit_rows(_halved(atoms)) for atoms in dictionaries]
    codes = group_activity(frames, dictionaries, LAMBDA1, LAMBDA2)
    strength, necessity = relative_strength(codes), np.zeros(len(codes), np.float32)
    strongest = np.argsort(-strength[:sounds])[:MOST_CANDIDATES]
    candidates = [group for group in strongest if strength[group] > CANDIDATE]
    candidates += range(sounds, len(dictionaries)) if codes.any() else ()
    necessity[candidates] = group_necessity(frames, [dictionaries[g] for g in candidates], LAMBDA1)
    return codes, necessity


def _halved(rows: Floats) -> Floats:
    """Add neighbouring features. Names need no finer detail, and a whole bank is costly to code."""
    return rows[:, :-1:2] + rows[:, 1::2]


def relative_strength(codes: Floats) -> Floats:
    """Turn what `group_activity` returns into one number per group; the strongest gets 1."""
    strength = np.linalg.norm(codes, axis=1)
    return strength / max(strength.max(), 1e-9)
