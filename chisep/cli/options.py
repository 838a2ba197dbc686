"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from chisep.clock import read_clock


def _seconds(value: str | float) -> float:
    try:
        return read_clock(str(value))
    except ValueError:
        raise typer.BadParameter(f"{value!r} is not a time, such as 90 or 1:30.") from None


Mixes = Annotated[
    list[Path],
    typer.Argument(
        metavar="MIX",
        readable=False,  # One unreadable file must not stop a batch.
        help="Files of sound or video, folders of them, or patterns such as *.flac.",
    ),
]
Banks = Annotated[
    list[str] | None,
    typer.Option(
        "--bank",
        metavar="FILE",
        help="Use this bank in place of the built-in one, which is called 'builtin'. "
        "Repeat it to combine banks; the later wins on a shared name.",
    ),
]
Start = Annotated[
    float,
    typer.Option(
        "--start",
        metavar="S",
        parser=_seconds,
        show_default=False,
        help="Skip the first S seconds: 90, or 1:30.",
    ),
]
Duration = Annotated[
    float | None,
    typer.Option("--duration", metavar="S", parser=_seconds, help="Take at most S seconds."),
]
Track = Annotated[
    int | None,
    typer.Option("--track", metavar="N", help="Which sound track of a video to take, from 1."),
]
Recursive = Annotated[
    bool, typer.Option("--recursive", "-r", help="Also search the folders inside a folder.")
]
Fast = Annotated[
    bool, typer.Option("--fast", help="Do not refine the stems: quicker, with more bleed.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of a table.")]
Quiet = Annotated[
    bool, typer.Option("--quiet", "-q", help="Show no progress bar and no table, only problems.")
]
