"""Reading what the page sends, which is checked like any other input."""

from pathlib import Path
from typing import Any

from chisep.errors import UsageError
from chisep.filenames import folder_name
from chisep.jobs.folder import Document
from chisep.studio.export import Export, Level

FORMATS = ("wav", "flac", "mp3")
SLOWEST, FASTEST = 0.5, 2.0

_MAX_TITLE_BYTES = 120  # Leaves room for what is said after it.


class Form:
    """A JSON object whose fields must have the type they are asked for."""

    def __init__(self, fields: object) -> None:
        if not isinstance(fields, dict):
            raise _malformed("body")
        self._fields = fields

    def text(self, name: str) -> str:
        return self._get(name, str, "")

    def flag(self, name: str) -> bool:
        return self._get(name, bool, False)

    def number(self, name: str, low: float, high: float, default: float | None = None) -> float:
        value = self._get(name, int | float, default)
        if value is None or not low <= value <= high:
            raise UsageError(f"The {name} must be a number from {low:g} to {high:g}.")
        return float(value)

    def texts(self, name: str) -> list[str]:
        values = self._get(name, list, [])
        if not all(isinstance(value, str) for value in values):
            raise _malformed(name)
        return values

    def forms(self, name: str) -> list["Form"]:
        return [Form(fields) for fields in self._get(name, list, [])]

    def span(self, name: str, duration: float) -> tuple[float, float] | None:
        """Return the start and end of a passage, cut to ``duration``, if one is given."""
        if self._fields.get(name) is None:
            return None
        span = Form(self._fields[name])
        start, end = (span.number(edge, 0, float("inf")) for edge in ("start", "end"))
        if start >= min(end, duration):
            raise UsageError("A passage must start within the recording, and before it ends.")
        return start, min(end, duration)

    def _get(self, name: str, kind: Any, default: Any) -> Any:
        value = self._fields.get(name)
        if value is not None and not isinstance(value, kind):
            raise _malformed(name)
        return default if value is None else value


def read_export(form: Form, title: str, result: Document, folder: Path) -> Export:
    """Turn the choices of the Save dialog into files to write from the result in ``folder``."""
    stems = {stem["name"]: folder / Path(stem["file"]).name for stem in result["stems"]}
    what, format = form.text("what"), form.text("format")
    if format not in FORMATS:
        raise UsageError(f"Choose a format: {', '.join(FORMATS)}.")
    if what == "stems" and stems:
        tracks = {f"{path.stem}.{format}": [Level(path)] for path in stems.values()}
        return Export(tracks, format, archive=download_name(title, "stems", "zip"))
    if what == "stem" and (name := form.text("stem")) in stems:
        return Export({download_name(title, name, format): [Level(stems[name])]}, format)
    settings = {level.text("name"): level for level in form.forms("levels")}
    if what != "mix" or settings.keys() != stems.keys():
        raise UsageError("These stems have been replaced. Reload the page, and save again.")

    heard = {
        name: Level(stems[name], gain, level.number("pan", -1, 1, 0))
        for name, level in settings.items()
        if (gain := level.number("gain", 0, 1))
    }
    if not heard:
        raise UsageError("Every stem is muted or turned down, so the mix would be silent.")
    speed = form.number("speed", SLOWEST, FASTEST, 1)
    passage = form.span("loop", result["duration"])
    start, duration = (passage[0], passage[1] - passage[0]) if passage else (0, None)
    label = _describe_mix(list(heard), [name for name in stems if name not in heard])
    label += f", {round(100 * speed)}% speed" * (speed != 1) + ", passage" * bool(passage)
    tracks = {download_name(title, label, format): list(heard.values())}
    return Export(tracks, format, speed=speed, start=start, duration=duration)


def download_name(title: str, label: str, suffix: str) -> str:
    """Return a name such as ``Quartet (without viola).mp3``."""
    short = (title.rpartition(".")[0] or title).encode()[:_MAX_TITLE_BYTES].decode(errors="ignore")
    return f"{folder_name(f'{short} ({label})', 'stems')}.{suffix}"


def _describe_mix(heard: list[str], unheard: list[str]) -> str:
    if not unheard:
        return "mix"
    return "+".join(heard) if len(heard) < len(unheard) else f"without {'+'.join(unheard)}"


def _malformed(name: str) -> UsageError:
    return UsageError(f"The request's {name} is not what the studio expects. Reload the page.")
