"""Let two players of one instrument trade whole phrases, where they have crossed.

Frame by frame, the upper note goes to the first desk. Each phrase may be turned over, and the
turns are chosen together: an Ising model, whose couplings are the links between their notes.
"""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.tracking.recurrence import Recurrence

# A note is one desk's if its share exceeds the other's by this much.
OWNED = 0.7
# Notes that overlap by more than this many frames are turned over together.
OVERLAP_FRAMES = 8
# Log-odds that a note which follows another at once, on its pitch, is the same player's. They fade
# over so many frames of rest and so many semitones.
FOLLOWING, REST_FRAMES, LEAP_SEMITONES = 2.0, 16.0, 5.0
# Log-odds that a note is the same player's as all the others from its seat.
SEAT_LINKS = 1.5
# Log-odds, per note, that it was given to the right desk in the first place.
USUAL_ORDER = 0.05
# Some turn always fits the noise. The recurring pitches must agree better by this share of all that
# they say (and of this much more). Desks that kept their order reached 0.35, and crossing ones 0.7.
CONVINCING, FEW_LINKS = 0.45, 20.0


def trade_phrases(
    recurrence: Recurrence, shares: Floats, desks: tuple[int, int], seat: Floats | None
) -> bool:
    """Swap two columns of ``shares`` (frames, SLOTS, players) in the phrases that call for it.

    ``seat`` (frames, SLOTS) is from `two_seats`. Returns whether any phrase did.
    """
    notes, pair = recurrence.segments, list(desks)
    side = recurrence.owners(shares[..., pair]) @ np.array([1, -1], np.float32)
    first = notes.frame[notes.first]
    own = np.flatnonzero(abs(side) > OWNED)
    own = own[np.argsort(first[recurrence.chosen[own]], kind="stable")]
    if len(own) < 2:
        return False
    start = first[recurrence.chosen[own]]
    end = start + notes.length[recurrence.chosen[own]]
    opens = np.append(True, start[1:] >= np.maximum.accumulate(end)[:-1] - OVERLAP_FRAMES)
    members = side[own] * (np.cumsum(opens) - 1 == np.arange(opens.sum())[:, None])

    compared = recurrence.compared[np.ix_(own, own)]
    scale = 1 / np.sqrt(compared.sum(axis=1) + 1)
    recurring = compared * recurrence.affinity[np.ix_(own, own)] * np.outer(scale, scale)
    if seat is not None:
        place = np.tanh(recurrence.owners(seat[..., None])[own, 0] / 2)
        recurring += SEAT_LINKS / len(own) * np.outer(place, place)
    rest = start - end[:, None]
    leap = abs(np.subtract.outer(recurrence.pitch[own], recurrence.pitch[own]))
    following = (rest >= -OVERLAP_FRAMES) * np.exp(-abs(rest) / REST_FRAMES - leap / LEAP_SEMITONES)
    coupling = members @ (recurring + FOLLOWING * (following + following.T)) @ members.T
    np.fill_diagonal(coupling, 0)
    signs = _ground_state(coupling, USUAL_ORDER * abs(members).sum(axis=1))
    before, after = side[own], signs @ members
    gain = after @ recurring @ after - before @ recurring @ before
    if gain < CONVINCING * (abs(recurring).sum() + FEW_LINKS):
        return False

    phrase = np.maximum(np.searchsorted(start[opens], first + notes.length // 2, "right") - 1, 0)
    moved = signs[phrase][notes.note] < 0
    cells = notes.frame[moved, None], notes.slot[moved, None]
    shares[*cells, pair] = shares[*cells, pair[::-1]]
    return True


def _ground_state(coupling: Floats, field: Floats) -> Floats:
    """Find signs that make ``signs @ coupling @ signs / 2 + field @ signs`` large.

    Single turns climb from no turn at all, and from the coupling's leading eigenvector.
    """

    def climb(signs: Floats) -> Floats:
        while (gain := -signs * (coupling @ signs + field)).max() > 1e-6:
            signs[gain.argmax()] *= -1
        return signs

    scale = 1 / np.sqrt(abs(coupling).sum(axis=1) + field)
    leading = np.copysign(1, np.linalg.eigh(coupling * np.outer(scale, scale))[1][:, -1])
    climbed = map(climb, (np.ones_like(field), leading.copy(), -leading))
    return max(climbed, key=lambda signs: signs @ (coupling @ signs / 2 + field))
