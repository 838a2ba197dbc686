"""Which files in a result's folder are still as chisep wrote them."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from chisep.audio.io import open_recording
from chisep.errors import ChisepError
from chisep.ownership import RESULT_FILE, Document, document_hash, file_hashes

# A result without hashes: copying a folder spreads its times, and samples are rounded.
_COPYING_SECONDS = 2.0
_SHARE_TOLERANCES = {16: 1e-4, 24: 2e-6, 32: 2e-6}


def listed_files(folder: Path, document: Document) -> list[str]:
    """Return the files that a result wrote or kept, and that lie in the folder itself."""
    names = []
    for name in [*document["files"], *_mapping(document, "kept")]:
        with suppress(OSError, ValueError):
            if (folder / name).name == name != RESULT_FILE and (folder / name).is_file():
                names.append(name)
    return names


def untouched_files(folder: Path, document: Document) -> dict[str, str]:
    """Return the hash of each listed file that nobody has edited, ``result.json`` included."""
    hashes = file_hashes(folder, listed_files(folder, document))
    hashes[RESULT_FILE] = document_hash(document, "sha256")
    if "sha256" in document:
        written = _mapping(document, "sha256")
        return {name: value for name, value in hashes.items() if written.get(name) == value}
    edited = _edited_by_other_signs(folder, document)
    return {name: value for name, value in hashes.items() if name not in edited}


def _edited_by_other_signs(folder: Path, document: Document) -> set[str]:
    """The first release wrote no hashes. Go by the files' sizes, times and energies."""
    finished = (folder / RESULT_FILE).stat().st_mtime
    edited, newer = set(), set()
    for name in listed_files(folder, document):
        status = (folder / name).stat()
        is_late = status.st_mtime > finished + _COPYING_SECONDS
        if is_late or status.st_size != document["files"].get(name):
            edited.add(name)
        if status.st_mtime > finished:
            newer.add(name)
    if not edited and not _energies_agree(folder, document):
        return newer or set(document["files"])
    return edited


def _energies_agree(folder: Path, document: Document) -> bool:
    with suppress(ChisepError, KeyError, TypeError, ValueError):
        if tolerance := _SHARE_TOLERANCES.get(document["settings"]["bits"]):  # Not if lossy.
            stems = [open_recording(folder / Path(s["file"]).name) for s in document["stems"]]
            energies = np.array(
                [sum(np.square(block, dtype=float).sum() for block in s.blocks()) for s in stems]
            )
            shares = [stem["energy_share"] for stem in document["stems"]]
            return np.allclose(energies / (energies.sum() or 1), shares, 0, tolerance)
    return True


def _mapping(document: Document, key: str) -> Document:
    value = document.get(key)
    return value if isinstance(value, dict) else {}
