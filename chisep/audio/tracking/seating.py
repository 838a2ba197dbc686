"""Where each player sits: crossed microphones show it by level, and spaced ones by time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, hertz
from chisep.audio.frames.stft import Complexes
from chisep.audio.hearing.candidates import Frames, audibility
from chisep.audio.hearing.location import PLACED_HARMONICS

# How far each cue is believed; chosen on ensembles in simulated halls.
PAN_WEIGHT, PHASE_WEIGHT = 3.0, 8.0
# Reverberation moves a note about the stereo image by at least this much.
LEAST_PAN_SPREAD = 0.06
# Sound crosses a metre in the longest delay. The step is a quarter of a sample at 16 kHz.
LONGEST_DELAY, DELAY_STEP = 3e-3, 1 / 64000


class Seats(NamedTuple):
    """One row per player.

    Attributes
    ----------
    pan : ndarray of shape (players,)
        From -1 (first channel) to 1 (last).
    spread : float
        How far a note's pan lies from its player's, on average.
    phasors : ndarray of shape (players, BINS)
        The phase between the channels that the player's delay gives each bin.
    """

    pan: Floats
    spread: float
    phasors: Complexes


def find_seats(frames: Frames, shares: Floats) -> Seats | None:
    """Seat the players by their ``shares`` (frames, SLOTS, players); None if the sound is mono."""
    placed = frames["placing"] > 0
    if not placed.any():
        return None
    weights = (shares[placed] * audibility(frames)[placed, None]).T
    pans = frames["pan"][placed]
    pan = weights @ pans / (weights.sum(axis=1) + 1e-6)
    spread = np.sum(weights * abs(pans - pan[:, None])) / (weights.sum() + 1)
    bins, phases = _phases(frames, placed)
    phasors = [_best_delay(bins.ravel(), (row[:, None] * phases).ravel()) for row in weights]
    return Seats(pan, max(float(spread), LEAST_PAN_SPREAD), np.array(phasors, np.complex64))


def fit_of_seats(frames: Frames, seats: Seats) -> Floats:
    """Return each note's log-likelihood for each seat, at most 0: (frames, SLOTS, players)."""
    fit = np.zeros((*frames["pitch"].shape, len(seats.pan)), np.float32)
    placed, (agreement, astray) = frames["placing"] > 0, _cues(frames, seats)
    fit[placed] = PHASE_WEIGHT * (agreement - agreement.max(axis=1, keepdims=True))
    fit[placed] -= PAN_WEIGHT * np.log1p(astray**2 / 3)  # Student's t: a harmonic may be shared.
    return fit


def two_seats(frames: Frames, shares: Floats) -> Floats | None:
    """Part the notes that two players hold between them by their place alone, as k-means would.

    Given each note's ``shares`` (frames, SLOTS), returns its log-odds for one of the two seats.
    """
    if not (both := find_seats(frames, shares[..., None])):
        return None
    agreement, astray = _cues(frames, both)
    placed, odds = frames["placing"] > 0, np.zeros_like(shares)
    cues = [PHASE_WEIGHT * agreement[:, 0], PAN_WEIGHT * both.spread * astray[:, 0]]
    centred = [cue - np.average(cue, weights=shares[placed] + 1e-9) for cue in cues]
    odds[placed] = max(centred, key=lambda cue: shares[placed] @ cue**2)
    for _ in range(2):
        seats = find_seats(frames, shares[..., None] * np.stack([odds > 0, odds <= 0], axis=-1))
        odds = fit_of_seats(frames, seats or both) @ np.array([1, -1], np.float32)
    return odds


def _cues(frames: Frames, seats: Seats) -> tuple[Floats, Floats]:
    """For each placed note and each seat: how its phases agree, and how far its pan lies."""
    placed = frames["placing"] > 0
    bins, phases = _phases(frames, placed)
    agreement = np.einsum("nh,nhp->np", phases, seats.phasors.T.conj()[bins]).real
    return agreement, (frames["pan"][placed, None] - seats.pan) / seats.spread


def _phases(frames: Frames, chosen: NDArray[np.bool_]) -> tuple[NDArray[np.intp], Complexes]:
    """The bin and the phasor of each harmonic of the ``chosen`` notes."""
    bins = np.outer(hertz(frames["pitch"][chosen]) / BIN_HERTZ, np.arange(1, PLACED_HARMONICS + 1))
    phases = frames["phases"][chosen].astype(np.float32).view(np.complex64)
    return np.minimum(np.rint(bins).astype(np.intp), BINS - 1), phases


def _best_delay(bins: NDArray[np.intp], phases: Complexes) -> Complexes:
    """Find the peak of the generalised cross-correlation, and return its phasor in every bin."""
    cross = np.bincount(bins, phases.real, BINS) + 1j * np.bincount(bins, phases.imag, BINS)
    reach = round(LONGEST_DELAY / DELAY_STEP)
    lags = np.arange(-reach, reach + 1)
    correlation = np.fft.irfft(cross, round(1 / (BIN_HERTZ * DELAY_STEP)))[lags]
    peak = abs(correlation).argmax()  # It is negative if one channel is wired the wrong way round.
    turns = lags[peak] * DELAY_STEP * BIN_HERTZ * np.arange(BINS)
    return np.sign(correlation[peak]) * np.exp(-2j * np.pi * turns)
