"""Count the players, which is easier than naming them: how many notes sound together?"""

from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames, audibility
from chisep.audio.hearing.pitch import sigmoid

# The tracker's cost doubles with each player, and a frame holds only eight notes.
MOST_LINES = 7
# Notes quieter than this, relative to the music, count less and less.
FAINT = 0.04
# A note counts half at this probability, and fully or not at all a few times this far from it.
COUNTED, COUNTED_WIDTH = 0.45, 0.05
# Echoes and slips add a second note in under this share of the frames that have one. Beside an
# instrument that plays chords, some of its own notes pass for another player's too.
ANOTHER_LINE, ANOTHER_BESIDE_CHORDS, FIRST_BESIDE_CHORDS = 0.22, 0.26, 0.22
# In a fuller chord, a real note is sooner hidden or doubled: that share falls by this power of the
# number of notes.
CROWDING = 0.3
# Chords are played if this share of the notes sounds like it; beside drums, if less does.
CHORDS, CHORDS_WITH_DRUMS = 0.25, 0.003
# A second such instrument has this share of the notes to itself.
SECOND_CHORDS = 0.33
# The log-odds of a player grow by this much with the logarithm of each of these shares.
STEEPNESS = 4.0
# A share of only a few frames proves little: so many, and this share of the music, are added.
FEW_FRAMES, FEW_SHARE = 18, 0.03
# A second count is worth following if it is this likely beside the first.
CLOSE_COUNT = 0.25
MIXTURE_ROUNDS = 6


class Count(NamedTuple):
    """So many players of one note at a time, and so many of chords.

    ``chance`` is the probability of just that, and ``enough`` that of no fewer players in all.
    """

    lines: int
    chords: int
    chance: float
    enough: float


def mixture(frames: Frames, likelihood: Floats) -> Floats:
    """Return each instrument's share of the notes, by expectation-maximisation.

    ``likelihood`` has the shape (frames, SLOTS, instruments).
    """
    weight = frames["presence"] * frames["real"] * audibility(frames)
    heard = weight > 0.05
    weight, likelihood = weight[heard], likelihood[heard]
    shares = np.ones(likelihood.shape[-1], np.float32)
    for _ in range(MIXTURE_ROUNDS):
        shares = shares * ((weight / (likelihood @ shares + 1e-30)) @ likelihood) + 1e-6
        shares /= shares.sum()
    return shares


def loud_enough(frames: Frames) -> Floats:
    """From 0 for a faint note to 1, shape (frames, SLOTS)."""
    power = frames["amplitude"] ** 2
    return power / (power + FAINT**2)


def sounding(frames: Frames) -> Floats:
    """The probability of each note, shape (frames, SLOTS), lowered for the faint ones."""
    return np.sqrt(frames["presence"] * frames["real"]) * loud_enough(frames)


def count_players(played: Floats, of_lines: Floats, chordal: Floats, drums: bool) -> list[Count]:
    """Return the likeliest count, and then the runner-up if it comes close.

    Parameters
    ----------
    played : ndarray of shape (frames, SLOTS)
        The probability that each note is being played.
    of_lines : ndarray of shape (frames, SLOTS)
        The probability that each note is not from an instrument that plays chords.
    chordal : ndarray
        The share of the notes that each instrument has which does.
    drums : bool
    """
    second = np.sort(chordal)[-2] if len(chordal) > 1 else 0
    by_chords = _chances([chordal.sum() / (CHORDS_WITH_DRUMS if drums else CHORDS)])
    by_chords = np.append(by_chords[0], by_chords[1] * _chances([second / SECOND_CHORDS]))
    chances = np.zeros((len(by_chords), MOST_LINES + 1))
    for chords, chance in enumerate(by_chords):
        ratios = _polyphony(played * (of_lines if chords else 1))
        further = ratios[1:] * np.arange(1, MOST_LINES) ** CROWDING
        if chords:
            by_lines = _chances([ratios[0] / FIRST_BESIDE_CHORDS, *further / ANOTHER_BESIDE_CHORDS])
        else:
            by_lines = np.append(0, _chances([*further / ANOTHER_LINE]))
        chances[chords] = chance * by_lines
    players = np.indices(chances.shape).sum(axis=0)
    ranked = np.unravel_index(np.argsort(-chances, axis=None)[:2], chances.shape)
    return [
        Count(lines, chords, chances[chords, lines], chances[players >= lines + chords].sum())
        for chords, lines in np.transpose(ranked).tolist()
        if chances[chords, lines] >= CLOSE_COUNT * chances.max()
    ]


def _polyphony(weights: Floats) -> Floats:
    """For 1, 2, ... notes: of the frames with at least one fewer, the share that has so many."""
    likeliest = np.sort(weights, axis=1)[:, ::-1][:, :MOST_LINES]
    frames = np.append(len(weights), sigmoid((likeliest - COUNTED) / COUNTED_WIDTH).sum(axis=0))
    return frames[1:] / (frames[:-1] + FEW_FRAMES + FEW_SHARE * frames[1])


def _chances(ratios: Floats | list[float]) -> Floats:
    """The probability of 0, 1, ... players, each of whom is there as far as its ratio exceeds 1."""
    odds = np.power(ratios, STEEPNESS)
    there = odds / (1 + odds)
    return np.append(1, np.cumprod(there)) * np.append(1 - there, 1)
