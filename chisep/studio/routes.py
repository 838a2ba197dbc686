"""The studio's addresses: each reads a request, calls one action and answers."""

import json
import shutil
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route

from chisep.errors import ChisepError, UsageError
from chisep.studio import pages, uploads
from chisep.studio.actions import Studio
from chisep.studio.forms import Form, download_name, read_export
from chisep.studio.library import MissingError
from chisep.studio.messages import DISK_FULL, explain
from chisep.studio.work import Passage

_MAX_FORM_BYTES = 2**20
_MEDIA_TYPES = {".wav": "audio/wav", ".mid": "audio/midi"}
_STATUSES = {MissingError: 404, uploads.TooLargeError: 413, UsageError: 400, ChisepError: 422}


def build_app(studio: Studio, base: str) -> Starlette:
    """Serve ``studio`` under the path ``base``."""
    site = pages.Site(studio, base)
    actions: dict[str, Callable[..., Any]] = {
        "POST /sample": add_sample,
        "POST /recordings": add_recording,
        "DELETE /recordings/{id}": Studio.delete,
        "POST /recordings/{id}/separate": separate,
        "POST /recordings/{id}/export": export,
        "GET /recordings/{id}/{stems}/{name}": stem_file,
        "POST /sounds": teach,
        "POST /sounds/forget": lambda studio, form: studio.library.forget_sound(form.text("name")),
        "GET /sounds.npz": sounds_file,
        "GET /jobs/{job_id}": lambda studio, job_id: studio.job(job_id).to_json(),
        "DELETE /jobs/{job_id}": Studio.cancel,
        "GET /jobs/{job_id}/download": exported_file,
    }
    routes = [
        Route("/", lambda request: site.home()),
        Route("/recordings/{id}", lambda request: site.recording(request.path_params["id"])),
        Route("/assets/{name}", lambda request: site.asset(request.path_params["name"])),
        Route("/uploads", upload, methods=["PUT"]),
    ]
    for address, action in actions.items():
        method, path = address.split()
        routes.append(Route(path, _endpoint(action), methods=[method]))

    def refuse(request: Request, error: Exception) -> Response:
        error = MissingError() if isinstance(error, HTTPException) else error
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
        message = explain(error, studio.library.root).encode(errors="replace").decode()
        status = 507 if message == DISK_FULL else status
        if "text/html" in request.headers.get("accept", ""):
            return site.problem(message, status)
        return JSONResponse({"error": message}, status)

    handlers: Any = dict.fromkeys((ChisepError, OSError, HTTPException, Exception), refuse)
    app = Starlette(routes=[Mount(base, routes=routes)], exception_handlers=handlers)
    app.state.studio = studio
    return app


def _endpoint(action: Callable[..., Any]) -> Callable[[Request], Awaitable[Response]]:
    """Call ``action`` with the studio, the path's parameters and, for a POST, the form."""

    async def endpoint(request: Request) -> Response:
        form = {"form": await _read_form(request)} if request.method == "POST" else {}
        studio = request.app.state.studio
        answer = await run_in_threadpool(action, studio, **request.path_params, **form)
        return answer if isinstance(answer, Response) else JSONResponse(answer or {})

    return endpoint


async def _read_form(request: Request) -> Form:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _MAX_FORM_BYTES:
            return Form(None)
    with suppress(ValueError, RecursionError):
        return Form(json.loads(body or b"{}"))
    return Form(None)


async def upload(request: Request) -> Response:
    """Stream the body to disk."""
    studio: Studio = request.app.state.studio
    announced = int(request.headers.get("content-length", 0))
    with studio.uploads.receive(request.query_params.get("name", "")) as received:
        if announced > uploads.MAX_UPLOAD_BYTES:
            raise uploads.TooLargeError(received.title)
        if announced > shutil.disk_usage(received.path.parent).free:
            raise ChisepError(DISK_FULL)
        with received.path.open("wb") as file:
            async for chunk in request.stream():
                if file.tell() + len(chunk) > uploads.MAX_UPLOAD_BYTES:
                    raise uploads.TooLargeError(received.title)
                await run_in_threadpool(file.write, chunk)
    return JSONResponse({"id": received.id})


def add_sample(studio: Studio, form: Form) -> dict[str, str]:
    return {"id": studio.add(studio.uploads.sample(), fast=form.flag("fast")).id}


def add_recording(studio: Studio, form: Form) -> dict[str, str]:
    recording = studio.uploads.take(form.text("recording"))
    score = studio.uploads.take(form.text("score")) if form.text("score") else None
    return {"id": studio.add(recording, score, fast=form.flag("fast")).id}


def separate(studio: Studio, id: str, form: Form) -> dict[str, Any]:
    if form.text("score"):
        studio.set_score(id, studio.uploads.take(form.text("score")))
    line_up, use_score = form.texts("instruments"), form.flag("use_score")
    return studio.separate(id, line_up, use_score=use_score, fast=form.flag("fast")).to_json()


def export(studio: Studio, id: str, form: Form) -> dict[str, Any]:
    entry = studio.library.entry(id)
    if not (entry.stems and (result := studio.result(entry))):
        raise MissingError
    folder = studio.library.path(id, entry.stems)
    return studio.export(read_export(form, entry.title, result, folder)).to_json()


def teach(studio: Studio, form: Form) -> dict[str, Any]:
    passage = None
    if form.text("recording"):
        entry = studio.library.entry(form.text("recording"))
        if span := form.span("passage", entry.duration or float("inf")):
            passage = Passage(studio.library.path(entry.id, entry.recording), *span)
    takes = [studio.uploads.take(id) for id in form.texts("takes")]
    return studio.teach(form.text("name"), takes, passage).to_json()


def stem_file(studio: Studio, id: str, stems: str, name: str) -> Response:
    entry, path = studio.library.entry(id), studio.library.path(id, stems, name)
    if stems != entry.stems or path.suffix not in _MEDIA_TYPES or not path.is_file():
        raise MissingError
    filename = download_name(entry.title, path.stem, path.suffix[1:])
    return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], filename=filename)


def exported_file(studio: Studio, job_id: str) -> Response:
    path = studio.download(job_id)
    return FileResponse(path, filename=path.name)


def sounds_file(studio: Studio) -> Response:
    if studio.library.sounds() is None:
        raise MissingError
    return FileResponse(studio.library.sounds_file, filename="my-sounds.npz")
