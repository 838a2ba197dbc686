"""Showing who plays: the table's columns, and the advice under it."""

import shlex
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from chisep.cli.terminal import say
from chisep.clock import clock

Player = Mapping[str, Any]
"""One entry of ``instruments`` in ``result.json``."""

HEADERS = ("Instrument", "Confidence", "Plays")
NOBODY = "No instrument was heard."

_SURE = 0.65
_MOST_PASSAGES = 3
_SHORTEST_REST_SECONDS = 1.5  # A shorter one may not show on a clock that counts seconds.


def player_cells(player: Player) -> list[str]:
    """Return one cell for each of `HEADERS`."""
    return [player["name"], f"{player['confidence']:.0%}", summarise_passages(player["plays"])]


def summarise_passages(plays: Sequence[Sequence[float]]) -> str:
    """Fit any number of passages in one cell, by showing only the longest rests between them."""
    if not plays:
        return "never"
    rests = [(earlier[1], later[0]) for earlier, later in pairwise(plays)]
    rests = [(start, end) for start, end in rests if end - start >= _SHORTEST_REST_SECONDS]
    longest = sorted(rests, key=lambda rest: rest[0] - rest[1])[: _MOST_PASSAGES - 1]
    edges = [plays[0][0], *(time for rest in sorted(longest) for time in rest), plays[-1][1]]
    shown = ", ".join(
        f"{clock(start)}-{clock(end)}" for start, end in zip(edges[::2], edges[1::2], strict=True)
    )
    return shown + " with rests" * (len(rests) > len(longest))


def print_offset(players: Sequence[Player], start: float) -> None:
    """Say where the table's times count from, if that is not the top of the recording."""
    if players and start:
        say(f"Times count from {clock(start)} in the recording.")


def print_doubts(players: Sequence[Player]) -> None:
    """Say what is unsure about a detected line-up, and show how to settle it."""
    doubtful = [
        player
        for player in players
        # A part that never plays has no notes to mistake for another instrument's.
        if player["plays"] and (player["runner_up"] or player["confidence"] < _SURE)
    ]
    if not doubtful:
        return
    say()
    for player in doubtful:
        other = f"be {player['runner_up']} instead" if player["runner_up"] else "not be there"
        say(f"The {player['name']} may {other}.")
    weakest = min(doubtful, key=lambda player: player["confidence"])
    heard = [player["instrument"] for player in players]
    instead = [player["runner_up" if player is weakest else "instrument"] for player in players]
    say("If you know who plays, tell 'chisep separate', as in:")
    for names in (heard, instead):
        if line_up := ",".join(filter(None, names)):
            say(f"  --instruments {shlex.quote(line_up)}")
