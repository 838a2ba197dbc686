"""The tracking stage: follow each player through the whole recording, block by block."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.spool import Spool
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.listening import PASSAGE_FRAMES, Hearing
from chisep.audio.hearing.peaks import SLOTS
from chisep.audio.instruments.model import Instrument
from chisep.audio.instruments.names import is_singer
from chisep.audio.tracking.fitting import fit_players, follow
from chisep.audio.tracking.profiles import adapt, start_profiles
from chisep.progress import Progress

# A minute at a time. The margin is longer than most notes, so a line runs on across a join.
TRACKED_FRAMES, MARGIN_FRAMES = 2000, 60


@dataclass(frozen=True, eq=False)
class Player:
    """One musician. An outsider, who has no ``name`` in the bank, ends in the residual."""

    instrument: Instrument
    name: str | None = None

    @property
    def sings(self) -> bool:
        return is_singer(self.name or self.instrument.known_name)


class Line(NamedTuple):
    """A pitched player's column of the shares, and place from left to right."""

    column: int
    pan: float


class Tracks(NamedTuple):
    """Whose note is whose.

    Attributes
    ----------
    players : tuple of Player
        Everybody who plays, with or without pitch.
    lines : dict of Player to Line
        The pitched players, in the order of their columns.
    shares : Spool
        For each frame, each note's share for each line and last for a stranger: (SLOTS, lines + 1).
    scored : bool
        Whether a score said which player is which, so that their order stands.
    """

    players: tuple[Player, ...]
    lines: dict[Player, Line]
    shares: Spool
    scored: bool


@contextmanager
def track(
    hearing: Hearing,
    players: Sequence[Player],
    progress: Progress,
    prior: Spool | None = None,
    sketch: Floats | None = None,
) -> Iterator[Tracks]:
    """Share out every note among ``players``. The shares are deleted when the block ends.

    ``prior`` is what a score says: for each frame, the log-odds of each note being each pitched
    player's, of shape (SLOTS, pitched players). ``sketch`` is their shares of the sampled
    passages, if they have been followed there already.
    """
    pitched = [player for player in players if player.instrument.pitched]
    start = start_profiles([player.instrument for player in pitched])
    draft = None
    if sketch is None:
        expected = prior.runs(hearing.starts, PASSAGE_FRAMES) if prior else None
        profiles, fitted = fit_players(hearing.passages(), start, expected)
        if len(fitted) == len(hearing.frames) <= TRACKED_FRAMES:  # The passages are all there is.
            draft = fitted
    else:
        profiles = adapt(start, hearing.passages(), sketch)
    with closing(Spool(("f4", (SLOTS, len(pitched) + 1)))) as shares:
        for window, own in hearing.frames.windows(TRACKED_FRAMES, MARGIN_FRAMES):
            first = len(shares) - own.start
            expected = prior.read(first, first + len(window)) if prior else None
            shares.append(follow(window, profiles, expected, draft)[own])
            progress("Following the players", len(shares) / len(hearing.frames))
        pans = profiles.seats.pan if profiles.seats else np.zeros(len(pitched))
        lines = {player: Line(column, pans[column]) for column, player in enumerate(pitched)}
        yield Tracks(tuple(players), lines, shares, prior is not None)


def read_tracks(hearing: Hearing, tracks: Tracks) -> Iterator[tuple[Frames, Floats]]:
    """Yield blocks of frames with their shares, which are zero in the pauses."""
    blocks = (spool.windows(TRACKED_FRAMES, 0) for spool in (hearing.frames, tracks.shares))
    for (frames, _), (shares, _) in zip(*blocks, strict=True):
        yield frames, shares * (frames["level"] >= hearing.pause)[:, None, None]
