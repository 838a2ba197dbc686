"""A player who comes back to a pitch repeats its harmonics, which another player would not.

The instrument, the fingering and the seat in the room shape them alike every time.
"""

from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS, Frames, audibility
from chisep.audio.hearing.segments import Segments, find_segments
from chisep.audio.instruments.model import in_tune
from chisep.audio.tracking.profiles import softmax

COMPARED_HARMONICS = 12
# Harmonics this far below the music (54 dB) count as absent; shared ones count less, by this power.
FLOOR, CLARITY_POWER = 2e-3, 4
# A note needs this many frames' worth of sound to be compared, and counts half with so many.
LEAST_FRAMES, HALF_WORTH_FRAMES = 2.0, 3.0
# Notes that start closer than this may be pieces of one, whose likeness would prove nothing.
APART_FRAMES = 45
# Harmonics that differ by this much on average (2.8 dB) are as likely one player's as two players'.
EVEN_DISTANCE = 0.32
# Where harmonics vary more, the bar rises to this many times the usual distance of a best match.
BEST_MATCHES = 1.7
# The log-odds fall by this much with the logarithm of the distance, within these bounds.
STEEPNESS, SUREST = 4.0, 3.0
# A singer's harmonics follow the vowel, which the whole choir shares: sung notes are not compared.
SUNG, _VOICE = 0.15, KNOWN_INSTRUMENTS.index("voice")


class Recurrence(NamedTuple):
    """The notes that are long and loud enough to compare.

    Attributes
    ----------
    segments : Segments
        All the notes.
    chosen : ndarray of shape (notes,)
        Indices into those.
    weights : ndarray of shape (candidates,)
        Each candidate's share of its note.
    pitch : ndarray of shape (notes,)
    compared : ndarray of shape (notes, notes)
        The weight of each comparison; zero unless the two are of one pitch.
    affinity : ndarray of shape (notes, notes)
        The log-odds that they are one player's.
    """

    segments: Segments
    chosen: np.ndarray
    weights: Floats
    pitch: Floats
    compared: Floats
    affinity: Floats

    def owners(self, shares: Floats) -> Floats:
        """Turn ``shares`` (frames, SLOTS, players) into each note's, shape (notes, players)."""
        notes = self.segments
        return notes.total(self.weights[:, None] * shares[notes.frame, notes.slot])[self.chosen]


def find_recurrence(frames: Frames) -> Recurrence | None:
    """Compare the notes of equal pitch; None if there are none."""
    if not frames["pitch"].any():
        return None
    notes = find_segments(frames["pitch"], frames["amplitude"])
    cells = notes.frame, notes.slot
    weights = (audibility(frames) * frames["presence"])[cells] + 1e-9
    heard = notes.total(weights)
    weights /= heard[notes.note]
    chosen = np.flatnonzero(heard > LEAST_FRAMES)
    pitch, start = notes.total(weights * frames["pitch"][cells])[chosen], notes.frame[notes.first]
    semitone, start = np.rint(in_tune(pitch)), start[chosen]
    later, earlier = np.nonzero(
        (semitone[:, None] == semitone) & (start[:, None] - start > APART_FRAMES)
    )
    if not len(later):
        return None

    clarity, partials = (
        frames[field][cells][:, :COMPARED_HARMONICS].astype(np.float32)
        for field in ("clarity", "partials")
    )
    trust = weights[:, None] * clarity**CLARITY_POWER + 1e-9
    clear = notes.total(trust)[chosen]
    shape = notes.total(trust * np.log(partials + FLOOR))[chosen] / clear
    distances = np.full((len(chosen), len(chosen)), np.inf, np.float32)
    distances[later, earlier] = distances[earlier, later] = _distance(
        shape[later] - shape[earlier], clear[later] * clear[earlier]
    )
    best = distances.min(axis=1)
    even = max(EVEN_DISTANCE, BEST_MATCHES * np.median(best[np.isfinite(best)]))
    sung = softmax(frames["identity"][cells][notes.first].astype(np.float32))[:, _VOICE]
    worth = (sung < SUNG) * heard / (heard + HALF_WORTH_FRAMES)
    compared = np.isfinite(distances) * np.outer(worth[chosen], worth[chosen])
    affinity = np.clip(-STEEPNESS * np.log(distances / even + 1e-3), -SUREST, SUREST)
    return Recurrence(notes, chosen, weights, pitch, compared, affinity.astype(np.float32))


def fit_of_recurrence(recurrence: Recurrence, shares: Floats) -> Floats:
    """Return how like each note is to each player's others of its pitch, shaped like ``shares``."""
    owners, notes = recurrence.owners(shares), recurrence.segments
    likeness = (recurrence.compared * recurrence.affinity) @ owners
    by_note = np.zeros((len(notes.first), shares.shape[-1]), np.float32)
    by_note[recurrence.chosen] = likeness / (recurrence.compared @ owners + 1)
    fit = np.zeros_like(shares)
    fit[notes.frame, notes.slot] = by_note[notes.note]
    return fit


def _distance(difference: Floats, weights: Floats) -> Floats:
    """The weighted mean of each row's size, once a difference in level is taken out."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    level = (weights * difference).sum(axis=1, keepdims=True)
    return (weights * abs(difference - level)).sum(axis=1)
