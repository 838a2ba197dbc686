"""The order in which a MusicXML score's bars are played, with every repeat taken.

Editions leave out opening signs and the ends of brackets, so nothing here insists on them. A da
capo, like a repeat that the players skip, is a jump that the alignment finds for itself.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

MOST_TIMES = 8


class _Signs(NamedTuple):
    """Whether a bar opens a repeat, how often the one it closes is played, and its bracket."""

    opens: bool
    times: int
    passes: frozenset[int]


def playing_order(columns: Sequence[Sequence[Element]]) -> list[int]:
    """Return indices into ``columns``, each of which holds one bar's ``measure`` of every part."""
    bars = list(_read_signs(columns))
    order, opening, index, turn = [], 0, 0, 1
    while index < len(bars):
        bar = bars[index]
        has_left_endings = index > 0 and bars[index - 1].passes and not bar.passes
        if index > opening and (bar.opens or has_left_endings):
            opening, turn = index, 1
        if not bar.passes or turn in bar.passes:
            order.append(index)
            if bar.times and turn < min(MOST_TIMES, turn + 1 if bar.passes else bar.times):
                index, turn = opening, turn + 1
                continue
            if bar.times:
                opening, turn = index + 1, 1
        index += 1
    return order


def _read_signs(columns: Sequence[Sequence[Element]]) -> Iterator[_Signs]:
    passes: frozenset[int] = frozenset()
    opens_next = False
    for column in columns:
        opens, opens_next, times, ends = opens_next, False, 0, False
        for barline in (barline for measure in column for barline in measure.findall("barline")):
            for sign in barline:
                if sign.tag == "ending" and sign.get("type") == "start":
                    passes = frozenset(map(int, re.findall(r"\d+", sign.get("number", ""))))
                elif sign.tag == "ending":
                    ends = True
                elif sign.tag == "repeat" and sign.get("direction") == "backward":
                    times = int(text) if (text := sign.get("times", "")).isdecimal() else 2
                elif sign.tag == "repeat" and barline.get("location") == "right":
                    opens_next = True
                elif sign.tag == "repeat":
                    opens = True
        yield _Signs(opens, times, passes)
        if ends or times:
            passes = frozenset()
