"""Starting and stopping the studio's server."""

import errno
import secrets
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn

from chisep.errors import ChisepError
from chisep.studio.actions import Studio
from chisep.studio.guard import HOST, Guard
from chisep.studio.routes import build_app

_STOP_SECONDS = 0.5


@contextmanager
def serve(
    folder: Path, *, port: int = 0, banks: Sequence[str] = (), recording: Path | None = None
) -> Iterator[str]:
    """Run the studio during the block, and give its address. Leaving it cancels all jobs.

    Parameters
    ----------
    folder : Path
        Holds the recordings, their results and the taught sounds; made if need be.
    port : int
        0 takes any free one.
    banks : sequence of str
        In place of the built-in bank. The taught sounds are added to them.
    recording : Path, optional
        Is added and separated, and the address leads to its page.
    """
    with _listen(port) as listener, closing(Studio(folder, banks)) as studio:
        port, token = listener.getsockname()[1], secrets.token_hex(16)
        page = f"recordings/{studio.add(studio.uploads.copy(recording)).id}" if recording else ""
        app = Guard(build_app(studio, f"/{token}"), port, token)
        server = uvicorn.Server(
            uvicorn.Config(
                app,
                lifespan="off",
                ws="none",
                proxy_headers=False,
                log_config=None,
                log_level="critical",
            )
        )
        # On the main thread uvicorn would take Ctrl-C, and wait for downloads to end.
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            yield f"http://{HOST}:{port}/{token}/{page}"
        finally:
            server.should_exit = server.force_exit = True
            thread.join(_STOP_SECONDS)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else "is not open to this user"
        raise ChisepError(
            f"Port {port} {cause}. Choose another with --port, or leave that out for a free one."
        ) from error
