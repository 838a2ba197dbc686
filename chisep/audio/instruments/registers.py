"""Saxophones, tubas and voices come in sizes, and one player keeps to one size's register."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chisep.audio.instruments.model import SEMITONES, Instrument


class Size(NamedTuple):
    """The lowest and highest MIDI pitch in ordinary use, and the share of players of this size.

    A size that no bank was trained on borrows the timbre of the instrument that it is ``heard_as``.
    """

    low: int
    high: int
    share: float
    heard_as: str | None = None


SIZES = {
    "saxophone": {
        "soprano": Size(56, 87, 0.1),
        "alto": Size(49, 80, 0.45),
        "tenor": Size(44, 75, 0.35),
        "baritone": Size(36, 68, 0.1),
    },
    # No library has a euphonium. Its bore is conical like a horn's, in the same register.
    "tuba": {"bass": Size(26, 62, 0.7), "euphonium": Size(40, 71, 0.3, heard_as="horn")},
    "voice": {
        "soprano": Size(59, 81, 0.25),
        "alto": Size(53, 75, 0.25),
        "tenor": Size(47, 69, 0.25),
        "bass": Size(40, 63, 0.25),
    },
}


def sizes_of(instrument: Instrument, others: Sequence[Instrument]) -> dict[Instrument, float]:
    """Return the instrument in each of its sizes, with their shares. Most have only one."""
    sizes = {}
    for low, high, share, heard_as in SIZES.get(instrument.known_name, {}).values():
        register = np.maximum(np.minimum(SEMITONES - low, high - SEMITONES) + 1, 0)
        model = next((each for each in others if each.known_name == heard_as), instrument)
        sizes[replace(model, register=register)] = share
    return sizes or {instrument: 1.0}
