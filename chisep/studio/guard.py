"""Keeping out other users of the computer, and other pages in the browser."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"

_HEADERS = {
    # Nothing is fetched from elsewhere, and no markup in a name could run.
    "content-security-policy": "default-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'",
    "referrer-policy": "same-origin",  # The token is part of every address.
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guard:
    """Pass on only requests for this host, from this origin, whose path starts with the token.

    The token is not a cookie, as a browser would send that to every other port of the host.
    """

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        app = PlainTextResponse(refusal, 403) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts:  # A site can point its own name at 127.0.0.1.
            return f"The studio answers only to {HOST}."
        if headers.get("origin") not in (None, f"http://{host}"):
            return "The studio answers only its own pages."
        given = scope["path"].removeprefix("/").split("/")[0]
        if not secrets.compare_digest(given.encode(errors="replace"), self._token.encode()):
            return "Open the whole address that 'chisep studio' printed. It changes at each start."
        return None
