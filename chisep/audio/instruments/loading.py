"""Finding the bank to work with: the built-in one, a user's, or several together."""

import os
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from chisep.audio.instruments.model import read_instruments
from chisep.audio.instruments.names import check_instrument_names, spelling
from chisep.audio.instruments.spectra import read_sounds
from chisep.bank import Bank
from chisep.errors import ChisepError, ChisepWarning, UsageError

BUILTIN = "builtin"
BUILTIN_PATH = Path(__file__).parent / "builtin.npz"

BankSource = Bank | str | os.PathLike[str]
BankSources = BankSource | Sequence[BankSource] | None


def load_bank(sources: BankSources = None) -> Bank:
    """Load and merge banks, paths and ``"builtin"``; the later wins on a shared name."""
    first, *others = _as_list(sources)
    merged = _load_one(first)
    for source in others:
        later, taken = _load_one(source), set(map(spelling, merged.names))
        if shared := [name for name in later.names if spelling(name) in taken]:
            verb = "is" if len(shared) == 1 else "are each"
            warnings.warn(
                f"{', '.join(shared)} {verb} in two banks; using the one in {source}, which is "
                "given later. To have both, train one under another name.",
                ChisepWarning,
                stacklevel=2,
            )
        merged = merge_banks(merged, later)
    return merged


def merge_banks(earlier: Bank, later: Bank) -> Bank:
    """Like `Bank.merge`, but a later ``Double Bass`` also replaces ``double-bass``."""
    merged = earlier.merge(later)
    winners = {spelling(name): name for name in later.names}
    dictionaries = {
        name: dictionary
        for name, dictionary in merged.dictionaries.items()
        if winners.get(spelling(name), name) == name
    }
    return Bank(merged.kind, merged.settings, dictionaries)


def bank_labels(sources: BankSources) -> tuple[str, ...]:
    """Name each bank for the record: ``"builtin"``, an absolute path, or a `Bank`'s repr."""
    return tuple(
        str(source)
        if isinstance(source, Bank) or source == BUILTIN
        else str(Path(source).absolute())
        for source in _as_list(sources)
    )


def bank_checksum(bank: Bank) -> str:
    """Sum up a bank's content, to notice that it has been trained again under the same path."""
    checksum = 0
    for name, dictionary in bank.dictionaries.items():
        checksum = zlib.crc32(name.encode(), checksum)
        for key in sorted(dictionary):
            checksum = zlib.crc32(np.asarray(dictionary[key]).tobytes(), checksum)
    return f"{checksum:08x}"


def _as_list(sources: BankSources) -> list[BankSource]:
    if isinstance(sources, list | tuple):
        return list(sources) or [BUILTIN]
    return [BUILTIN if sources is None else sources]  # type: ignore[list-item]


def _load_one(source: BankSource) -> Bank:
    if isinstance(source, Bank):
        bank = source
    elif isinstance(source, str | os.PathLike):
        bank = Bank.load(BUILTIN_PATH if source == BUILTIN else source)
    else:
        raise UsageError(f"A bank is a Bank, a path or {BUILTIN!r}, not {type(source).__name__}.")
    if bank.kind != "audio":
        raise ChisepError(f"{source} is a bank of images. Give one made by 'chisep train'.")
    try:
        check_instrument_names(bank.names)
        read_instruments(bank)
        read_sounds(bank)
    except ChisepError as error:
        raise ChisepError(f"Cannot use {source}. {error}") from error
    return bank
