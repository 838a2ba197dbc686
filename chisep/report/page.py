"""Filling the report's template from a result folder."""

import os
from base64 import b64encode
from pathlib import Path

import numpy as np

from chisep.atomic import atomic_write
from chisep.errors import ChisepError
from chisep.jobs.folder import Document, read_result
from chisep.report import pictures
from chisep.report.mixer import bundles, colour_of, draw_spectrograms, mixer_data, templates

MOST_PASSED_OVER = 20  # rows of the active set, besides the chosen; a bank may hold hundreds


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write ``report.html`` into a folder of stems, and return its path.

    The page holds its own pictures, style and script, and plays the stems beside it. It needs no
    network, moves with the folder, and does not grow with the length of the recording.

    Parameters
    ----------
    folder : path
        Holds a ``result.json`` and the stems which that names.

    Raises
    ------
    ChisepError
        If the result or a stem cannot be read, or the page cannot be written.
    """
    folder = Path(folder)
    result = read_result(folder)
    if result is None:
        raise ChisepError(f"{folder} holds no result. Give a folder that 'chisep separate' wrote.")
    page = _render(result, folder)
    with atomic_write(folder / "report.html") as file:
        file.write(page.encode(errors="replace"))  # A file's name need not be valid Unicode.
    return folder / "report.html"


def _render(result: Document, folder: Path) -> str:
    sources = bundles()
    renderer = "data:text/javascript;base64," + b64encode(sources["renderer.js"].encode()).decode()
    mixer = mixer_data(result, draw_spectrograms(result, folder), renderer)
    return (
        templates()
        .get_template("report.html")
        .render(
            mixer,
            active_set=_active_set(result["active_set"], mixer["parts"]),
            style=sources["style.css"],
            script=sources["mixer.js"],
            folder="",
            from_disk=True,
        )
    )


def _active_set(active_set: Document, parts: list[Document]) -> list[Document]:
    """The chosen instruments, then those passed over, each from the most used down."""
    strength = np.array(active_set["strength"], np.float32)
    if strength.size == 0:
        return []
    chosen = {part["instrument"] for part in parts}
    rows = sorted(
        zip(active_set["instruments"], strength, strict=True),
        key=lambda row: (row[0] not in chosen, -row[1].sum()),
    )
    return [
        {
            "name": name,
            "chosen": name in chosen,
            "share": float(row.sum() / (strength.sum() or 1.0)),
            "picture": pictures.strength_picture(
                row, float(strength.max()), colour_of(parts, "instrument", name)
            ),
        }
        for name, row in rows[: len(chosen) + MOST_PASSED_OVER]
    ]
