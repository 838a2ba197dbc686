"""The line-up stage: count the players, follow that many lines, and name the whole lines.

A recording may hold players who are not in the user's bank or line-up. These outsiders are
followed like anyone else, as built-in instruments, so that their notes end in the residual.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.unpitched import band_power, share_of_power, stroke_power
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS, Frames
from chisep.audio.hearing.echoes import still_played
from chisep.audio.hearing.listening import Hearing
from chisep.audio.instruments.loading import load_bank
from chisep.audio.instruments.model import Instrument, read_instruments
from chisep.audio.instruments.names import spelling
from chisep.audio.lineup.active_set import find_active_set
from chisep.audio.lineup.counting import Count, count_players, loud_enough, mixture, sounding
from chisep.audio.lineup.detection import ActiveSet
from chisep.audio.lineup.following import follow_unnamed
from chisep.audio.lineup.identification import Candidates, Naming, line_evidence
from chisep.audio.lineup.prior import odds_of_size
from chisep.audio.tracking.lines import Player

# Frames spread over the whole recording, for the active set and for the strokes of a drummer.
ACTIVE_SET_FRAMES, STROKE_FRAMES = 240, 600
# A pitched instrument is considered from this share of the active set upwards.
SHORTLIST_SHARE = 0.005
# An unpitched one plays from this share upwards. A kit has twice that.
UNPITCHED_SHARE = 0.012
# If notes sound in this share of the frames, strokes must keep this share of those frames' power,
# each frame counting for no more than this. Bands have 0.012 or more, and singers 0.006 or less.
SOME_NOTES, STEADY_STROKES, FULL_STROKE = 0.2, 0.008, 0.03
# A line-up that has nothing to strike gets a drummer once strokes hold this share of the power.
OUTSIDERS_STROKES = 0.02
# A named line-up is doubted once this share of the frames has more notes than it can play.
CROWDED_FRAMES = 0.18
# Nobody plays unless there are this many frames with a sure note.
FEWEST_FRAMES = 8
# When a note is weighed between chords and lines, its own fit counts by this power, and the
# instruments' shares of all notes by that. In full, a piano's share would drown a bassoon under it.
NOTE_POWER, SHARE_POWER = 1.3, 0.3


class LineUp(NamedTuple):
    """Who plays.

    Attributes
    ----------
    players : tuple of Player
    given : bool
        Whether the user said so.
    active_set : ActiveSet
        How much of each instrument C-HiLasso found.
    candidates : Candidates
        What a pitched player might be.
    sketch : ndarray of shape (frames, SLOTS, pitched players), or None
        Their shares of the sampled passages, if they were followed in order to be named.
    all_there : float
        The probability that none of the pitched players is only an echo or a slip.
    """

    players: tuple[Player, ...]
    given: bool
    active_set: ActiveSet
    candidates: Candidates
    sketch: Floats | None = None
    all_there: float = 1.0


class _Lines(NamedTuple):
    size: Count
    shares: Floats
    naming: Naming


def choose_line_up(
    hearing: Hearing, instruments: Mapping[str, Instrument], names: Sequence[str] | None
) -> LineUp:
    """Take the players that ``names`` gives, or else find them among ``instruments``."""
    spread = hearing.sample(ACTIVE_SET_FRAMES)
    active_set = find_active_set(spread, instruments)
    passages = hearing.passages()
    known = names or _unpitched(spread, active_set, instruments)
    players = [Player(instruments[name], name) for name in known]
    players += _drummer(hearing.sample(STROKE_FRAMES), players)
    drums = any(each.instrument.struck and not each.instrument.pitched for each in players)
    candidates = Candidates(
        _shortlist(active_set, instruments, known), _lacking(instruments), drums
    )
    if names:
        players += _outsiders(passages, players, candidates)
        return LineUp(tuple(players), True, active_set, candidates)
    if not (lines := _find_lines(passages, candidates)):
        return LineUp(tuple(players), False, active_set, candidates)
    for index in lines.naming.best:
        name = candidates.names[index]
        players.append(Player(candidates.instruments[index], name if name in instruments else None))
    return LineUp(tuple(players), False, active_set, candidates, lines.shares, lines.size.enough)


def _shortlist(
    active_set: ActiveSet, instruments: Mapping[str, Instrument], given: Sequence[str]
) -> dict[str, Instrument]:
    """The instruments that C-HiLasso had a use for, and the ``given`` ones."""
    used = dict(zip(active_set.instruments, active_set.strength.sum(axis=1), strict=True))
    least = SHORTLIST_SHARE * sum(used[name] for name in used if instruments[name].pitched)
    return {name: instruments[name] for name in used if used[name] >= least or name in given}


def _unpitched(
    frames: Frames, active_set: ActiveSet, instruments: Mapping[str, Instrument]
) -> list[str]:
    return [
        name
        for name, shares in zip(active_set.instruments, active_set.strength, strict=True)
        if not instruments[name].pitched
        and shares.mean() > UNPITCHED_SHARE
        and (not instruments[name].struck or _keeps_time(frames, shares))
    ]


def _keeps_time(frames: Frames, strokes: Floats) -> bool:
    """A drummer plays on through the notes. A singer's consonants and breaths fall between them."""
    notes = sounding(frames).max(axis=1) > 0.5
    return (
        notes.mean() < SOME_NOTES or np.minimum(strokes[notes], FULL_STROKE).mean() > STEADY_STROKES
    )


def _find_lines(frames: Frames, candidates: Candidates) -> _Lines | None:
    """Count the pitched players, follow that many lines, and name them."""
    if np.count_nonzero(sounding(frames).max(axis=1) > 0.5) < FEWEST_FRAMES:
        return None
    fit, chordal = candidates.fit(frames), candidates.chordal
    likelihood = candidates.likelihood(NOTE_POWER * fit) * candidates.commonness
    shares = mixture(frames, likelihood)
    whose = (likelihood * shares**SHARE_POWER + 1e-30).astype(np.float32)
    whose /= whose.sum(axis=-1, keepdims=True)
    of_lines = whose[..., ~chordal].sum(axis=-1)
    of_chords = whose[..., chordal][..., np.argsort(-shares[chordal])]

    def follow(count: Count) -> _Lines:
        lines = follow_unnamed(frames, count, of_lines, of_chords)
        allowed = candidates.like([False] * count.lines + [True] * count.chords)
        return _Lines(count, lines, candidates.name(line_evidence(frames, fit, lines), allowed))

    def odds(lines: _Lines) -> float:
        kinds = [candidates.kinds[index] for index in lines.naming.best]
        return lines.size.chance * odds_of_size(kinds, candidates.drums)

    played = still_played(frames) * loud_enough(frames)
    counts = count_players(played, of_lines, shares[chordal], candidates.drums)
    return max(map(follow, counts), key=odds)


def _outsiders(frames: Frames, players: Sequence[Player], candidates: Candidates) -> list[Player]:
    """Add to the user's line-up, but only if it plainly cannot play all there is."""
    pitched = [each for each in players if each.instrument.pitched]
    crowded = np.mean(sounding(frames).sum(axis=1) > len(pitched) + 0.5) > CROWDED_FRAMES
    if not crowded or any(each.instrument.polyphonic for each in pitched):
        return []
    if not (lines := _find_lines(frames, candidates)):
        return []
    # Each of the user's players takes the line that is likeliest to be theirs.
    chances = lines.naming.chances[:, [candidates.names.index(each.name or "") for each in pitched]]
    others = list(range(len(chances)))
    for player in np.argsort(-chances.max(axis=0))[: len(others)]:
        others.remove(others[chances[others, player].argmax()])
    return [Player(candidates.instruments[lines.naming.best[line]]) for line in others]


def _drummer(frames: Frames, players: Sequence[Player]) -> list[Player]:
    if not all(each.instrument.pitched for each in players):
        return []
    strokes = share_of_power(stroke_power(frames), band_power(frames))
    drummed = strokes.mean() > OUTSIDERS_STROKES and _keeps_time(frames, strokes)
    return [Player(_builtin()["drums"])] if drummed else []


def _lacking(instruments: Mapping[str, Instrument]) -> dict[str, Instrument]:
    """The built-in pitched instruments that the bank has none of."""
    taken = set(map(spelling, instruments))
    return {name: _builtin()[name] for name in KNOWN_INSTRUMENTS if spelling(name) not in taken}


@cache
def _builtin() -> dict[str, Instrument]:
    return read_instruments(load_bank())
