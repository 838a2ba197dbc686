"""Knowing chisep's own files by their hash, and keeping those that someone has changed."""

import hashlib
import os
from itertools import count
from pathlib import Path


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file, as ``sha256sum`` prints it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def set_aside(path: Path, reason: str = "edited") -> Path:
    """Rename ``flute.wav`` to ``flute.edited.wav``, or ``flute.edited-2.wav`` if that is taken."""
    marks = (reason if number == 1 else f"{reason}-{number}" for number in count(1))
    names = (path.with_stem(f"{path.stem}.{mark}") for mark in marks)
    return path.rename(next(name for name in names if not os.path.lexists(name)))
