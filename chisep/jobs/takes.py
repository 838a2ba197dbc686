"""`train` for Python: from files, folders and arrays of solo playing to a bank."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from chisep.audio.instruments.names import check_instrument_names
from chisep.audio.io import Recording, Source, open_recording
from chisep.audio.training.learning import learn_bank
from chisep.bank import Bank
from chisep.errors import ChisepError, ChisepWarning, UsageError
from chisep.jobs.listing import list_folder, list_tree
from chisep.progress import Progress, no_progress


def train(
    takes: Mapping[str, Source | Sequence[Source]] | str | os.PathLike[str],
    *,
    sample_rate: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Bank:
    """Learn instruments from unlabelled recordings of each one playing alone.

    Parameters
    ----------
    takes : mapping of str to recordings, or path
        For each instrument's name a file, a folder, an array of shape (samples,) or
        (samples, channels), or a list of those. Or one folder with a subfolder per instrument.
    sample_rate : int, optional
        Required if any take is an array.
    seed : int
        The same takes and seed give the same bank.
    progress : callable, optional
        Called with the name of the current step and the share of the work done.

    Returns
    -------
    Bank

    Raises
    ------
    ChisepError
        If a name cannot name a stem, or an instrument has no recording that can be read.

    Warns
    -----
    ChisepWarning
        If there is too little material, or a file found in a folder cannot be read.
    """
    if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise UsageError(f"The seed is a whole number from 0 to {2**32 - 1}, not {seed!r}.")
    if isinstance(takes, str | os.PathLike):
        takes = _instrument_folders(Path(takes))
    if not isinstance(takes, Mapping) or not takes:
        raise UsageError("Give the takes of each instrument by name: {'erhu': ['take1.wav']}.")
    check_instrument_names(list(takes))
    recordings = {name: list(_open_takes(sources, sample_rate)) for name, sources in takes.items()}
    for name, opened in recordings.items():
        if not opened:
            raise ChisepError(f"There is no recording of {name} that can be read. Give it one.")
    return learn_bank(recordings, seed=seed, progress=progress or no_progress)


def _instrument_folders(folder: Path) -> dict[str, Path]:
    loose, subfolders = ([folder], []) if folder.is_file() else list_folder(folder)
    found = {path.name: path for path in subfolders if list_tree(path)}
    if not found:
        raise UsageError(
            f"{folder} has no subfolders of recordings. Give a folder with one subfolder per "
            "instrument, or name the one instrument that the files hold (--name)."
        )
    for path in subfolders:
        if path.name not in found:
            _warn(f"{path} holds no recordings and is left out.")
    if loose:
        _warn(f"{len(loose)} recording(s) directly in {folder} belong to no instrument: left out.")
    return found


def _open_takes(sources: Source | Sequence[Source], sample_rate: int | None) -> Iterator[Recording]:
    several: Any = sources if isinstance(sources, list | tuple | Iterator) else [sources]
    for source in several:
        if not isinstance(source, str | os.PathLike):
            yield open_recording(source, sample_rate=sample_rate)
        elif not Path(source).is_dir():
            yield open_recording(source)
        else:
            for path in list_tree(Path(source)):
                try:
                    take = open_recording(path)
                    next(take.blocks())  # An abandoned take may be a header and no sound.
                except ChisepError as error:
                    _warn(f"Left out: {error}")
                else:
                    yield take


def _warn(message: str) -> None:
    warnings.warn(message, ChisepWarning, stacklevel=2)
