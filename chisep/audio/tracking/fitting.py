"""Share out the notes again and again, and learn more of the players every time."""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames
from chisep.audio.tracking.assignment import assign
from chisep.audio.tracking.phrases import trade_phrases
from chisep.audio.tracking.profiles import Profiles, adapt, crossing
from chisep.audio.tracking.recurrence import Recurrence, find_recurrence, fit_of_recurrence
from chisep.audio.tracking.seating import find_seats, two_seats

# How far the likeness to a player's other notes of that pitch is believed.
RECURRENCE_WEIGHT = 1.0
# Log-odds against a note going back to the desk that traded it.
TRADED_WEIGHT = 1.5


def fit_players(
    frames: Frames, start: Profiles, prior: Floats | None = None
) -> tuple[Profiles, Floats]:
    """Fit the players to ``frames`` by two rounds of expectation-maximisation.

    ``prior`` is as in `assign`. Returns the players with the shares (frames, SLOTS, players) that
    they were fitted to.
    """
    draft = assign(frames, start, prior, roughly=True)[..., :-1]
    if not len(start.order):
        return start, draft
    recurrence = find_recurrence(frames)
    odds = _odds(recurrence, draft, prior) if recurrence else prior
    better = assign(frames, adapt(start, frames, draft), odds, roughly=True)[..., :-1]
    return adapt(start, frames, better), better


def follow(
    frames: Frames, profiles: Profiles, prior: Floats | None = None, draft: Floats | None = None
) -> Floats:
    """Like `assign`, with what whole notes and phrases have to say.

    ``draft`` is what `fit_players` made of these very frames, and may be changed.
    """
    recurrence = find_recurrence(frames) if len(profiles.order) > 1 else None
    if not recurrence:
        return assign(frames, profiles, prior)
    if draft is None:
        draft = assign(frames, profiles, prior, roughly=True)[..., :-1]
    odds = np.zeros_like(draft) if prior is None else prior.copy()
    for first, second in profiles.desks if prior is None else ():  # A score knows better.
        seat = two_seats(frames, draft[..., first] + draft[..., second])
        if trade_phrases(recurrence, draft, (first, second), seat):
            profiles = crossing(profiles, first, second, find_seats(frames, draft))
            lead = TRADED_WEIGHT * (draft[..., first] - draft[..., second])
            odds[..., first] -= np.maximum(-lead, 0)
            odds[..., second] -= np.maximum(lead, 0)
    return assign(frames, profiles, _odds(recurrence, draft, odds))


def _odds(recurrence: Recurrence, shares: Floats, prior: Floats | None) -> Floats:
    odds = RECURRENCE_WEIGHT * fit_of_recurrence(recurrence, shares)
    return odds if prior is None else odds + prior
