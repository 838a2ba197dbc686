"""Code a batch of frames with one atom per player and pitch, learned from the batch itself."""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.coding import encode
from chisep.audio.hearing.combs import Notes
from chisep.audio.hearing.pitch import PITCHES
from chisep.audio.instruments.model import in_tune, semitone_index

# Up to 4 kHz. Above it vibrato smears the harmonics, and a fixed atom no longer fits them.
CODED_BINS = 512
# A player gets an atom for a note from this share of it upwards.
SHARE_FOR_ATOM = 0.15
# A note's expected size in the frames after it ends (echo) and before it starts (attack).
AFTER = 0.8 * 0.8 ** np.arange(1, 9, dtype=np.float32)
BEFORE = np.array([0.2, 0.04], np.float32)
# Codes are drawn towards the sizes that the notes were heard at, with this weight against the fit.
ANCHOR = 1.0
# Light: the tracker has made the codes sparse already, and shrinkage would bias the masks.
LAMBDA1, LAMBDA2 = 3e-4, 3e-4
# Turns between codes and atoms. Fitted to the end, the atoms separate worse.
ROUNDS = 3


def coded_power(spectrum: Floats, notes: Notes) -> Floats:
    """Return each owner's power in ``spectrum`` (frames, BINS): (frames, owners, CODED_BINS)."""
    frames, owners = len(spectrum), notes.shares.shape[1]
    power = np.zeros((frames, owners, CODED_BINS), np.float32)
    note, owner = np.nonzero(notes.shares > SHARE_FOR_ATOM)
    if not len(note):
        return power
    semitone = semitone_index(in_tune(notes.pitch[note]))
    keys, atom = np.unique(owner * PITCHES + semitone, return_inverse=True)
    groups = keys // PITCHES

    shapes = np.sqrt(notes.power[note, :CODED_BINS]) * notes.shares[note, owner, None]
    atoms = np.array([shapes[atom == index].sum(axis=0) for index in range(len(keys))]).T
    atoms /= np.linalg.norm(atoms, axis=0) + 1e-12
    heard = np.zeros((len(keys), frames), np.float32)
    np.add.at(heard, (atom, notes.frame[note]), np.linalg.norm(shapes, axis=1))
    expected = _expected_sizes(heard)

    signals = spectrum[:, :CODED_BINS].T
    # The anchor is more rows of the same least-squares problem; a note not heard cannot be used.
    anchor = np.float32(ANCHOR**0.5)
    anchored = np.vstack([signals, anchor * expected])
    identity = anchor * np.eye(len(keys), dtype=np.float32)
    lambda1 = np.where(expected > 0, LAMBDA1 / (expected + 1e-9), np.inf)
    codes = expected
    for _ in range(ROUNDS):
        codes = encode(np.vstack([atoms, identity]), anchored, groups, lambda1, LAMBDA2, codes)
        atoms, codes = _adapt(atoms, codes, signals)
    for group in np.unique(groups):
        power[:, group] = codes[groups == group].T @ atoms[:, groups == group].T
    return power**2


def _expected_sizes(heard: Floats) -> Floats:
    expected = heard.copy()
    for lag, size in enumerate(AFTER, 1):
        np.maximum(expected[:, lag:], size * heard[:, :-lag], out=expected[:, lag:])
    for lead, size in enumerate(BEFORE, 1):
        np.maximum(expected[:, :-lead], size * heard[:, lead:], out=expected[:, :-lead])
    return expected


def _adapt(atoms: Floats, codes: Floats, signals: Floats) -> tuple[Floats, Floats]:
    """One multiplicative Kullback-Leibler step on the atoms, which keeps them harmonic."""
    ratio = signals / (atoms @ codes + 1e-4)
    atoms = atoms * (ratio @ codes.T + 1e-3) / (codes.sum(axis=1) + 1e-3)
    norms = np.linalg.norm(atoms, axis=0) + 1e-12
    return atoms / norms, codes * norms[:, None]
