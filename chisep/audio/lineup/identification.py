"""Name whole lines together, by their timbre, their range, and the ensembles that are usual."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS, Frames, audibility
from chisep.audio.instruments.model import Instrument
from chisep.audio.instruments.names import spelling
from chisep.audio.instruments.registers import sizes_of
from chisep.audio.lineup.prior import Doubles, commonness, prior_of
from chisep.audio.tracking.profiles import fit_of_notes, softmax, start_profiles

# A player's notes share their errors, so all together are worth only this many independent ones,
# and half of that after so many frames. This sets the weight of timbre against the usual ensembles.
INDEPENDENT_NOTES = 2.9
HALF_WORTH_FRAMES = 30.0
# The odds are raised to this power, so that confidence matches the rate of right names.
CALIBRATION = 1.5
# An outsider must fit a note this much better, in log-likelihood, than the user's instruments.
OUTSIDERS_HANDICAP = 2.5
# On real recordings these two fit their own players with room to spare, and others' dull notes too.
CATCH_ALLS = {"trombone": 0.9, "cello": 0.5}
# Lines of one instrument are misheard alike: their likelihoods overlap by at least this much
# (Bhattacharyya). Below that, the log-odds that they are one instrument fall this steeply.
SAME_INSTRUMENT, UNLIKE = 0.95, 20.0
# Each line's likeliest names are tried in so many combinations at most.
MOST_WAYS = 20_000


class Naming(NamedTuple):
    """The likeliest names of some lines.

    Attributes
    ----------
    best : list of int
        For each line, an index into `Candidates.names`.
    chances : ndarray of shape (lines, candidates)
        The probability of each name, given all the lines.
    """

    best: list[int]
    chances: Doubles


class Candidates:
    """The pitched instruments that a line may be: the bank's ``own``, and the ``outsiders``."""

    def __init__(
        self, own: Mapping[str, Instrument], outsiders: Mapping[str, Instrument], drums: bool
    ) -> None:
        pitched = {name: each for name, each in {**own, **outsiders}.items() if each.pitched}
        self.names, self.instruments = list(pitched), list(pitched.values())
        self.chordal = np.array([each.polyphonic for each in self.instruments], bool)
        usual = {spelling(name): name for name in KNOWN_INSTRUMENTS}
        self.kinds, self.drums = [usual.get(spelling(name), name) for name in pitched], drums
        self.commonness = commonness(self.kinds, drums).astype(np.float32)

        sizes = [sizes_of(each, self.instruments) for each in self.instruments]
        self._profiles = start_profiles([size for each in sizes for size in each])
        of_size = np.repeat(np.arange(len(sizes)), list(map(len, sizes)))
        shares = np.array([share for each in sizes for share in each.values()], np.float32)
        self._sizes = shares[:, None] * (of_size[:, None] == np.arange(len(sizes)))
        handicaps = [
            OUTSIDERS_HANDICAP * (name in outsiders) + CATCH_ALLS.get(each.known_name, 0)
            for name, each in pitched.items()
        ]
        self._heard_as = np.array([size.known_as for each in sizes for size in each])
        self._handicap = np.array(handicaps, np.float32)[of_size]

    def fit(self, frames: Frames) -> Floats:
        """Return each note's log-likelihood for each size of each candidate."""
        return fit_of_notes(frames, self._profiles)[..., :-1] - self._handicap

    def likelihood(self, fit: Floats) -> Floats:
        """Turn ``fit`` into likelihoods, with one candidate after another along the last axis."""
        return softmax(fit) @ self._sizes

    def name(self, evidence: Floats, allowed: np.ndarray) -> Naming:
        """Name lines from their summed `line_evidence`.

        ``allowed`` (lines, candidates) says what each may be.
        """
        fit, heard = evidence[:, :-1].astype(float), evidence[:, -1:]
        mean = fit / (heard + HALF_WORTH_FRAMES)
        likelihood = (self.likelihood(INDEPENDENT_NOTES * mean) + 1e-30) * allowed
        tried = min(int(MOST_WAYS ** (1 / len(fit))), len(self.names))
        options = [
            np.argsort(-row * self.commonness)[: min(tried, np.count_nonzero(row))]
            for row in likelihood
        ]
        ways = np.stack(np.meshgrid(*options, indexing="ij"), axis=-1).reshape(-1, len(fit))
        odds = likelihood[np.arange(len(fit)), ways].prod(axis=1)
        likeliest_size = (softmax(mean)[..., None] * self._sizes).argmax(axis=1)
        heard_as = self._heard_as[likeliest_size[np.arange(len(fit)), ways]]
        odds *= prior_of(ways, self.kinds, self.drums)
        odds *= _alike(ways, heard_as, self.likelihood(mean))
        odds = (odds / odds.max()) ** CALIBRATION
        chances = np.array([np.bincount(each, odds, len(self.names)) for each in ways.T])
        return Naming(ways[odds.argmax()].tolist(), chances / odds.sum())

    def like(self, chordal: Sequence[bool]) -> np.ndarray:
        """Allow players of chords only such instruments, and other players only the others."""
        allowed = np.equal.outer(chordal, self.chordal)
        return allowed | ~allowed.any(axis=1, keepdims=True)


def line_evidence(frames: Frames, fit: Floats, shares: Floats) -> Floats:
    """Sum ``fit`` over each line's notes, given its ``shares`` (frames, SLOTS, lines).

    Returns
    -------
    ndarray of shape (lines, sizes + 1)
        The last column is the weight of the notes. The evidence of several blocks adds up.
    """
    weights = (shares * (audibility(frames) * frames["real"])[..., None]).reshape(
        -1, shares.shape[-1]
    )
    return np.column_stack([weights.T @ fit.reshape(len(weights), -1), weights.sum(axis=0)])


def _alike(ways: np.ndarray, heard_as: np.ndarray, likelihood: Floats) -> Doubles:
    """Weigh ``ways`` (ways, lines) down where they give one name to lines that sound different.

    Two sizes that are ``heard_as`` different instruments may do so.
    """
    root = np.sqrt(likelihood / likelihood.sum(axis=1, keepdims=True))
    unlike = np.maximum(SAME_INSTRUMENT - root @ root.T, 0)
    same = (ways[:, :, None] == ways[:, None]) & (heard_as[:, :, None] == heard_as[:, None])
    return np.exp(-UNLIKE / len(root) * (same.reshape(len(ways), -1) @ unlike.ravel()) / 2)
