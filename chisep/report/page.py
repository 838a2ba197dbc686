"""Filling the report's template from a result folder."""

import os
from itertools import cycle
from pathlib import Path
from urllib.parse import quote

import jinja2
import numpy as np

from chisep.atomic import atomic_write
from chisep.audio.io import open_recording
from chisep.clock import clock
from chisep.errors import ChisepError
from chisep.jobs.folder import Document, read_result
from chisep.report import piano_roll, pictures, timeline
from chisep.report.spectrogram import LABELLED_HERTZ, height_of, levels, spectrogram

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
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("chisep.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(clock=clock, percent=_percent)
    parts = _parts(result)
    return templates.get_template("report.html").render(
        result=result,
        parts=parts,
        lanes=_lanes(result, parts, folder),
        roll=_roll(parts, result["duration"]),
        active_set=_active_set(result["active_set"], parts),
        ticks=timeline.ticks(result["duration"]),
        frequencies={label: height_of(hertz) for label, hertz in LABELLED_HERTZ.items()},
    )


def _parts(result: Document) -> list[Document]:
    return [
        {
            **part,
            "colour": colour,
            "passages": timeline.visible_passages(part["plays"], result["duration"]),
            "seconds": sum(end - start for start, end in part["plays"]),
        }
        for part, colour in zip(result["instruments"], cycle(pictures.PALETTE))
    ]


def _lanes(result: Document, parts: list[Document], folder: Path) -> list[Document]:
    """One per audio file. The residual and a play-along track belong to no part."""
    powers = [
        spectrogram(
            open_recording(folder / stem["file"]).blocks(), result["samples"], result["sample_rate"]
        )
        for stem in result["stems"]
    ]
    lanes = []
    for stem, level in zip(result["stems"], levels(powers), strict=True):
        colour = _colour_of(parts, "file", stem["file"])
        picture = pictures.spectrogram_picture(level, colour)
        address = quote(os.fsencode(stem["file"]), safe="")
        lanes.append({**stem, "colour": colour, "picture": picture, "address": address})
    return lanes


def _roll(parts: list[Document], duration: float) -> Document | None:
    """The piano roll. Drums have no notes, and nor has the result of an early release."""
    pitched = [part for part in parts if part.get("notes")]
    if not (keys := piano_roll.keyboard(part["notes"] for part in pitched)):
        return None
    return {
        "rows": len(keys),
        "black_rows": piano_roll.black_rows(keys),
        "labels": piano_roll.octave_labels(keys),
        "layers": [
            {
                **part,
                "picture": piano_roll.roll_picture(part["notes"], keys, duration, part["colour"]),
            }
            for part in pitched
        ],
    }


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
                row, float(strength.max()), _colour_of(parts, "instrument", name)
            ),
        }
        for name, row in rows[: len(chosen) + MOST_PASSED_OVER]
    ]


def _colour_of(parts: list[Document], key: str, value: str) -> str:
    return next((part["colour"] for part in parts if part[key] == value), pictures.NO_INSTRUMENT)


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"
