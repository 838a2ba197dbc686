"""What listening to a recording found: who plays, how surely, and when."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Note(NamedTuple):
    """One note of a part.

    Attributes
    ----------
    start, end : float
        In seconds from the start of the stems.
    pitch : int
        MIDI pitch; 60 is middle C.
    loudness : float
        From 0 to 1, as a MIDI velocity is from 0 to 127.
    """

    start: float
    end: float
    pitch: int
    loudness: float


@dataclass(frozen=True)
class Part:
    """One player in a recording.

    Attributes
    ----------
    name : str
        The stem's name: the instrument, numbered from the top when it repeats (``violin-1``).
    instrument : str
        The instrument's name in the bank.
    confidence : float
        From 0 to 1: how likely the player is there and plays this instrument.
    runner_up : str or None
        The next most likely instrument, when it comes close.
    plays : tuple of (float, float)
        Start and end of each passage it plays, in seconds from the start of the stems.
    notes : tuple of Note
        What it plays, in order of their starts; empty for a player without pitch.
    pitched : bool
        False for drums and other sounds that have no notes.
    """

    name: str
    instrument: str
    confidence: float
    runner_up: str | None
    plays: tuple[tuple[float, float], ...]
    notes: tuple[Note, ...] = field(default=(), repr=False)
    pitched: bool = field(default=True, repr=False)


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """How strongly C-HiLasso used each instrument of the bank over time.

    Attributes
    ----------
    instruments : tuple of str
        One name per row.
    strength : ndarray of shape (instruments, spans)
        Each instrument's share of the code, from 0 to 1, in equal spans that cover the recording.
    """

    instruments: tuple[str, ...]
    strength: NDArray[np.float32]


@dataclass(frozen=True)
class Detection:
    """The players of a recording.

    Attributes
    ----------
    parts : tuple of Part
        One per player; empty for silence or noise.
    duration : float
        Seconds of audio heard.
    active_set : ActiveSet
        The evidence the parts were chosen from.
    """

    parts: tuple[Part, ...]
    duration: float
    active_set: ActiveSet = field(repr=False, compare=False)
