"""`train` for Python: from files, folders and arrays of solo playing to a bank."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, get_args

from chisep.audio.instruments.names import check_instrument_names
from chisep.audio.io import Recording, Source, open_recording
from chisep.audio.training.learning import Model, learn_bank
from chisep.bank import Bank
from chisep.errors import ChisepError, ChisepWarning, UsageError
from chisep.jobs.listing import list_folder, list_tree
from chisep.jobs.songs import find_songs, judge_layout, stems_by_instrument
from chisep.jobs.stem_names import words
from chisep.progress import Progress, checked_progress

Layout = Literal["instruments", "songs"]

_TRAINING_SPLITS = {("train",), ("training",)}
_HELD_OUT_SPLITS = {
    (name,)
    for name in ("dev", "eval", "evaluation", "test", "testing", "val", "valid", "validation")
}


def train(
    takes: Mapping[str, Source | Sequence[Source]] | str | os.PathLike[str],
    *,
    sample_rate: int | None = None,
    layout: Layout | None = None,
    model: Model | Mapping[str, Model] | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Bank:
    """Learn instruments and other sounds from unlabelled recordings of each one alone.

    Parameters
    ----------
    takes : mapping of str to recordings, or path
        For each instrument's name a file, a folder, an array of shape (samples,) or
        (samples, channels), or a list of those. Or one folder, with a subfolder per instrument,
        or a subfolder per song that holds a file per instrument. Of a folder that is split into
        ``train`` and ``valid`` or ``test``, only ``train`` is used.
    sample_rate : int, optional
        Required if any take is an array.
    layout : {"instruments", "songs"}, optional
        What the subfolders are. By default this is told from the files' names and lengths.
    model : {"notes", "spectra"} or mapping of str to those, optional
        How to learn every source, or the sources named. By default, what plays notes is learned
        as notes, and anything else (a talker, a dog, a drum) as a dictionary of spectra.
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
        If there is too little material, a take is left out, two sources sound alike, or the
        layout is in doubt.
    """
    if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise UsageError(f"The seed is a whole number from 0 to {2**32 - 1}, not {seed!r}.")
    if layout not in (None, "instruments", "songs"):
        raise UsageError(f"The layout is 'instruments' or 'songs', not {layout!r}.")
    if isinstance(takes, str | os.PathLike):
        recordings = _open_folder(_training_split(Path(takes)), layout)
    elif layout:
        raise UsageError("A layout describes one folder, not takes that are given by name.")
    else:
        recordings = _open_named(takes, sample_rate)
    models = _models_by_name(model, list(recordings))
    return learn_bank(recordings, models=models, seed=seed, progress=checked_progress(progress))


def _models_by_name(
    model: Model | Mapping[str, Model] | None, names: list[str]
) -> dict[str, Model]:
    if model is None:
        return {}
    models = model if isinstance(model, Mapping) else dict.fromkeys(names, model)
    for each in models.values():
        if each not in get_args(Model):
            raise UsageError(f"The model is 'notes' or 'spectra', not {each!r}.")
    for name in models.keys() - names:
        raise UsageError(f"A model is given for {name!r}, but the takes are of {', '.join(names)}.")
    return dict(models)


def _training_split(folder: Path) -> Path:
    """Return the part of a data set that is meant for training: all of it, unless it is split."""
    subfolders = list_folder(folder)[1] if folder.is_dir() else []
    split = next((path for path in subfolders if words(path.name) in _TRAINING_SPLITS), None)
    if split is None:
        return folder
    others = [path.name for path in subfolders if path != split and list_tree(path)]
    if any(words(name) in _HELD_OUT_SPLITS for name in others):
        _warn(f"Learning from {split} alone. Left out: {', '.join(others)}.")
    elif others or list_folder(split)[0]:  # The sound of a train.
        return folder
    return split


def _open_folder(folder: Path, layout: Layout | None) -> dict[str, list[Recording]]:
    songs = find_songs(folder) if folder.is_dir() and layout != "instruments" else []
    verdict = layout or judge_layout(songs, folder)
    if verdict == "probably songs":
        _warn(
            f"Taking {folder} to hold songs, with a file per instrument. "
            "If each subfolder is one instrument, say so (--layout instruments)."
        )
    if songs and verdict in ("songs", "probably songs"):
        return _open_stems(stems_by_instrument(songs), folder)
    instruments = _instrument_folders(folder)
    if verdict == "perhaps songs":
        _warn(
            f"Taking each subfolder of {folder} to be one instrument. "
            "If they are songs, with a file per instrument, say so (--layout songs)."
        )
    return _open_named(instruments, None)


def _open_stems(stems: Mapping[str, list[Path]], folder: Path) -> dict[str, list[Recording]]:
    """Open the stems that have sound. A multitrack often has a track on which nobody plays."""
    check_instrument_names(list(stems))
    recordings = {}
    for name, paths in stems.items():
        if sounding := [
            stem for stem in _open_readable(paths) if any(block.any() for block in stem.blocks())
        ]:
            recordings[name] = sounding
        else:
            _warn(f"No stem of {name} has sound, so it is left out.")
    if not recordings:
        raise ChisepError(f"No stem in {folder} has sound. Give songs in which someone plays.")
    return recordings


def _open_named(
    takes: Mapping[str, Source | Sequence[Source]], sample_rate: int | None
) -> dict[str, list[Recording]]:
    if not isinstance(takes, Mapping) or not takes:
        raise UsageError("Give the takes of each instrument by name: {'erhu': ['take1.wav']}.")
    check_instrument_names(list(takes))
    recordings = {name: list(_open_takes(sources, sample_rate)) for name, sources in takes.items()}
    for name, opened in recordings.items():
        if not opened:
            raise ChisepError(f"There is no recording of {name} that can be read. Give it one.")
    return recordings


def _instrument_folders(folder: Path) -> dict[str, Path]:
    loose, subfolders = ([folder], []) if folder.is_file() else list_folder(folder)
    found = {path.name: path for path in subfolders if list_tree(path)}
    if not found:
        raise UsageError(
            f"{folder} has no subfolders of recordings. Give a folder with one subfolder per "
            "instrument or song, name the one instrument that the files hold (--name), or say that "
            "each is named after its own (--layout songs)."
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
            yield from _open_readable(list_tree(Path(source)))


def _open_readable(paths: Sequence[Path]) -> Iterator[Recording]:
    for path in paths:
        try:
            take = open_recording(path)
            next(take.blocks())  # An abandoned take may be a header and no sound.
        except ChisepError as error:
            _warn(f"Left out: {error}")
        else:
            yield take


def _warn(message: str) -> None:
    warnings.warn(message, ChisepWarning, stacklevel=2)
