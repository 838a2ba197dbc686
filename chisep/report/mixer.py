"""The mixer that the report and the studio share: its template's data, style and scripts."""

import os
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from urllib.parse import quote

import jinja2

from chisep.audio.io import open_recording
from chisep.audio.io.speakers import usual_speakers
from chisep.clock import clock
from chisep.jobs.folder import Document
from chisep.report import piano_roll, pictures, timeline
from chisep.report.panning import fold_to_stereo
from chisep.report.spectrogram import LABELLED_HERTZ, height_of, levels, spectrogram

ASSETS = Path(__file__).parent / "assets"
# A page from disk cannot import modules, so each bundle is its files joined in this order.
_BUNDLES = {
    "style.css": ["style.css"],
    "mixer.js": [f"mixer/{n}.js" for n in ("wav", "stream_player", "element_player", "controls")],
    "renderer.js": [f"renderer/{name}.js" for name in ("tape", "stretcher", "renderer")],
}


def bundles() -> dict[str, str]:
    """Return the style, the page's script and the audio thread's script, by file name."""
    return {
        name: "\n".join((ASSETS / part).read_text("utf-8") for part in parts)
        for name, parts in _BUNDLES.items()
    }


def templates(*folders: Path) -> jinja2.Environment:
    """Load templates from ``folders`` and from the report's, escaping all that they are given."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, ASSETS]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(clock=clock, percent=_percent)
    return environment


def draw_spectrograms(result: Document, folder: Path) -> dict[str, str]:
    """Return a picture of each stem, by its file's name. This reads all of the sound."""
    files = [stem["file"] for stem in result["stems"]]
    length = result["samples"], result["sample_rate"]
    powers = [spectrogram(open_recording(folder / file).blocks(), *length) for file in files]
    parts = _parts(result)
    return {
        file: pictures.spectrogram_picture(level, colour_of(parts, "file", file))
        for file, level in zip(files, levels(powers), strict=True)
    }


def mixer_data(result: Document, spectrograms: Mapping[str, str], renderer: str) -> Document:
    """Return what ``mixer.html`` shows; ``renderer`` is the address of ``renderer.js``."""
    parts = _parts(result)
    speakers = result.get("speakers") or usual_speakers(result["channels"])
    return {
        "result": result,
        "duration": result["duration"],
        "parts": parts,
        # One per audio file. The residual and a play-along track belong to no part.
        "lanes": [
            {
                **stem,
                "colour": colour_of(parts, "file", stem["file"]),
                "picture": spectrograms[stem["file"]],
                "address": quote(os.fsencode(stem["file"]), safe=""),
            }
            for stem in result["stems"]
        ],
        "roll": _roll(parts, result["duration"]),
        "ticks": timeline.ticks(result["duration"]),
        "frequencies": {label: height_of(hertz) for label, hertz in LABELLED_HERTZ.items()},
        "sound": {
            "rate": result["sample_rate"],
            "frames": result["samples"],
            "fold": fold_to_stereo(speakers).tolist(),
            "renderer": renderer,
        },
    }


def colour_of(parts: list[Document], key: str, value: str) -> str:
    """Return the colour of the first part whose ``key`` is ``value``."""
    return next((part["colour"] for part in parts if part[key] == value), pictures.NO_INSTRUMENT)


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


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"
