"""The folder of one recording's results, and how a new result takes the place of an old one."""

import json
import os
import secrets
import shutil
import tempfile
import warnings
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from chisep.atomic import DRAFT_PREFIX, DRAFT_SUFFIX, atomic_write, explain_write_errors
from chisep.audio.io.writing import is_signed
from chisep.errors import ChisepError, ChisepWarning
from chisep.jobs.edits import listed_files, untouched_files
from chisep.ownership import (
    RESULT_FILE,
    Document,
    document_hash,
    file_hash,
    file_hashes,
    read_json,
    set_aside,
)

_RESULT_OPENING = b'{\n  "format_version": 1,\n  "chisep_version"'


def read_result(folder: Path) -> Document | None:
    """Return the folder's ``result.json``, or None unless it has one that chisep wrote."""
    document = read_json(folder / RESULT_FILE)
    fields = {"format_version": int, "files": dict, "source": dict, "settings": dict}
    if isinstance(document, dict) and all(
        isinstance(document.get(field), kind) for field, kind in fields.items()
    ):
        return document
    return None


def holds_image_result(folder: Path) -> bool:
    document = read_json(folder / RESULT_FILE)
    return isinstance(document, dict) and document.get("kind") == "image"


def is_complete(folder: Path, document: Document) -> bool:
    """Whether every file that a result wrote is still there, edited or not."""
    return set(document["files"]) <= set(listed_files(folder, document))


def remove_drafts(folder: Path) -> None:
    """Clear away what a killed run left behind, and the folder too if that was all it held."""
    for draft in list(folder.glob(f"{DRAFT_PREFIX}*{DRAFT_SUFFIX}")):
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            folder.rmdir()


class Draft:
    """A result in the making; made by `draft_result`. Another process may fill it.

    Attributes
    ----------
    path : Path
        The hidden folder to write into.
    removed : list of str
        Once it is published: the files of the earlier result that it did away with.
    """

    def __init__(self, path: Path, inputs: Collection[Path]) -> None:
        self.path = path
        self.removed: list[str] = []
        self._folder = path.parent
        self._inputs = inputs

    def write_document(self, document: Document) -> None:
        """Write ``result.json``, after entering the files written so far."""
        document["files"] = {name: (self.path / name).stat().st_size for name in self._names()}
        hashes = file_hashes(self.path, document["files"])
        kept = self._staying(document)
        document["kept"] = {name: (self._folder / name).stat().st_size for name in kept}
        hashes |= {name: value for name, value in kept.items() if value}
        document["sha256"] = hashes | {RESULT_FILE: document_hash(document, "sha256")}
        with atomic_write(self.path / RESULT_FILE) as file:
            file.write(_to_text(document).encode() + b"\n")

    def claim(self, names: Iterable[str]) -> None:
        """Refuse to go on if one of these names is taken by a file that is not from chisep."""
        earlier = read_result(self._folder)
        listed = listed_files(self._folder, earlier) if earlier else []
        for name in names:
            target = self._folder / name
            if not os.path.lexists(target):
                continue
            if target.exists() and self._is_input(target):
                raise ChisepError(f"{target} is an input. Choose another output folder.")
            if not (target.is_file() and (name in listed or _is_from_chisep(target))):
                raise ChisepError(
                    f"{target} is in the way, and chisep did not write it. "
                    "Move it, or choose another output folder."
                )

    def publish(self) -> dict[str, Path]:
        """Move the files into place, and return where edited ones had to go to make room."""
        names = [*self._names(), RESULT_FILE]
        self.claim(names)
        earlier, new = read_result(self._folder), read_result(self.path) or {}
        untouched = untouched_files(self._folder, earlier) if earlier else {}
        self.removed = [
            name
            for name in untouched
            if name not in (*names, *new.get("kept", ()))
            and not self._is_input(self._folder / name)
        ]
        edited = [name for name in names if name not in untouched and self._would_lose(name)]
        # Only renames, which take no time and can be undone. result.json leaves first and
        # arrives last, since it declares the result finished.
        discarded = Path(tempfile.mkdtemp(dir=self.path))
        aside = {}
        with ExitStack() as undo:
            for name in edited:
                aside[name] = set_aside(self._folder / name)
                undo.callback(aside[name].rename, self._folder / name)
            for index, name in enumerate([RESULT_FILE, *self.removed, *names]):
                if os.path.lexists(self._folder / name):
                    _move(self._folder / name, discarded / str(index), undo)
            for name in names:
                _move(self.path / name, self._folder / name, undo)
            undo.pop_all()
        return aside

    def _staying(self, new: Document) -> dict[str, str | None]:
        """Return the earlier files that stay, each with its hash unless it was edited."""
        earlier = read_result(self._folder)
        left = set(listed_files(self._folder, earlier)) - new["files"].keys() if earlier else ()
        if not (earlier and left):
            return {}
        untouched, wanted = untouched_files(self._folder, earlier), _worth_keeping(earlier, new)
        return {
            name: untouched.get(name)
            for name in sorted(left)
            if name in wanted or name not in untouched or self._is_input(self._folder / name)
        }

    def _names(self) -> list[str]:
        names = (path.name for path in self.path.iterdir())
        return sorted(name for name in names if name != RESULT_FILE and not name.startswith("."))

    def _is_input(self, path: Path) -> bool:
        return any(source.exists() and path.samefile(source) for source in self._inputs)

    def _would_lose(self, name: str) -> bool:
        old, new = self._folder / name, self.path / name
        return old.is_file() and old.stat().st_size > 0 and file_hash(old) != file_hash(new)


@contextmanager
def draft_result(folder: Path, inputs: Collection[Path] = ()) -> Iterator[Draft]:
    """Give a hidden folder whose files move into ``folder`` if the block ends without an error.

    Until then an earlier result is untouched. No file in ``inputs`` is replaced or removed, and
    one that was edited is renamed, with a warning, if it is in the way.
    """
    with explain_write_errors(folder):
        remove_drafts(folder)
        is_new = not folder.exists()
        path = folder / f"{DRAFT_PREFIX}{secrets.token_hex(6)}{DRAFT_SUFFIX}"
        try:
            path.mkdir(parents=True)
            draft = Draft(path, inputs)
            draft.claim([RESULT_FILE])
            yield draft
            # Ctrl-C reaches only the main thread, so it cannot leave half of the files moved.
            with ThreadPoolExecutor(1) as thread:
                aside = thread.submit(draft.publish).result()
        except FileNotFoundError as error:
            if path.exists() or not folder.exists():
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
    for name, place in aside.items():
        message = f"{folder / name} may have been edited, so it is kept as {place.name}."
        warnings.warn(message, ChisepWarning, stacklevel=1)


def _worth_keeping(earlier: Document, new: Document) -> set[str]:
    """Return the earlier stems that the new ones do not stand for, like another's backing."""
    was_chosen = earlier["settings"].get("two_stems") or earlier["settings"].get("only")
    names = set(earlier["kept"]) if isinstance(earlier.get("kept"), dict) else set()
    if was_chosen or new["settings"].get("only"):
        with suppress(KeyError, TypeError):
            names |= {stem["file"] for stem in earlier["stems"]}
    return names


def _is_from_chisep(path: Path) -> bool:
    if path.name != RESULT_FILE:
        return is_signed(path)
    with path.open("rb") as file:  # One that no longer parses may have been cut short.
        is_remnant = _RESULT_OPENING.startswith(file.read(len(_RESULT_OPENING)))
    return read_result(path.parent) is not None or (is_remnant and read_json(path) is None)


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    source.rename(target)
    undo.callback(target.rename, source)


def _to_text(value: object, indent: str = "") -> str:
    """Indent like ``json.dumps``, but keep a list of numbers or names on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{json.dumps(key)}: {_to_text(item, inner)}" for key, item in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        lines = [_to_text(item, inner) for item in value]
        opening, closing = "[]"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{closing}"
