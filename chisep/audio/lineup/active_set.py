"""Code frames from all over a recording together, to see which instruments it needs."""

from collections.abc import Mapping, Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.coding import encode
from chisep.audio.dictionaries.unpitched import unpitched_shares
from chisep.audio.hearing.candidates import Frames, audibility
from chisep.audio.instruments.model import Instrument, semitone_index
from chisep.audio.lineup.detection import ActiveSet

# An atom costs more the further a note lies from its pitch, and from the instrument's register.
LAMBDA1, PER_OCTAVE, PER_LOG_PROBABILITY = 0.1, 0.05, 0.02
# Mild, since an instrument that is emptied here can no longer be chosen.
LAMBDA2 = 0.02
# A frame whose codes sum to less than this is shown fainter: little is playing.
FULL_CODE = 0.3


def find_active_set(frames: Frames, instruments: Mapping[str, Instrument]) -> ActiveSet:
    """Return every instrument's share of each of ``frames``."""
    pitched = np.array([each.pitched for each in instruments.values()])
    codes = _timbre_codes(frames, [each for each in instruments.values() if each.pitched])
    noisy = unpitched_shares(frames, [each for each in instruments.values() if not each.pitched])
    strength = np.empty((len(instruments), len(frames)), np.float32)
    left = np.maximum(1 - noisy.sum(axis=0), 0)
    strength[pitched] = left * codes / np.maximum(codes.sum(axis=0), FULL_CODE)
    strength[~pitched] = noisy
    return ActiveSet(tuple(instruments), strength)


def _timbre_codes(frames: Frames, instruments: Sequence[Instrument]) -> Floats:
    """Return the C-HiLasso code that each pitched instrument gets, shape (instruments, frames).

    The signals are the notes' timbres, the atoms are the bank's, and a group is an instrument.
    """
    strength = np.zeros((len(instruments), len(frames)), np.float32)
    likely = frames["presence"] > 0.5
    if not likely.any() or not instruments:
        return strength
    pitch, timbres = frames["pitch"][likely], frames["timbre"][likely].astype(np.float32).T
    timbres *= audibility(frames)[likely] / (np.linalg.norm(timbres, axis=0) + 1)
    groups = np.repeat(np.arange(len(instruments)), [len(each.pitches) for each in instruments])
    distance = abs(np.concatenate([each.pitches for each in instruments])[:, None] - pitch)
    register = np.array([each.pitch_probabilities() for each in instruments])
    surprise = np.log(register.max(axis=1, keepdims=True) / register)[:, semitone_index(pitch)]
    lambda1 = LAMBDA1 + PER_OCTAVE * distance / 12 + PER_LOG_PROBABILITY * surprise[groups]
    atoms = np.hstack([each.atoms for each in instruments])
    codes = encode(atoms, timbres, groups, lambda1, LAMBDA2)
    np.add.at(strength, (groups[:, None], np.nonzero(likely)[0]), codes)
    return strength
