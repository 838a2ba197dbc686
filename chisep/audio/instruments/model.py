"""What an audio bank holds for each instrument."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BINS, HARMONICS, HOP_SECONDS, WINDOW_SECONDS
from chisep.audio.hearing.bands import BANDS
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS
from chisep.audio.hearing.pitch import LOWEST_PITCH, PITCHES
from chisep.audio.hearing.timbre import TIMBRE_SIZE
from chisep.audio.instruments.spectra import is_sound
from chisep.bank import Bank, Dictionary, Setting
from chisep.errors import ChisepError

# Atoms live in the timbre network's space: a release that retrains it must keep reading this one.
SETTINGS: dict[str, Setting] = {
    "window_seconds": WINDOW_SECONDS,
    "hop_seconds": HOP_SECONDS,
    "bins": BINS,
    "timbre_space": 1,
}
SEMITONES = np.arange(LOWEST_PITCH, LOWEST_PITCH + PITCHES, dtype=np.float32)
MAX_ATOMS = 64
# Overlapping tails make even a flute sound a little more than one note at a time.
POLYPHONIC_ABOVE = 1.35
# A drum kit's share of strokes is above a half, and that of steady noise near zero.
STRUCK_ABOVE = 0.2
# Other music strays from the pitches heard in training: mostly a little, sometimes far.
NEAR_SEMITONES, FAR_SEMITONES, FAR_SHARE = 2.5, 6.0, 0.1


@dataclass(frozen=True, eq=False)
class Instrument:
    """One instrument's dictionary.

    Attributes
    ----------
    atoms : ndarray of shape (TIMBRE_SIZE, atoms) or (BANDS, atoms)
        Unit vectors: its timbre in each register or, if it has no pitch, its spectra.
    pitches : ndarray of shape (atoms,) or (0,)
        The MIDI pitch at which each timbre was heard, rising.
    harmonics : ndarray of shape (PITCHES, HARMONICS)
        The mean `log_partials` of its notes at each semitone, for notes of unit size.
    register : ndarray of shape (PITCHES,)
        Seconds heard at each semitone.
    polyphony : float
        Notes at a time, on average, while it plays.
    percussive : float
        The share of its power that is unpitched strokes.
    seconds : float
        Of sound it was learned from.
    known_as : int
        Its class in the note network, or -1 if the network was not trained on it.
    """

    atoms: Floats
    pitches: Floats
    harmonics: Floats
    register: Floats
    polyphony: float
    percussive: float
    seconds: float
    known_as: int = -1

    @property
    def pitched(self) -> bool:
        return len(self.pitches) > 0

    @property
    def polyphonic(self) -> bool:
        return self.polyphony > POLYPHONIC_ABOVE

    @property
    def struck(self) -> bool:
        return self.percussive > STRUCK_ABOVE

    @property
    def known_name(self) -> str:
        """The name of its class in the note network; empty if it has none."""
        return KNOWN_INSTRUMENTS[self.known_as] if self.known_as >= 0 else ""

    def timbres(self) -> Floats:
        """Its timbre at every semitone, shape (PITCHES, TIMBRE_SIZE)."""
        return np.array([np.interp(SEMITONES, self.pitches, row) for row in self.atoms], "f4").T

    def pitch_probabilities(self) -> Floats:
        """How likely each semitone is in music it has not heard, shape (PITCHES,)."""
        return spread_register(self.register)

    def to_dictionary(self) -> Dictionary:
        entry = {field.name: np.asarray(getattr(self, field.name), "f4") for field in fields(self)}
        if self.known_as < 0:
            del entry["known_as"]
        return entry


def spread_register(counts: NDArray[np.floating]) -> Floats:
    """Turn counts per semitone, along the last axis, into smooth probabilities with no zero."""
    near, far = (bell(SEMITONES, SEMITONES, width) for width in (NEAR_SEMITONES, FAR_SEMITONES))
    smooth = counts @ ((1 - FAR_SHARE) * near / NEAR_SEMITONES + FAR_SHARE * far / FAR_SEMITONES)
    smooth += 1e-6 * smooth.sum(axis=-1, keepdims=True) + 1e-20
    return (smooth / smooth.sum(axis=-1, keepdims=True)).astype(np.float32)


def bell(rows: Floats, columns: Floats, width: float) -> Floats:
    """Return ``exp(-((row - column) / width) ** 2 / 2)`` for every pair."""
    return np.exp(-0.5 * (np.subtract.outer(rows, columns) / width) ** 2)


def log_partials(partials: Floats) -> Floats:
    """The logarithm of harmonics' amplitudes, which flattens out 80 dB below the music."""
    return np.log(partials + 1e-4)


def in_tune(pitch: Floats) -> Floats:
    """Take the ensemble's tuning off its notes, or one pitch could fall into two semitones."""
    return pitch - np.float32(np.angle(np.exp(2j * np.pi * pitch).sum()) / (2 * np.pi))


def semitone_index(pitch: Floats) -> NDArray[np.intp]:
    """The index into `SEMITONES` nearest to each MIDI pitch."""
    return np.clip(np.rint(pitch).astype(np.intp) - LOWEST_PITCH, 0, PITCHES - 1)


def read_instruments(bank: Bank) -> dict[str, Instrument]:
    """Return every instrument of an audio bank; see `read_instrument`."""
    _check_settings(bank)
    played = (name for name, entry in bank.dictionaries.items() if not is_sound(entry))
    return {name: read_instrument(bank, name) for name in played}


def _check_settings(bank: Bank) -> None:
    if bank.settings != SETTINGS:
        raise ChisepError(
            "The bank was trained with analysis settings that this chisep does not have. "
            "Upgrade chisep, or train the bank again."
        )


def read_instrument(bank: Bank, name: str) -> Instrument:
    """Return one instrument of an audio bank, or raise if it is not what `train` writes."""
    entry = {"known_as": np.array(-1), **bank.dictionaries[name]}
    pitched = len(entry["atoms"]) == TIMBRE_SIZE
    count = min(entry["atoms"].shape[1], MAX_ATOMS)
    shapes_and_bounds = {
        "atoms": ((TIMBRE_SIZE if pitched else BANDS, count), -1.01, 1.01),
        "pitches": ((count if pitched else 0,), 0, 127),
        "harmonics": ((PITCHES, HARMONICS), -10, 10),
        "register": ((PITCHES,), 0, 1e9),
        **dict.fromkeys(("polyphony", "percussive", "seconds"), ((), 0, 1e9)),
        "known_as": ((), -1, len(KNOWN_INSTRUMENTS) - 1),
    }
    values: dict[str, Any] = {}
    for key, (shape, low, high) in shapes_and_bounds.items():
        array = entry.get(key)
        if array is None or array.shape != shape or np.any((array < low) | (array > high)):
            raise ChisepError(f"The bank's entry for {name} is not valid ({key}). Train it again.")
        values[key] = array.astype(np.float32) if shape else float(array)
    values["known_as"] = int(values["known_as"])
    return Instrument(**values)
