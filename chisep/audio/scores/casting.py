"""From a score's staves to its players: which staves are one player's, and what each plays."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from chisep.audio.instruments.names import MAX_PLAYERS, resolve_name
from chisep.audio.scores.general_midi import instrument_of
from chisep.audio.scores.notation import Notes, Score, Staff, UnreadableScore
from chisep.audio.scores.vocabulary import HAND, RELATIVES, meanings, plain
from chisep.errors import UsageError

TWO_HANDED = ("piano", "harpsichord", "organ", "harp", "accordion", "marimba", "vibraphone")
LONGEST_LABEL = 40


def cast(
    name: str, staves: Sequence[Staff], known: Sequence[str], given: Sequence[str] | None
) -> Score:
    """Name each part from the bank's ``known`` instruments, or as ``given``, in order."""
    is_one_each = given is not None and len(given) == len(staves)
    parts = staves if is_one_each else _join_hands(staves)
    if len(parts) > MAX_PLAYERS:
        raise UnreadableScore(f"has {len(parts)} parts, and chisep follows {MAX_PLAYERS} at most.")
    found = [
        _in_bank(part, instrument, known)
        for part, instrument in zip(parts, _instruments(parts), strict=True)
    ]
    listing = ", ".join(map(_describe, range(1, len(parts) + 1), parts, found))
    if given is not None and len(given) != len(parts):
        raise UsageError(
            f"--instruments names {len(given)}, but the parts of {name} are {listing}. "
            "Give one name for each, in that order."
        )
    instruments = tuple(given or filter(None, found))
    if len(instruments) < len(parts):
        raise UsageError(
            f"Not every part of {name} names an instrument of the bank: {listing}. Name them all, "
            f"in order: --instruments {','.join(each or 'NAME' for each in found)}"
        )
    return Score(name, instruments, tuple(map(_pitched_notes, parts)))


def _candidates(staff: Staff) -> tuple[str, ...]:
    """What the first telling label means, narrowed by the other labels and then the program."""
    by_program = instrument_of(staff.program)
    clues = [*filter(None, map(meanings, staff.labels))]
    if staff.percussion and not (len(staff.notes) and clues and len(clues[0]) == 1):
        return ("drums",)
    candidates, *others = [*clues, (by_program,) if by_program else ()]
    for clue in others:
        candidates = tuple(each for each in candidates if each in clue) or candidates
    return candidates


def _instruments(staves: Sequence[Staff]) -> list[str | None]:
    """An "Alto" between violin and cello is a viola, and a "Bass" below a tenor is a singer."""
    instruments: list[str | None] = []
    for candidates in map(_candidates, staves):
        above = instruments[-1] if instruments else None
        if len(candidates) > 1 and above == "voice" and above in candidates:
            instruments.append(above)
        elif above == "violin" and "viola" in candidates:
            instruments.append("viola")
        else:
            instruments.append(next(iter(candidates), None))
    return instruments


def _in_bank(staff: Staff, instrument: str | None, known: Sequence[str]) -> str | None:
    """A bank's own name, such as a trained "erhu" or "piccolo", comes before any reading of it."""
    for label in staff.labels[:1]:
        words = re.sub(r"( (\d+|i+|iv))+$", "", plain(label))
        own = [name for name in known if plain(name) in (plain(label), words)]
        if own:
            return max(own, key=len)
    for name in filter(None, (instrument, RELATIVES.get(instrument or ""))):
        with suppress(UsageError):
            return resolve_name(name, known)
    return None


def _join_hands(staves: Sequence[Staff]) -> list[Staff]:
    """Join a keyboard's staves, which MIDI keeps on a track each, and all of the percussion."""
    parts: list[Staff] = []
    kinds: list[str | None] = []
    for staff, kind in zip(staves, _instruments(staves), strict=True):
        if kind == "drums" and kind in kinds:
            continue
        if parts and kinds[-1] in TWO_HANDED and _is_other_hand(staff, kind, parts[-1], kinds[-1]):
            notes = np.unique(np.concatenate([parts[-1].notes, staff.notes]))
            parts[-1] = parts[-1]._replace(notes=notes)
        else:
            parts.append(staff)
            kinds.append(kind)
    return parts


def _is_other_hand(staff: Staff, kind: str | None, above: Staff, kind_above: str | None) -> bool:
    """The same instrument, unless the two are told apart, as "Piano 1" and "Piano 2" are."""
    if kind != kind_above and (kind or staff.labels):
        return False
    own, other = (
        HAND.sub("", plain(each.labels[0])).split()
        if each.labels and meanings(each.labels[0])
        else []
        for each in (staff, above)
    )
    return not own or own == other


def _pitched_notes(staff: Staff) -> Notes:
    """The keys of the drum channel stand for drums, not for pitches."""
    is_drums = staff.percussion and _candidates(staff) == ("drums",)
    return staff.notes[:0] if is_drums else staff.notes


def _describe(number: int, staff: Staff, instrument: str | None) -> str:
    label = repr(staff.labels[0][:LONGEST_LABEL]) if staff.labels else "without a name"
    return f"{number} {label} ({instrument or 'unknown'})"
