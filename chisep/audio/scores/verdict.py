"""Is this the recording's score? Judge the passages that were found, and say what was left out.

Any music in the right key resembles a score for a while. Only the right music changes when and as
the score does, so that is what is compared.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.scores.notation import SHORTEST_NOTE, Notes
from chisep.audio.scores.rolls import around, written_roll
from chisep.audio.scores.warping import Times
from chisep.clock import clock
from chisep.errors import ChisepError, ChisepWarning

# A change is what a mean over the first number of frames has, and one over the second has not.
CHANGE_FRAMES = 5, 31
BLOCK_FRAMES = 2000
# Real performances agree by 0.55 to 0.9 with their scores, and by up to 0.35 with others.
LEAST_AGREEMENT = 0.38
# A few chords agree by luck, so proof takes this much more, divided by their number.
LUCK = 4.5
# A score that covers less than this share of the sound earns a warning.
MOST_OF_IT = 0.85
MOST_LISTED = 4


class Passage(NamedTuple):
    """Frames that follow the score without a jump.

    Attributes
    ----------
    first : int
        The first frame.
    times : ndarray of shape (frames,)
        Where each is in the score.
    agreement : float
        The cosine between the changes in the two piano rolls.
    chords : int
        How many times something begins in the score.
    """

    first: int
    times: Times
    agreement: float
    chords: int

    @property
    def frames(self) -> slice:
        return slice(self.first, self.first + len(self.times))


def weigh(heard: Callable[[int, int], Floats], notes: Notes, first: int, times: Times) -> Passage:
    """Compare ``notes`` at ``times`` with the roll that ``heard`` gives, counted from ``first``."""
    edges = np.append(times, times[-1]) + 1e-6 * np.arange(len(times) + 1)
    products = np.zeros((2, 2))
    for start in range(0, len(times), BLOCK_FRAMES):
        written = written_roll(notes, edges[start : start + BLOCK_FRAMES + 1])
        rolls = np.stack([written, heard(start, start + len(written))])
        near, far = (around(rolls, frames, 1).mean(axis=-1) for frames in CHANGE_FRAMES)
        changes = (near - far).reshape(2, -1)
        products += changes @ changes.T
    agreement = products[0, 1] / (np.sqrt(products[0, 0] * products[1, 1]) + 1e-9)
    starts = notes["start"][(times[0] <= notes["start"]) & (notes["start"] <= times[-1])]
    return Passage(first, times, float(agreement), len(np.unique(starts // SHORTEST_NOTE)))


def accept(passages: Sequence[Passage], sound: Floats, hop: float, score: str) -> list[Passage]:
    """Return the passages to follow, given how much ``sound`` each frame has, from 0 to 1.

    Raises
    ------
    ChisepError
        If the score is not that of the recording.
    """
    kept = [passage for passage in passages if passage.agreement >= LEAST_AGREEMENT]
    is_proven = any((each.agreement - LEAST_AGREEMENT) * each.chords >= LUCK for each in kept)
    is_covered = sum(sound[each.frames].sum() for each in kept) > MOST_OF_IT * sound.sum()
    if not is_proven and not is_covered:
        raise ChisepError(
            f"The score {score} does not match the recording, in any key or at any tempo. "
            "Check that it is this piece and movement, or separate without it."
        )
    if not is_proven:
        message = f"The score {score} may not match the recording: too little of it agrees to tell."
    elif not is_covered:
        message = (
            f"The score {score} does not match all of the recording: only {_list(kept, hop)}. "
            "The rest is separated without it."
        )
    else:
        return kept
    warnings.warn(message, ChisepWarning, stacklevel=1)
    return kept


def _list(passages: Sequence[Passage], hop: float) -> str:
    spans: list[list[float]] = []
    for passage in passages:
        start, end = passage.frames.start * hop, passage.frames.stop * hop
        if spans and start - spans[-1][1] < 1:
            spans[-1][1] = end
        else:
            spans.append([start, end])
    listed = ", ".join(f"{clock(start)} to {clock(end)}" for start, end in spans[:MOST_LISTED])
    return listed + " and more" * (len(spans) > MOST_LISTED)
