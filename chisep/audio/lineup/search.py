"""The line-up stage: choose the instruments that play, and how many of each.

A recording may hold players who are not in the user's bank or line-up. These outsiders are
followed like anyone else, as built-in instruments, so that their notes end in the residual.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from chisep.audio.dictionaries.unpitched import band_power, share_of_power, stroke_power
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.listening import Hearing
from chisep.audio.instruments.loading import load_bank
from chisep.audio.instruments.model import Instrument, read_instruments
from chisep.audio.instruments.names import spelling
from chisep.audio.lineup.active_set import find_active_set
from chisep.audio.lineup.detection import ActiveSet
from chisep.audio.lineup.identification import name_from_lines
from chisep.audio.lineup.likelihood import LineUpModel, loud_presence
from chisep.audio.tracking.lines import PASSAGE_FRAMES, PASSAGES, Player

# Frames spread over the whole recording, for the active set and for the search.
ACTIVE_SET_FRAMES, LINE_UP_FRAMES = 240, 600
# A pitched instrument is considered from this share of the active set upwards.
SHORTLIST_SHARE = 0.01
# An unpitched one plays from this share upwards. A drum kit has twice that or more.
UNPITCHED_SHARE = 0.012
# The search's cost doubles with each player, and a frame holds only eight notes.
MOST_DETECTED = 7
# An outsider must fit a note this much better, in log-likelihood, than the user's instruments.
OUTSIDERS_HANDICAP = 2.5
# A named line-up is doubted once this share of the frames has more notes than it can play,
CROWDED_FRAMES = 0.18
# or once strokes hold this share of the power and it has nothing to strike.
OUTSIDERS_STROKES = 0.02


class LineUp(NamedTuple):
    """Who plays, whether the user said so, and how much of each instrument C-HiLasso found."""

    players: tuple[Player, ...]
    given: bool
    active_set: ActiveSet


def choose_line_up(
    hearing: Hearing, instruments: Mapping[str, Instrument], names: Sequence[str] | None
) -> LineUp:
    """Take the players that ``names`` gives, or else find them among ``instruments``."""
    active_set = find_active_set(hearing.sample(ACTIVE_SET_FRAMES), instruments)
    frames = hearing.sample(LINE_UP_FRAMES)
    if names:
        players = _complete(frames, instruments, names)
    else:
        players = _detect(frames, instruments, active_set)
        players = name_from_lines(hearing.sample(PASSAGES, PASSAGE_FRAMES), players, instruments)
    return LineUp(tuple(players), bool(names), active_set)


def _detect(
    frames: Frames, instruments: Mapping[str, Instrument], active_set: ActiveSet
) -> list[Player]:
    used = dict(zip(active_set.instruments, active_set.strength.mean(axis=1), strict=True))
    least = SHORTLIST_SHARE * sum(used.values())
    shortlist = [name for name, each in instruments.items() if each.pitched and used[name] > least]
    own = set(map(spelling, instruments))
    others = [
        each for name, each in _builtin().items() if each.pitched and spelling(name) not in own
    ]
    chosen = _search(frames, [instruments[name] for name in shortlist], others, fixed=False)
    names = [shortlist[index] for index in chosen if index < len(shortlist)]
    names += [
        n for n, each in instruments.items() if not each.pitched and used[n] > UNPITCHED_SHARE
    ]
    outsiders = [others[index - len(shortlist)] for index in chosen if index >= len(shortlist)]
    outsiders += _drummer(frames, [instruments[name] for name in names])
    return [Player(instruments[name], name) for name in names] + list(map(Player, outsiders))


def _complete(
    frames: Frames, instruments: Mapping[str, Instrument], names: Sequence[str]
) -> list[Player]:
    """Take the user's line-up, and add outsiders only if it plainly cannot play all there is."""
    players = [instruments[name] for name in names]
    pitched = [each for each in players if each.pitched]
    outsiders = _drummer(frames, players)
    crowded = np.mean(loud_presence(frames).sum(axis=1) > len(pitched) + 0.5) > CROWDED_FRAMES
    if crowded and len(pitched) < MOST_DETECTED and not any(each.polyphonic for each in pitched):
        others = [each for each in (_builtin() | dict(instruments)).values() if each.pitched]
        added = _search(frames, pitched, others, fixed=True)[len(pitched) :]
        outsiders += [others[index - len(pitched)] for index in added]
    return [Player(instruments[name], name) for name in names] + list(map(Player, outsiders))


def _search(
    frames: Frames, own: list[Instrument], others: list[Instrument], *, fixed: bool
) -> list[int]:
    """Add, drop or swap one player at a time for as long as that explains ``frames`` better.

    Returns indices into ``own + others``. If ``fixed``, they start with each of ``own``, once.
    """
    frames = frames[frames["presence"].max(axis=1) > 0.5]
    line_up = list(range(len(own))) if fixed else []
    if not len(frames) or not own + others:
        return line_up
    handicap = np.repeat(np.array([0, OUTSIDERS_HANDICAP], np.float32), [len(own), len(others)])
    model = LineUpModel(frames, own + others, handicap)
    kept, free = len(line_up), range(len(line_up), len(handicap))
    while True:
        fewer = [line_up[:index] + line_up[index + 1 :] for index in range(kept, len(line_up))]
        more = [[*line_up, new] for new in free if len(line_up) < MOST_DETECTED]
        best = max([line_up, *fewer, *more], key=model.score)
        if best is line_up:
            best = max(
                [line_up, *([*rest, new] for rest in fewer for new in free)], key=model.score
            )
        if best is line_up:
            return line_up
        line_up = best


def _drummer(frames: Frames, players: Sequence[Instrument]) -> list[Instrument]:
    if not all(each.pitched for each in players):
        return []
    strokes = share_of_power(stroke_power(frames), band_power(frames)).mean()
    return [_builtin()["drums"]] if strokes > OUTSIDERS_STROKES else []


@cache
def _builtin() -> dict[str, Instrument]:
    return read_instruments(load_bank())
