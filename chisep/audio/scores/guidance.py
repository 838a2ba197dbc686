"""The score stage: tell the tracker whose each note is, and add the notes that went unheard.

The score only ever shifts the odds. A slip or an ornament is nobody's by the score, and goes by its
timbre and its line, and to a player who has a note nearby.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.spool import Spool
from chisep.audio.hearing.candidates import FRAME, Frames, audibility
from chisep.audio.hearing.listening import Hearing
from chisep.audio.hearing.peaks import SLOTS
from chisep.audio.scores.alignment import Alignment, align
from chisep.audio.scores.notation import Notes, Score, as_notes
from chisep.audio.scores.rolls import KEYS, around, written_roll
from chisep.audio.scores.unheard import ANYBODY, add_unheard
from chisep.audio.tracking.lines import Player
from chisep.progress import Progress

BLOCK_FRAMES = 1000
# Log-odds for a player who has the note, who has one within a trill of it, and who plays at all.
WRITTEN, NEARBY, PLAYING = 10.0, 2.5, 1.5
TRILL_SEMITONES = 2
# Beside one clear note that nobody has, the odds are divided by 1 + this: someone left the score.
DISTRUST = 3.0
# Log-odds that a candidate is real: added if the score has it, and taken off if it has not.
CONFIRMED, UNWRITTEN = 3.0, 1.0
# A player may be this many frames ahead of the others, and a note may ring on for this many.
EARLY_FRAMES, LATE_FRAMES = 4, 8
# A note counts fully within the first distance of a key, in semitones, and not beyond the second.
IN_TUNE, OUT_OF_TUNE = 0.5, 0.85
# Notes are added only where they are held for this many frames around, as players overlap a little.
SURE_FRAMES = 3


class Guide(NamedTuple):
    """What a score adds to the hearing.

    Attributes
    ----------
    hearing : Hearing
        With the notes that went unheard.
    prior : Spool
        For `track`: each note's log-odds for each pitched player, (SLOTS, players) a frame.
    written : dict of Player to ndarray of NOTE
        Each pitched player's notes, with starts and ends in frames.
    """

    hearing: Hearing
    prior: Spool
    written: dict[Player, Notes]


@contextmanager
def follow_score(
    hearing: Hearing, players: Sequence[Player], score: Score, progress: Progress
) -> Iterator[Guide]:
    """Align ``score``, whose parts are the named ``players``."""
    progress("Aligning the score", 0)
    alignment = align(hearing, score)
    parts = dict(zip((each for each in players if each.name), alignment.parts, strict=True))
    written = {each: parts.get(each, as_notes([])) for each in players if each.instrument.pitched}
    with closing(Spool(FRAME)) as frames, closing(Spool(("f4", (SLOTS, len(written))))) as prior:
        for block, _ in hearing.frames.windows(BLOCK_FRAMES, 0):
            completed, odds = _guide_block(block, len(frames), alignment, written)
            frames.append(completed)
            prior.append(odds)
            progress("Aligning the score", len(frames) / len(hearing.frames))
        yield Guide(hearing._replace(frames=frames), prior, written)


def _guide_block(
    frames: Frames, first: int, alignment: Alignment, written: dict[Player, Notes]
) -> tuple[Frames, Floats]:
    own, inner = slice(first, first + len(frames)), slice(LATE_FRAMES, -EARLY_FRAMES)
    tuning, followed = alignment.tuning[own], alignment.followed[own, None]
    edges = np.arange(own.start - LATE_FRAMES, own.stop + EARLY_FRAMES + 1.0)
    rolls = np.stack([written_roll(part, edges) for part in written.values()], axis=-1)
    expected = _widened(rolls)[inner]

    def at_notes(roll: Floats) -> Floats:
        return _read(roll, frames["pitch"] - tuning[:, None])

    confirmed, unwritten = at_notes(rolls[inner]).max(axis=-1), 1 - at_notes(expected).max(axis=-1)
    stray = np.sum(frames["presence"] * audibility(frames) * unwritten, axis=1)
    odds = frames["presence"] * np.exp(followed * (CONFIRMED * confirmed - UNWRITTEN * unwritten))
    frames = frames.copy()
    frames["presence"] = odds / (odds + 1 - frames["presence"])
    held = around(rolls, SURE_FRAMES).min(axis=-1)[inner] > 0.5
    instruments = [player.instrument for player in written]
    frames, owners = add_unheard(frames, held, unwritten, tuning, instruments)

    may_own = (owners[..., None] == ANYBODY) | (owners[..., None] == np.arange(len(written)))
    prior = WRITTEN * at_notes(expected) * may_own
    prior += NEARBY * at_notes(around(expected, 2 * TRILL_SEMITONES + 1, 1).max(axis=-1))
    prior += PLAYING * expected.max(axis=1, keepdims=True)
    return frames, prior / (1 + DISTRUST * stray[:, None, None] ** 2)


def _widened(rolls: Floats) -> Floats:
    """Let each note fade in before its start and out after its end."""
    wide = rolls.copy()
    for lag in range(1, LATE_FRAMES):
        np.maximum(wide[lag:], (1 - lag / LATE_FRAMES) * rolls[:-lag], out=wide[lag:])
    for lead in range(1, EARLY_FRAMES):
        np.maximum(wide[:-lead], (1 - lead / EARLY_FRAMES) * rolls[lead:], out=wide[:-lead])
    return wide


def _read(rolls: Floats, pitch: Floats) -> Floats:
    """Read ``rolls`` (frames, KEYS, players) at each ``pitch`` (frames, SLOTS)."""
    keys = np.floor(pitch).astype(np.intp).clip(0, KEYS - 2)[..., None] + [0, 1]
    weight = np.interp(abs(pitch[..., None] - keys), [IN_TUNE, OUT_OF_TUNE], [1, 0])
    return np.max(weight[..., None] * rolls[np.arange(len(rolls))[:, None, None], keys], axis=2)
