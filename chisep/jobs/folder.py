"""The folder of one recording's results, and which of the files in it are chisep's to replace."""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from chisep.atomic import DRAFT_PREFIX, DRAFT_SUFFIX, explain_write_errors
from chisep.audio.io.writing import is_signed
from chisep.errors import ChisepError

RESULT_FILE = "result.json"

Document = dict[str, Any]


def read_result(folder: Path) -> Document | None:
    """Return the folder's ``result.json``, or None unless it has one that chisep wrote."""
    document = _read_json(folder / RESULT_FILE)
    fields = {"format_version": int, "files": dict, "source": dict, "settings": dict}
    if isinstance(document, dict) and all(
        isinstance(document.get(field), kind) for field, kind in fields.items()
    ):
        return document
    return None


def is_intact(folder: Path, document: Document) -> bool:
    """Whether every file that a result lists is still there, at the size it was written."""
    return len(_unchanged_files(folder, document)) == len(document["files"])


def remove_drafts(folder: Path) -> None:
    """Clear away what a killed run left behind, and the folder too if that was all it held."""
    for draft in list(folder.glob(f"{DRAFT_PREFIX}*{DRAFT_SUFFIX}")):
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            folder.rmdir()


class Draft:
    """A result in the making; made by `draft_result`.

    Attributes
    ----------
    path : Path
        The hidden folder to write into.
    """

    def __init__(self, path: Path, inputs: Collection[Path]) -> None:
        self.path = path
        self._folder = path.parent
        self._inputs = inputs
        self._earlier = read_result(self._folder) or {"files": {}}

    def list_files(self) -> dict[str, int]:
        """Return the size of each file written so far, but for ``result.json``."""
        return {
            path.name: path.stat().st_size
            for path in sorted(self.path.iterdir())
            if path.name != RESULT_FILE
        }

    def claim(self, names: Iterable[str]) -> None:
        """Refuse to go on if writing these files would destroy one that is not chisep's."""
        for name in names:
            target = self._folder / name
            if not target.exists():
                continue
            if self._is_input(target):
                raise ChisepError(f"{target} is an input. Choose another output folder.")
            if not (target.is_file() and self._is_ours(name)):
                raise ChisepError(
                    f"{target} is in the way, and chisep did not write it. "
                    "Move it, or choose another output folder."
                )

    def _is_input(self, path: Path) -> bool:
        return any(source.exists() and path.samefile(source) for source in self._inputs)

    def _is_ours(self, name: str) -> bool:
        if name == RESULT_FILE:  # Ours, or damaged beyond being of use to anyone.
            return "source" in self._earlier or _read_json(self._folder / name) is None
        return name in self._earlier["files"] or is_signed(self._folder / name)

    def publish(self) -> None:
        """Move the files into place, and remove those of an earlier result that are now stale."""
        names = list(self.list_files())
        self.claim([*names, RESULT_FILE])
        stale = [
            name
            for name in _unchanged_files(self._folder, self._earlier)
            if not self._is_input(self._folder / name)
        ]
        # Only renames, which take no time and can be undone. result.json leaves first and
        # arrives last, since it declares the result finished.
        discarded = Path(tempfile.mkdtemp(dir=self.path))
        with ExitStack() as undo:
            for index, name in enumerate([RESULT_FILE, *stale, *names]):
                if os.path.lexists(self._folder / name):
                    _move(self._folder / name, discarded / str(index), undo)
            for name in [*names, RESULT_FILE]:
                _move(self.path / name, self._folder / name, undo)
            undo.pop_all()


@contextmanager
def draft_result(folder: Path, inputs: Collection[Path] = ()) -> Iterator[Draft]:
    """Give a hidden folder whose files move into ``folder`` if the block ends without an error.

    Until then an earlier result is untouched. No file in ``inputs`` is replaced or removed.
    """
    with explain_write_errors(folder):
        remove_drafts(folder)
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        path = Path(tempfile.mkdtemp(DRAFT_SUFFIX, DRAFT_PREFIX, folder))
        try:
            draft = Draft(folder / path.name, inputs)
            draft.claim([RESULT_FILE])
            yield draft
            # Ctrl-C reaches only the main thread, so it cannot leave half of the files moved.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(draft.publish).result()
        except FileNotFoundError as error:
            if path.exists():
                raise
            raise ChisepError(
                f"The unfinished stems in {folder} were removed, most likely by another chisep "
                "writing there. Give all files to one run (--jobs), or each run its own folder."
            ) from error
        finally:
            shutil.rmtree(path, ignore_errors=True)
            if is_new:
                with suppress(OSError):  # It holds a result.
                    folder.rmdir()


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    source.rename(target)
    undo.callback(target.rename, source)


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return None


def _unchanged_files(folder: Path, document: Document) -> list[str]:
    """Return the listed files that lie in the folder itself and that nobody has edited since."""
    names = []
    for name, size in document["files"].items():
        with suppress(OSError, ValueError):
            path = folder / name
            if path.name == name and path.is_file() and path.stat().st_size == size:
                names.append(name)
    return names
