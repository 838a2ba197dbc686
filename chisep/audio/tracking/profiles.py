"""What is known of a recording's pitched players: first from the bank, then from the recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS, Frames, audibility
from chisep.audio.hearing.pitch import PITCHES, sigmoid
from chisep.audio.hearing.timbre import FINGERPRINT_SIZE, TIMBRE_SIZE
from chisep.audio.instruments.model import SEMITONES, Instrument, semitone_index, spread_register
from chisep.audio.tracking.seating import Seats, find_seats, fit_of_seats

Precision = TypeVar("Precision", bound=np.floating)

# How far each kind of evidence is believed; chosen together on real ensembles.
TIMBRE_WEIGHT, REGISTER_WEIGHT, FINGERPRINT_WEIGHT, CHARACTER_WEIGHT = 0.7, 0.6, 1.0, 1.0
# For an instrument that the note network knows, its verdict replaces this much of the timbre's.
IDENTITY_SHARE = 0.7
# A note fits an instrument outside the line-up as if its timbre lay at this cosine.
STRANGER_COSINE = 0.3
# Two players whose registers are this many semitones apart are in that order 73% of the time.
ORDER_SEMITONES = 4
# Any two voices cross in at least this share of the frames.
LEAST_CROSSING = 0.02
# Players of one instrument start this far apart, or nothing would tell them from each other.
DESK_SEMITONES = 5
# The bank counts for this many frames of the recording.
PRIOR_FRAMES = 60.0
# The recording never wholly replaces the bank, or two players could trade names.
TIMBRE_ADAPTATION, REGISTER_ADAPTATION = 0.8, 0.7


@dataclass(frozen=True, eq=False)
class Profiles:
    """One row per player.

    Attributes
    ----------
    timbres : ndarray of shape (players, PITCHES, TIMBRE_SIZE)
    identity : ndarray of shape (players, known instruments)
        `IDENTITY_SHARE` at the player's class in the note network, if it has one.
    register : ndarray of shape (players, PITCHES)
        The probability of each semitone.
    polyphonic : ndarray of shape (players,)
    order : ndarray of shape (players, players)
        The probability that the row's player is below the column's.
    fingerprint, character : ndarray of shape (players, FINGERPRINT_SIZE)
    desks : tuple of (int, int)
        The pairs of players of one instrument.
    seats : Seats or None
        Where the players sit, once a stereo recording has shown it.
    """

    timbres: Floats
    identity: Floats
    register: Floats
    polyphonic: NDArray[np.bool_]
    order: Floats
    fingerprint: Floats
    character: Floats
    desks: tuple[tuple[int, int], ...] = ()
    seats: Seats | None = None


def start_profiles(instruments: Sequence[Instrument]) -> Profiles:
    """Start from the bank alone. Of two players of one instrument, the first is the upper."""
    registers = []
    for index, instrument in enumerate(instruments):
        desk, desks = instruments[:index].count(instrument), instruments.count(instrument)
        shift = DESK_SEMITONES * ((desks - 1) / 2 - desk)
        registers.append(np.interp(SEMITONES - shift, SEMITONES, instrument.pitch_probabilities()))
    known = np.array([each.known_as for each in instruments])[:, None]
    timbres = np.array([each.timbres() for each in instruments], np.float32)
    return replace(
        unnamed_profiles(
            np.array(registers, np.float32).reshape(-1, PITCHES),
            [each.polyphonic for each in instruments],
        ),
        timbres=timbres.reshape(-1, PITCHES, TIMBRE_SIZE),
        identity=np.float32(IDENTITY_SHARE) * (known == np.arange(len(KNOWN_INSTRUMENTS))),
        desks=tuple(
            (first, second)
            for first, second in combinations(range(len(instruments)), 2)
            if instruments[first] is instruments[second]
        ),
    )


def unnamed_profiles(register: Floats, polyphonic: Sequence[bool]) -> Profiles:
    """Start from players of whom nothing is known but their ``register`` (players, PITCHES)."""
    players, middle = len(register), register @ SEMITONES
    headroom = (middle - middle[:, None]) / ORDER_SEMITONES
    return Profiles(
        timbres=np.zeros((players, PITCHES, TIMBRE_SIZE), np.float32),
        identity=np.zeros((players, len(KNOWN_INSTRUMENTS)), np.float32),
        register=register,
        polyphonic=np.array(polyphonic, bool),
        order=_never_certain(sigmoid(headroom.astype(np.float32))),
        fingerprint=np.zeros((players, FINGERPRINT_SIZE), np.float32),
        character=np.zeros((players, FINGERPRINT_SIZE), np.float32),
    )


def fit_of_notes(frames: Frames, profiles: Profiles) -> Floats:
    """Return how well each note fits each player, and last a stranger, as log-likelihoods.

    Returns
    -------
    ndarray of shape (frames, SLOTS, players + 1)
    """
    semitone, timbre = semitone_index(frames["pitch"]), frames["timbre"].astype(np.float32)
    fit = np.zeros((*semitone.shape, len(profiles.timbres)), np.float32)
    for index in np.flatnonzero(np.bincount(semitone.ravel())):
        notes = np.nonzero(semitone == index)
        fit[notes] = timbre[notes] @ profiles.timbres[:, index].T
    fit *= 1 - profiles.identity.sum(axis=1)
    fit += frames["identity"].astype(np.float32) @ profiles.identity.T
    fit *= TIMBRE_WEIGHT
    fit += REGISTER_WEIGHT * np.log(profiles.register.T * PITCHES)[semitone]
    fit += FINGERPRINT_WEIGHT * frames["fingerprint"].astype(np.float32) @ profiles.fingerprint.T
    fit += CHARACTER_WEIGHT * frames["character"].astype(np.float32) @ profiles.character.T
    if profiles.seats:
        fit += fit_of_seats(frames, profiles.seats)
    stranger = TIMBRE_WEIGHT * STRANGER_COSINE * np.linalg.norm(timbre, axis=-1, keepdims=True)
    return np.concatenate([fit, stranger], axis=-1)


def softmax(fit: NDArray[Precision]) -> NDArray[Precision]:
    """Turn log-likelihoods along the last axis, which may be empty, into probabilities."""
    odds = np.exp(fit - fit.max(axis=-1, keepdims=True, initial=-np.inf))
    return odds / odds.sum(axis=-1, keepdims=True)


def adapt(start: Profiles, frames: Frames, shares: Floats) -> Profiles:
    """Move ``start`` towards each player's notes, given by ``shares`` (frames, SLOTS, players)."""
    weights = (shares * audibility(frames)[..., None]).reshape(-1, shares.shape[-1]).T
    heard = weights.sum(axis=1, keepdims=True)
    trust = heard / (heard + PRIOR_FRAMES)
    weights /= heard + 1e-6

    def mean(field: str) -> Floats:
        return weights @ frames[field].reshape(weights.shape[1], -1).astype(np.float32)

    timbre = _unit(mean("timbre"))[:, None]
    timbres = _unit(start.timbres + TIMBRE_ADAPTATION * trust[..., None] * (timbre - start.timbres))
    semitone = semitone_index(frames["pitch"]).ravel()
    register = spread_register(np.array([np.bincount(semitone, row, PITCHES) for row in weights]))
    lower = np.cumsum(shares, axis=1) - shares
    below = np.einsum("tsa,tsb->ab", lower, shares) + PRIOR_FRAMES * start.order
    return replace(
        start,
        timbres=timbres,
        register=start.register + REGISTER_ADAPTATION * trust * (register - start.register),
        order=_never_certain(below / (below + below.T)),
        fingerprint=trust * mean("fingerprint"),
        character=trust * mean("character"),
        seats=find_seats(frames, shares),
    )


def crossing(profiles: Profiles, first: int, second: int, seats: Seats | None) -> Profiles:
    """Forget what was fitted to two desks as the upper and the lower, for they have crossed."""
    desks = [first, second]

    def evened(rows: Floats) -> Floats:
        rows = rows.copy()
        rows[desks] = rows[desks].mean(axis=0)
        return rows

    fields = ("timbres", "register", "fingerprint", "character")
    even: dict[str, Any] = {field: evened(getattr(profiles, field)) for field in fields}
    return replace(profiles, **even, order=evened(evened(profiles.order).T).T, seats=seats)


def _never_certain(order: Floats) -> Floats:
    return np.clip(order, LEAST_CROSSING, 1 - LEAST_CROSSING)


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9)
