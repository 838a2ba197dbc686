"""Score line-ups by how well their players, each with its own rate of rests, explain frames."""

from collections.abc import Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames, audibility
from chisep.audio.instruments.model import Instrument
from chisep.audio.tracking.assignment import UNISON
from chisep.audio.tracking.profiles import fit_of_notes, softmax, start_profiles
from chisep.audio.tracking.voicing import Voicing, Weights, members_of_sets, weights_by_set

# What a player must add to the log-likelihood: per frame, and once. A second desk is rarer.
PRICE_PER_FRAME, PRICE = 0.1, 6.0
SECOND_DESK_PRICE = 0.15
# Piano and guitar are alike enough to divide one player's chords between them.
SECOND_CHORDS_PRICE = 0.3
# Odds for a note having a player that it fits perfectly, and for its having none in the line-up.
PLAYED_NOTE, STRAY_NOTE = 6.0, 0.03
# An instrument that plays chords could pass for everybody, so its fit is raised to this power.
CHORD_STRICTNESS = 2
# No player is taken to rest, or to play, in fewer than this share of the frames.
LEAST_SHARE_OF_TIME = 0.02
REST_ROUNDS = 4
# Notes quieter than this, relative to the music, count less and less.
FAINT = 0.06


class LineUpModel:
    """Scores line-ups drawn from ``instruments``; each one's ``handicap`` is taken off its fit."""

    def __init__(self, frames: Frames, instruments: Sequence[Instrument], handicap: Floats) -> None:
        self._chordal = [each.polyphonic for each in instruments]
        slots = np.count_nonzero(frames["presence"].any(axis=0))
        fit = (
            fit_of_notes(frames, start_profiles(instruments))[:, :slots, :-1].astype(float)
            - handicap
        )
        fit = softmax(fit * audibility(frames)[:, :slots, None])
        fit[..., self._chordal] **= CHORD_STRICTNESS
        self._fit = PLAYED_NOTE * fit.transpose(1, 2, 0) + 1e-9
        self._presence = loud_presence(frames).T[:slots].astype(float)
        self._scores: dict[tuple[int, ...], float] = {}

    def score(self, line_up: Sequence[int]) -> float:
        """The mean log-likelihood per frame, less the players' price. Indices may repeat."""
        key = tuple(sorted(line_up))
        if key not in self._scores:
            price = len(key) * (PRICE_PER_FRAME + PRICE / self._fit.shape[-1])
            price += SECOND_DESK_PRICE * (len(key) - len(set(key)))
            price += SECOND_CHORDS_PRICE * max(sum(self._chordal[index] for index in key) - 1, 0)
            self._scores[key] = self._log_likelihood(key) - price
        return self._scores[key]

    def _log_likelihood(self, line_up: tuple[int, ...]) -> float:
        fit, presence = self._fit, self._presence
        chordal = [index for index in line_up if self._chordal[index]]
        lines = [index for index in line_up if not self._chordal[index]]
        # A chordal instrument scatters notes as a Poisson process, at the rate of those it fits.
        rivals = fit[:, list(line_up)].sum(axis=1, keepdims=True) + STRAY_NOTE
        rates = (presence[:, None] * fit[:, chordal] / rivals).sum(axis=0).mean(axis=1)
        loose = STRAY_NOTE + np.einsum("spt,p->st", fit[:, chordal], rates)
        unclaimed = 1 - presence + presence * loose
        any_order = np.ones((len(lines), len(lines)))
        by_set = weights_by_set(Voicing(fit[:, lines], presence / unclaimed, any_order, UNISON / 2))
        return _with_best_rests(by_set) + np.log(unclaimed).sum(axis=0).mean() - rates.sum()


def loud_presence(frames: Frames) -> Floats:
    """The probability of each note, shape (frames, SLOTS), lowered for the faint ones."""
    return frames["presence"] * frames["amplitude"] ** 2 / (frames["amplitude"] ** 2 + FAINT**2)


def _with_best_rests(by_set: Weights) -> float:
    """The mean log-likelihood per frame, once each player's share of rests is fitted by EM."""
    players = len(by_set).bit_length() - 1
    members = members_of_sets(players)
    playing = np.full(players, 0.7)  # Players mostly play.
    for _ in range(REST_ROUNDS):
        prior = np.where(members, playing, 1 - playing).prod(axis=1)
        likelihood = prior @ by_set
        playing = (prior * (by_set @ (1 / likelihood))) @ members / len(likelihood)
        playing = np.clip(playing, LEAST_SHARE_OF_TIME, 1 - LEAST_SHARE_OF_TIME)
    return float(np.log(likelihood).mean())
