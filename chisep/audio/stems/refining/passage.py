"""Refine the stems of one passage: down to the refiner's rate, through the network, and back."""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.grid import HOPS_PER_WINDOW
from chisep.audio.stems.refining.estimates import LONGEST_WINDOW, Basis, Evidence, gather_evidence
from chisep.audio.stems.refining.guards import spare_owners, spare_rests, spare_soft_players
from chisep.audio.stems.refining.network import Weights, corrections, load_weights
from chisep.audio.stems.refining.transforms import RATE, istft, resample, stft

# Cleaner stems give better estimates, so the network runs again on its own result.
# These are the rounds' cells per frame and player; 13 in all three would add 0.1 dB.
BUDGETS = (13, 7, 7)
# Below this share of a passage's energy, a stem holds only what the masks spread over all players.
FAINT = 5e-4


def refine_passage(stems: Floats, sample_rate: int, scored: bool = False) -> Floats:
    """Refine ``stems`` (stems, samples, channels) in place, and return them.

    Channels are taken in pairs. A soloist is left alone, and so is a stem that is all but silent.
    """
    for first in range(0, stems.shape[2], 2):
        pair = stems[..., first : first + 2].swapaxes(1, 2)
        if sum(stem.any() for stem in pair) < 2:
            continue
        low = resample(pair, sample_rate, RATE)
        energy = np.square(low, dtype=float).sum(axis=(1, 2))
        sounding = np.flatnonzero(energy[:-1] > FAINT * energy.sum())
        if not len(sounding):
            continue
        low = low[[*sounding, -1]]
        # The rows' corrections sum to zero, so the residual takes what the others give.
        for row, correction in zip(sounding, correction_of(low, scored), strict=False):
            change = resample(correction, RATE, sample_rate)[:, : pair.shape[-1]]
            pair[row] += change
            pair[-1] -= change
    return stems


def correction_of(stems: Floats, scored: bool = False) -> Floats:
    """Return what to add to ``stems`` (stems, 1 or 2, samples), and a little more at its end."""
    unit = LONGEST_WINDOW // HOPS_PER_WINDOW
    stems = np.pad(stems, [(0, 0), (0, 0), (0, unit - (stems.shape[-1] + 1) % unit + 1)])
    level = np.float32(stems.sum(axis=0).std(dtype=float))
    if level < np.finfo(np.float32).tiny:
        return np.zeros_like(stems)
    given = stems / level
    refined, masked = given.copy(), stft(given)
    for done, budget in enumerate(BUDGETS):
        evidence, basis = gather_evidence(refined, masked, done, budget)
        refined += step_of(evidence, basis, masked.shape, load_weights())
    change = spare_rests(masked, spare_soft_players(masked, stft(refined - given)))
    return level * istft(spare_owners(masked, change) if scored else change)


def step_of(evidence: Evidence, basis: Basis, shape: tuple[int, ...], weights: Weights) -> Floats:
    """Return the sound that one round adds to stems whose spectra have ``shape``."""
    cells, spectra = evidence.cells, np.zeros(shape, np.complex64)
    if len(cells.stem):
        aligned = corrections(evidence, weights)
        spectra[cells.stem, :, cells.frame, cells.bin] = basis.restore(aligned).T
    return istft(spectra)
