"""What a bank holds for a sound that is not an instrument playing notes (bank format 2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.features import FEATURES, unit_rows
from chisep.audio.frames.texture import NAMING_FEATURES
from chisep.bank import Bank, Dictionary
from chisep.errors import ChisepError

# Far above what `train` writes; it bounds the work that someone else's bank can ask for.
MAX_SPECTRA = 2048


@dataclass(frozen=True, eq=False)
class Sound:
    """One sound's dictionary of spectra.

    Attributes
    ----------
    entry : dict of str to ndarray
        As stored: ``"atoms"`` and ``"naming_atoms"`` as columns of bytes, each with its peak at
        255, and the ``"seconds"`` of sound it was learned from.
    """

    entry: Dictionary

    @classmethod
    def of(cls, atoms: Floats, naming_atoms: Floats, seconds: float) -> "Sound":
        """Store atoms that are given as rows."""
        entry: Dictionary = {"seconds": np.array(seconds, np.float32)}
        for key, rows in (("atoms", atoms), ("naming_atoms", naming_atoms)):
            entry[key] = np.rint(255 * rows.T / rows.max(axis=1)).astype(np.uint8)
        return cls(entry)

    @cached_property
    def atoms(self) -> Floats:
        """Many unit rows of shape (atoms, FEATURES), to separate it with."""
        return unit_rows(self.entry["atoms"].T.astype(np.float32))

    @cached_property
    def naming_atoms(self) -> Floats:
        """A few of NAMING_FEATURES, to find it among all the sounds of a bank."""
        return unit_rows(self.entry["naming_atoms"].T.astype(np.float32))

    @property
    def seconds(self) -> float:
        return float(self.entry["seconds"])


def is_sound(entry: Dictionary) -> bool:
    """Whether an entry of an audio bank holds spectra, and not an instrument's notes."""
    return "naming_atoms" in entry


def read_sounds(bank: Bank) -> dict[str, Sound]:
    """Return every sound of an audio bank, or raise if one is not what `train` writes."""
    sounds = {name: Sound(entry) for name, entry in bank.dictionaries.items() if is_sound(entry)}
    for name, sound in sounds.items():
        for key in ("atoms", "naming_atoms", "seconds"):
            if not _is_valid(key, sound.entry.get(key)):
                raise ChisepError(
                    f"The bank's entry for {name} is not valid ({key}). Train it again."
                )
    return sounds


def _is_valid(key: str, array: np.ndarray | None) -> bool:
    if array is None or key == "seconds":
        return array is not None and array.shape == () and bool(array >= 0)
    return (
        array.dtype == np.uint8
        and array.ndim == 2
        and len(array) == (FEATURES if key == "atoms" else NAMING_FEATURES)
        and 0 < array.shape[1] <= MAX_SPECTRA
        and bool(array.any(axis=0).all())
    )
