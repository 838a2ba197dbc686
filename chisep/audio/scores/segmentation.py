"""Cut one player's frames into notes: which keys are down, and where one is struck again."""

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats

Keys = NDArray[np.bool_]

# What a frame earns by resting, against 1 for a sure note, and what it costs to change.
LINE_REST, LINE_CHANGE = 0.25, 0.3
CHORD_REST, CHORD_CHANGE = 0.4, 0.6
SHORTEST_FRAMES = 3
# A note is played again where its level falls and rises by this many decibels within these frames.
DIP_DB, DIP_FRAMES = 5.0, 4
# A string that is struck again need not fall first.
STROKE_DB = 4.0
# Vibrato dips too, but again by this share of the depth within a period, and never deeply.
VIBRATO_SHARE, VIBRATO_FRAMES, DEEPEST_VIBRATO_DB = 0.4, 7, 12.0


def follow_line(evidence: Floats) -> Keys:
    """Choose one key or none in each frame of ``evidence`` (frames, keys), by a Viterbi search."""
    totals = np.pad(evidence, ((0, 0), (1, 0)), constant_values=LINE_REST)
    before = np.zeros_like(totals[0])
    for row in totals:
        row += np.maximum(before, before[before.argmax()] - LINE_CHANGE)  # Quicker than max.
        before = row
    best = totals.argmax(axis=1).tolist()
    stays = totals >= totals.max(axis=1, keepdims=True) - LINE_CHANGE
    down, key = np.zeros_like(stays), best[-1]
    for frame in reversed(range(len(totals))):
        key = key if stays[frame, key] else best[frame]
        down[frame, key] = True
    return down[:, 1:]


def follow_chords(evidence: Floats) -> Keys:
    """Like `follow_line`, with each key down or up on its own."""
    lead = evidence - np.float32(CHORD_REST)  # Of the best path that ends down over that ending up.
    before = np.zeros_like(lead[0])
    for row in lead:
        row += np.minimum(np.maximum(before, -CHORD_CHANGE), CHORD_CHANGE)
        before = row
    # A frame is as the next one whose lead is beyond doubt.
    sure = np.where(abs(lead) > CHORD_CHANGE, np.arange(len(lead))[:, None], len(lead) - 1)
    return np.take_along_axis(lead, np.minimum.accumulate(sure[::-1])[::-1], axis=0) > 0


def runs(down: Keys) -> list[tuple[int, int, int]]:
    """Return the start, end and key of each run that is long enough for a note."""
    keys, edges = np.nonzero(np.diff(down.T, prepend=False, append=False))
    found = zip(edges[::2].tolist(), edges[1::2].tolist(), keys[::2].tolist(), strict=True)
    return [(start, end, key) for start, end, key in found if end - start >= SHORTEST_FRAMES]


def fresh_starts(level: list[float], *, is_struck: bool, written: list[int] | None) -> list[int]:
    """Return the frames of a run, given its ``level`` in decibels, at which the note starts anew.

    With the starts that a score has ``written``, those are taken, each moved to the nearest dip,
    and of other dips only the deep ones.
    """
    dips = {}
    for frame in range(1, len(level) - 1):
        if level[frame - 1] >= level[frame] < level[frame + 1]:
            rise = max(level[frame : frame + DIP_FRAMES + 1])
            fall = max(level[max(frame - DIP_FRAMES, 0) : frame])
            dips[frame + 1] = (rise if is_struck else min(rise, fall)) - level[frame]

    def around(frame: int, reach: int) -> list[int]:
        return [other for other in range(frame - reach, frame + reach + 1) if other in dips]

    def is_start(frame: int) -> bool:
        depth = dips[frame]
        if depth >= DEEPEST_VIBRATO_DB or written is not None:
            return depth >= DEEPEST_VIBRATO_DB
        if is_struck:
            return depth >= STROKE_DB
        alike = sum(dips[other] > VIBRATO_SHARE * depth for other in around(frame, VIBRATO_FRAMES))
        return depth >= DIP_DB and alike == 1

    found = set(filter(is_start, dips))
    for frame in written or ():
        found.add(max(around(frame, DIP_FRAMES), key=dips.__getitem__, default=frame))
    starts = [0]
    for frame in sorted(found):
        if starts[-1] + SHORTEST_FRAMES <= frame <= len(level) - SHORTEST_FRAMES:
            starts.append(frame)
    return starts[1:]
