"""From a score's staves to its players: which staves are one player's, and what each plays."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from chisep.audio.instruments.names import MAX_PLAYERS, resolve_name
from chisep.audio.scores.general_midi import instrument_of
from chisep.audio.scores.notation import Notes, Staff, UnreadableScore
from chisep.audio.scores.vocabulary import DESK, HAND, RELATIVES, meanings, plain
from chisep.errors import UsageError

TWO_HANDED = ("piano", "harpsichord", "organ", "harp", "accordion", "marimba", "vibraphone")
LONGEST_LABEL = 40


def cast(
    name: str, staves: Sequence[Staff], known: Sequence[str], given: Sequence[str] | None
) -> tuple[tuple[str, ...], tuple[Notes, ...]]:
    """Return each part's instrument, among the bank's ``known`` or as ``given``, and its notes."""
    is_one_each = given is not None and len(given) == len(staves)
    parts = staves if is_one_each else _join_hands(staves)
    if len(parts) > MAX_PLAYERS:
        raise UnreadableScore(f"has {len(parts)} parts, and chisep follows {MAX_PLAYERS} at most.")
    meant = _instruments(parts)
    found = [_in_bank(part, each, known) for part, each in zip(parts, meant, strict=True)]
    listing = ", ".join(map(_describe, range(1, len(parts) + 1), parts, meant, found))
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
    return instruments, tuple(map(_pitched_notes, parts))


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
        words = DESK.sub("", plain(label)).strip()
        own = [name for name in known if plain(name) in (plain(label), words)]
        if own:
            return max(own, key=len)
    for name in filter(None, (instrument, RELATIVES.get(instrument or ""))):
        with suppress(UsageError):
            return resolve_name(name, known)
    return None


def _join_hands(staves: Sequence[Staff]) -> list[Staff]:
    """Join a keyboard's staves, which MIDI keeps on a track each, and all of the percussion."""
    kinds, parts = _instruments(staves), list[Staff]()
    kind_above = None
    for index, (staff, kind) in enumerate(zip(staves, kinds, strict=True)):
        if kind == "drums" and kind in kinds[:index]:
            continue
        is_alike = kind == kind_above or not (kind or staff.labels)
        if kind_above in TWO_HANDED and is_alike and _is_other_hand(staff, parts[-1], staves):
            notes = np.unique(np.concatenate([parts[-1].notes, staff.notes]))
            parts[-1] = parts[-1]._replace(notes=notes)
        else:
            parts.append(staff)
            kind_above = kind
    return parts


def _is_other_hand(staff: Staff, above: Staff, staves: Sequence[Staff]) -> bool:
    """Whether two staves of one instrument are one player's, as "Piano 1" and "Piano 2" are not."""
    if _is_named(above):
        own, other = _desk(staff), _desk(above)
        return not (own and other) or own == other
    # The piano's is the program of any track that nobody chose one for, so it takes just a pair.
    alike = [each for each in staves if not _is_named(each) and each.program == above.program]
    on_channel = [each for each in alike if each.channel == above.channel]
    return len(alike) <= 2 or (len(on_channel) == 2 and staff.channel == above.channel)


def _is_named(staff: Staff) -> bool:
    return any(map(meanings, staff.labels))


def _desk(staff: Staff) -> list[str]:
    return DESK.findall(HAND.sub("", plain(staff.labels[0]))) if _is_named(staff) else []


def _pitched_notes(staff: Staff) -> Notes:
    """The keys of the drum channel stand for drums, not for pitches."""
    is_drums = staff.percussion and _candidates(staff) == ("drums",)
    return staff.notes[:0] if is_drums else staff.notes


def _describe(number: int, staff: Staff, meant: str | None, found: str | None) -> str:
    label = repr(staff.labels[0][:LONGEST_LABEL]) if staff.labels else "without a name"
    instrument = found or (f"the bank has no {meant}" if meant else "unknown")
    return f"{number} {label} ({instrument})"
