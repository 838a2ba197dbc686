"""``chisep studio``: everything in the browser, on this computer."""

import signal
import threading
import time
from pathlib import Path
from typing import Annotated

import typer

from chisep.cli import options, terminal

EXAMPLES = terminal.example("chisep studio", "chisep studio quartet.wav")


def studio(
    mix: Annotated[
        Path | None,
        typer.Argument(metavar="MIX", readable=False, help="A recording to start with."),
    ] = None,
    port: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, help="The port to listen on; 0: any free one."),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and do not open it.")
    ] = False,
    bank: options.Banks = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where recordings, results and taught sounds are kept. "
            "By default, among your applications' data.",
        ),
    ] = None,
) -> None:
    """Separate, practise and save in your browser. Nothing leaves this computer."""
    import webbrowser

    from chisep.studio.library import default_folder
    from chisep.studio.server import serve

    # A server that a script started in the background would otherwise be deaf to it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    folder = folder or default_folder()
    with serve(folder, port=port, banks=bank or (), recording=mix) as address:
        terminal.say(address)
        terminal.note(f"The studio runs at this address until Ctrl-C. Its files are in {folder}")
        if not no_browser:  # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        while True:
            time.sleep(0.2)  # A signal that lands on another thread is only seen on waking.
