"""From the files and folders a user names to a list of recordings, each with its own folder."""

import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path

from chisep.errors import ChisepError, ChisepWarning
from chisep.jobs.folder import read_result
from chisep.jobs.listing import list_folder
from chisep.jobs.result import fingerprint

_MAX_NAME_BYTES = 240  # Leaves room for a number in a 255-byte file name.


@dataclass(frozen=True)
class Track:
    """A recording, the folder for its result, and the inputs of the batch that lie in there."""

    source: Path
    folder: Path
    inputs: tuple[Path, ...] = ()


def find_recordings(paths: Sequence[Path], output: Path | None = None) -> list[Path]:
    """Replace each folder by the recordings directly in it. A file named twice counts once."""
    found: dict[Path, Path] = {}
    for path in paths:
        for recording in _recordings_in(path, output) if path.is_dir() else [path]:
            found.setdefault(_real(recording), recording)
    if not found:
        raise ChisepError(
            f"There are no recordings directly in {', '.join(map(str, paths))}. "
            "Name the files, or the folders that hold them."
        )
    return list(found.values())


def _recordings_in(folder: Path, output: Path | None) -> list[Path]:
    recordings, subfolders = list_folder(folder)
    passed_over = [
        path.name
        for path in subfolders
        if not ((output and _real(output).is_relative_to(_real(path))) or read_result(path))
    ]
    if recordings and passed_over:
        shown = ", ".join(passed_over[:3]) + ", ..." * (len(passed_over) > 3)
        warnings.warn(
            f"The folders inside {folder} are not searched ({shown}). Name them to include them.",
            ChisepWarning,
            stacklevel=1,
        )
    return recordings


def assign_folders(sources: Sequence[Path], output: Path) -> list[Track]:
    """Give each recording a folder in ``output``: ``song``, or else ``song-2`` and so on.

    A recording keeps the folder that holds its earlier result, and never gets one that holds
    another recording's.
    """
    entries = sorted(output.iterdir()) if output.is_dir() else []
    names = {source: _folder_name(source) for source in sources}
    wanted = set(map(_fold, names.values()))
    taken: set[str] = set()
    earlier: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for entry in entries:
        bases = wanted & {_fold(entry.name), re.sub(r"-\d+$", "", _fold(entry.name))}
        result = read_result(entry) if bases else None
        if result or not entry.is_dir():
            taken.add(_fold(entry.name))
        if result:
            for base, mark in product(bases, ("path", "fingerprint")):
                earlier[base, str(result["source"].get(mark))].append(entry)

    folders: dict[Path, Path] = {}
    reused: set[Path] = set()
    for identify in (Path.absolute, _fingerprint):  # The second finds a recording that has moved.
        for source in sources:
            if source in folders or not earlier:
                continue
            candidates = earlier.get((_fold(names[source]), str(identify(source))), [])
            if free := [folder for folder in candidates if folder not in reused]:
                folders[source] = free[0]
                reused.add(free[0])

    for numbered in (False, True):  # A real song-2.wav has first call on song-2.
        for source in sources:
            options = (f"{names[source]}-{n}" for n in count(2)) if numbered else [names[source]]
            if source not in folders:
                name = next((name for name in options if _fold(name) not in taken), None)
                if name:
                    folders[source] = output / name
                    taken.add(_fold(name))

    inputs: dict[Path, list[Path]] = defaultdict(list)
    for source in sources:
        inputs[_real(source).parent].append(_real(source))
    return [
        Track(source, folders[source], tuple(inputs[_real(folders[source])])) for source in sources
    ]


def _folder_name(source: Path) -> str:
    name = os.fsdecode(os.fsencode(source.stem)[:_MAX_NAME_BYTES])
    return name if name.strip(". ") else "track"  # The stem of "...wav" is "..".


def _fold(name: str) -> str:
    """Names that differ only in case or composition are one name to many file systems."""
    return unicodedata.normalize("NFC", name).casefold()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _fingerprint(source: Path) -> str:
    try:
        return fingerprint(source) if source.is_file() else ""
    except ChisepError:  # Reported when its turn comes.
        return ""
