"""From the files and folders a user names to a list of recordings, each with its own folder."""

import glob
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, product, takewhile
from pathlib import Path

from chisep.audio.io.writing import is_signed
from chisep.errors import ChisepError, ChisepWarning
from chisep.filenames import fold, folder_name
from chisep.jobs.edits import listed_files
from chisep.jobs.folder import holds_image_result, read_result
from chisep.jobs.listing import is_recording, list_folder
from chisep.jobs.result import fingerprint

_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Task:
    """A recording, the folder for its result, and the inputs of the batch that lie in there."""

    source: Path
    folder: Path
    inputs: tuple[Path, ...] = ()

    def absolute(self) -> "Task":
        """A worker may have another working directory."""
        return Task(self.source.absolute(), self.folder.absolute(), self.inputs)


def find_recordings(
    paths: Sequence[Path], output: Path | None = None, *, recursive: bool = False
) -> dict[Path, Path]:
    """Replace each folder and pattern by its recordings. A file named twice counts once.

    Returns
    -------
    dict of Path to Path
        For each recording the subfolders that lead to it; none unless ``recursive``.
    """
    found: dict[Path, tuple[Path, Path]] = {}
    for path in paths:
        root, matches = _expand(path, output)
        for match in matches:
            for recording in _search(match, output, recursive) if match.is_dir() else [match]:
                is_below = recursive and root in recording.parents
                below = recording.parent.relative_to(root) if is_below else Path()
                found.setdefault(_real(recording), (recording, below))
    if not found:
        remedy = "" if recursive else ", or add --recursive"
        raise ChisepError(
            f"There are no recordings {'' if recursive else 'directly '}in "
            f"{', '.join(map(str, paths))}. Name the files or the folders that hold them{remedy}."
        )
    return dict(found.values())


def _expand(path: Path, output: Path | None) -> tuple[Path, list[Path]]:
    """Do what a Unix shell would have done. Return where the pattern begins, and its matches."""
    if not os.path.lexists(path):
        with suppress(RuntimeError):  # No such user.
            path = path.expanduser()
    if os.path.lexists(path) or not _WILDCARD.search(str(path)):
        return path, [path]
    # Brackets are far more often part of a title, as in "Live [1998]/*.wav".
    for pattern in (str(path).replace("[", "[[]"), str(path)):
        matches = sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
        root = Path()
        for part in takewhile(lambda part: not re.search(r"[*?]", part), path.parts):
            root = root / part if (root / part).is_dir() else root
        # A pattern that does not point into the results must not take them for recordings.
        spares_results = not (read_result(root) or (output and _is_within(root, output)))
        matches = [
            match
            for match in matches
            if (match.is_dir() or is_recording(match))
            and not (spares_results and (_is_stem(match) or read_result(match)))
        ]
        if matches:
            return root, matches
    return path, [path]


def _search(
    folder: Path, output: Path | None, recursive: bool, above: frozenset[Path] = frozenset()
) -> Iterator[Path]:
    if _real(folder) in above:  # A link that leads back up.
        return
    recordings, subfolders = list_folder(folder)
    yield from (path for path in recordings if not (above and _is_stem(path)))
    if recursive:
        for subfolder in subfolders:
            yield from _search(subfolder, output, recursive, above | {_real(folder)})
        return
    passed_over = [
        path.name
        for path in subfolders
        if not ((output and _is_within(output, path)) or read_result(path))
    ]
    if recordings and passed_over:
        shown = ", ".join(passed_over[:3]) + ", ..." * (len(passed_over) > 3)
        warnings.warn(
            f"The folders inside {folder} are not searched ({shown}). "
            "Name them, or add --recursive.",
            ChisepWarning,
            stacklevel=1,
        )


def _is_stem(path: Path) -> bool:
    """Whether a file is part of a result, or an edited stem beside one."""
    if not path.is_file() or not (result := read_result(path.parent)):
        return False
    with suppress(OSError):
        return path.name in listed_files(path.parent, result) or (
            ".edited" in path.name or is_signed(path)
        )
    return False


def _is_within(path: Path, folder: Path) -> bool:
    return _real(path).is_relative_to(_real(folder))


def assign_folders(sources: Mapping[Path, Path], output: Path) -> list[Task]:
    """Give each recording a folder under ``output``, below its own subfolders."""
    mirrors: dict[str, Path] = {}
    neighbours: dict[Path, list[Path]] = defaultdict(list)
    for source, below in sources.items():
        mirror = output.joinpath(*(folder_name(part, "folder") for part in below.parts))
        neighbours[mirrors.setdefault(fold(str(mirror)), mirror)].append(source)
    folders: dict[Path, Path] = {}
    for mirror, some in neighbours.items():
        folders |= _name_folders(some, mirror)

    inputs: dict[Path, list[Path]] = defaultdict(list)
    for source in sources:
        inputs[_real(source).parent].append(_real(source))
    return [
        Task(source, folders[source], tuple(inputs[_real(folders[source])])) for source in sources
    ]


def _name_folders(sources: Sequence[Path], output: Path) -> dict[Path, Path]:
    """Choose ``song``, or else ``song-2`` and so on.

    A recording keeps the folder that holds its earlier result, and never gets one that holds
    another recording's.
    """
    entries = sorted(output.iterdir()) if output.is_dir() else []
    names = {source: folder_name(source.stem, "track") for source in sources}
    wanted = set(map(fold, names.values()))
    taken: set[str] = set()
    earlier: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for entry in entries:
        bases = wanted & {fold(entry.name), re.sub(r"-\d+$", "", fold(entry.name))}
        result = read_result(entry) if bases else None
        if result or not entry.is_dir() or (bases and holds_image_result(entry)):
            taken.add(fold(entry.name))
        if result:
            for base, mark in product(bases, ("path", "fingerprint")):
                earlier[base, str(result["source"].get(mark))].append(entry)

    folders: dict[Path, Path] = {}
    reused: set[Path] = set()
    for identify in (Path.absolute, _fingerprint):  # The second finds a recording that has moved.
        for source in sources:
            if source in folders or not earlier:
                continue
            candidates = earlier.get((fold(names[source]), str(identify(source))), [])
            if free := [folder for folder in candidates if folder not in reused]:
                folders[source] = free[0]
                reused.add(free[0])

    for numbered in (False, True):  # A real song-2.wav has first call on song-2.
        for source in sources:
            options = (f"{names[source]}-{n}" for n in count(2)) if numbered else [names[source]]
            if source not in folders:
                name = next((name for name in options if fold(name) not in taken), None)
                if name:
                    folders[source] = output / name
                    taken.add(fold(name))
    return folders


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _fingerprint(source: Path) -> str:
    try:
        return fingerprint(source) if source.is_file() else ""
    except ChisepError:  # Reported when its turn comes.
        return ""
