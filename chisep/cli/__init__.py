"""The ``chisep`` program. Each command is one file: it parses, calls the library and prints."""

import atexit
import gc
import io
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from chisep.cli.terminal import exit_status, note, print_error, warn
from chisep.errors import ChisepWarning

_INTERRUPTED = 128 + signal.SIGINT
# More than the imports make, which Python would otherwise search for garbage hundreds of times.
_OBJECTS_PER_COLLECTION = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, 2 for a wrong call, 1 for another failure."""
    if arguments is None:  # The process is ours. Few objects die in circles, and none need burying.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Not every locale can spell every file name.
            stream.reconfigure(errors="backslashreplace")
    try:
        with _one_line_warnings(), _clean_exit_on_kill():
            from chisep.cli.app import run

            status = run(arguments)
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except Exception as error:
        return _report(error)
    if status == _INTERRUPTED:
        note("Interrupted.")
    return status


def _report(error: Any) -> int:
    # Typer's own errors, which come from Click or from a private copy of it, by version.
    if hasattr(error, "format_message"):
        context = getattr(error, "ctx", None)
        if type(error).__name__ == "NoArgsIsHelpError":
            print(error.format_message(), file=sys.stderr)
        else:
            command = context.command_path if context else "chisep"
            cause = " ".join(error.format_message().split())
            note(f"Error: {cause}{'' if cause[-1] in '.?)' else '.'} See '{command} --help'.")
        return int(error.exit_code)
    print_error(error)
    return exit_status([error])


@contextmanager
def _one_line_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", ChisepWarning)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        yield


@contextmanager
def _clean_exit_on_kill() -> Iterator[None]:
    """Let ``kill`` and a closed terminal unwind the stack, so that drafts are removed."""
    numbers = [
        number
        for number in signal.Signals
        # A signal that is ignored, as under nohup, stays so.
        if number.name in ("SIGTERM", "SIGHUP") and signal.getsignal(number) == signal.SIG_DFL
    ]
    for number in numbers:
        signal.signal(number, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
