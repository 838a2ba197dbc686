"""Filling the studio's templates."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Any

from starlette.responses import HTMLResponse, Response

from chisep.audio.instruments.names import MAX_PLAYERS, playable_ensembles, resolve_line_up
from chisep.jobs.folder import Document
from chisep.report.mixer import bundles, draw_spectrograms, mixer_data, templates
from chisep.report.pictures import PALETTE
from chisep.studio import uploads
from chisep.studio.actions import Studio
from chisep.studio.forms import FORMATS
from chisep.studio.library import MissingError
from chisep.studio.work import SPECTROGRAMS

ASSETS = Path(__file__).parent / "assets"
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Site:
    """The pages of a studio that is served under the path ``base``."""

    def __init__(self, studio: Studio, base: str) -> None:
        self._studio, self._base = studio, base
        self._templates = templates(ASSETS)
        self._templates.filters.update(day=_day, size=_size)
        macros: Any = self._templates.get_template("macros.html").module
        self._assets = bundles() | {"logo.svg": str(macros.logo())}
        for path in ASSETS.iterdir():
            if path.suffix in _MEDIA_TYPES:
                self._assets[path.name] = path.read_text("utf-8")

    def home(self) -> Response:
        library = self._studio.library
        entries = library.entries()
        return self._render(
            "home.html",
            entries=entries,
            sizes={entry.id: library.size(entry.id) for entry in entries},
            jobs=self._studio.separations,
            taught=self._studio.names()[1],
            palette=PALETTE,
            root=library.root,
        )

    def recording(self, id: str) -> Response:
        # The job first: one that ends in between must not leave an old result and no progress.
        job = self._studio.separations.get(id)
        state = job and job.to_json()
        entry = self._studio.library.entry(id)
        instruments, taught = self._studio.names()
        known = instruments + taught
        data: Document = {"result": None, "parts": [], "lanes": []}
        if entry.stems and (result := self._studio.result(entry)):
            pictures = _spectrograms(result, self._studio.library.path(id, entry.stems))
            data = mixer_data(result, pictures, f"{self._base}/assets/renderer.js")
        return self._render(
            "recording.html",
            entry=entry,
            job=state,
            folder=f"{self._base}/recordings/{id}/{entry.stems}/",
            from_disk=False,
            instruments=sorted(instruments),
            taught=taught,
            ensembles={
                each.names[0]: resolve_line_up(each.players, known)
                for each in playable_ensembles(known)
            },
            max_players=MAX_PLAYERS,
            formats=FORMATS,
            **data,
        )

    def problem(self, message: str, status: int) -> Response:
        return self._render("problem.html", status, message=message)

    def asset(self, name: str) -> Response:
        if name not in self._assets:
            raise MissingError
        return Response(self._assets[name], media_type=_MEDIA_TYPES[Path(name).suffix])

    def _render(self, template: str, status: int = 200, **data: Any) -> Response:
        shared = {"base": self._base, "limit": uploads.MAX_UPLOAD_BYTES}
        page = self._templates.get_template(template).render(shared | data)
        return HTMLResponse(page.encode(errors="replace"), status)


def _spectrograms(result: Document, folder: Path) -> dict[str, str]:
    try:
        return json.loads((folder / SPECTROGRAMS).read_bytes())
    except (OSError, ValueError):
        return draw_spectrograms(result, folder)


def _day(timestamp: float) -> str:
    moment = datetime.fromtimestamp(timestamp)
    recent = {0: "Today", 1: "Yesterday"}.get((date.today() - moment.date()).days)
    return f"{recent}, {moment:%H:%M}" if recent else f"{moment.day} {moment:%b %Y}"


def _size(count: int) -> str:
    return f"{round(count / 1e9, 1):g} GB" if count >= 1e9 else f"{max(1, round(count / 1e6))} MB"
