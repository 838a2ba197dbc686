"""Count the players, which is easier than naming them: how many notes sound together?"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames, audibility

# The tracker's cost doubles with each player, and a frame holds only eight notes.
MOST_LINES = 7
# Notes quieter than this, relative to the music, count less and less; one counts from this weight.
FAINT, COUNTED = 0.05, 0.55
# A number of notes must last for most of this many frames, longer than legato's overlap.
STEADY_FRAMES = 9
# Echoes and slips add a note in under this share of the frames that have one fewer. Beside an
# instrument that plays chords, some of its own notes pass for another player's too.
ANOTHER_LINE, ANOTHER_BESIDE_CHORDS, FIRST_BESIDE_CHORDS = 0.09, 0.095, 0.09
# Chords are played if this share of the notes sounds like it; beside drums, if less does.
CHORDS, CHORDS_WITH_DRUMS = 0.25, 0.003
# A second such instrument has this share of the notes to itself.
SECOND_CHORDS = 0.33
# The log-odds of a player grow by this much with the logarithm of each of these shares.
STEEPNESS = 3.0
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


def sounding(frames: Frames) -> Floats:
    """The probability of each note, shape (frames, SLOTS), lowered for the faint ones."""
    power = frames["amplitude"] ** 2
    return np.sqrt(frames["presence"] * frames["real"]) * power / (power + FAINT**2)


def count_players(frames: Frames, of_lines: Floats, chordal: Floats, drums: bool) -> list[Count]:
    """Return the likeliest count, and then the runner-up if it comes close.

    Parameters
    ----------
    frames : ndarray of FRAME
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
        ratios = _polyphony(sounding(frames) * (of_lines if chords else 1))
        if chords:
            ratios /= [FIRST_BESIDE_CHORDS] + [ANOTHER_BESIDE_CHORDS] * (MOST_LINES - 1)
            by_lines = _chances(ratios)
        else:
            by_lines = np.append(0, _chances(ratios[1:] / ANOTHER_LINE))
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
    notes = np.pad((weights > COUNTED).sum(axis=1), STEADY_FRAMES // 2, "edge")
    steady = np.sort(sliding_window_view(notes, STEADY_FRAMES))[:, STEADY_FRAMES // 2]
    frames = np.array([np.count_nonzero(steady >= count) for count in range(MOST_LINES + 1)])
    return frames[1:] / (frames[:-1] + FEW_FRAMES + FEW_SHARE * frames[1])


def _chances(ratios: Floats | list[float]) -> Floats:
    """The probability of 0, 1, ... players, each of whom is there as far as its ratio exceeds 1."""
    odds = np.power(ratios, STEEPNESS)
    there = odds / (1 + odds)
    return np.append(1, np.cumprod(there)) * np.append(1 - there, 1)
