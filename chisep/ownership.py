"""Knowing chisep's own files by their hash, and keeping those that someone has changed."""

import hashlib
import json
import os
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

RESULT_FILE = "result.json"

Document = dict[str, Any]


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file, as ``sha256sum`` prints it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_hashes(folder: Path, names: Collection[str]) -> dict[str, str]:
    """Return the `file_hash` of each of some files, worked out side by side."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor() as pool:
        return dict(zip(names, pool.map(file_hash, map(folder.joinpath, names)), strict=True))


def document_hash(document: Document, seal: str) -> str:
    """Hash all that a result says, but for the key ``seal``, under which this hash is kept."""
    content = {key: value for key, value in document.items() if key != seal}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def read_json(path: Path) -> Any:
    """Return what a file holds, or None if it is not there or is no JSON."""
    with suppress(OSError, ValueError, RecursionError):
        return json.loads(path.read_bytes()) if path.is_file() else None
    return None


def set_aside(path: Path, reason: str = "edited") -> Path:
    """Rename ``flute.wav`` to ``flute.edited.wav``, or ``flute.edited-2.wav`` if that is taken."""
    marks = (reason if number == 1 else f"{reason}-{number}" for number in count(1))
    names = (path.with_stem(f"{path.stem}.{mark}") for mark in marks)
    return path.rename(next(name for name in names if not os.path.lexists(name)))
