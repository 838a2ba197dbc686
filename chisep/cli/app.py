"""The commands, put together. Nothing here or at the top of a command imports NumPy."""

from typing import Annotated

import typer

from chisep.cli import detect, evaluate, image, instruments, separate, train
from chisep.cli.terminal import example, say
from chisep.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,  # Importing Rich would double the time that --help takes.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=example("chisep separate quartet.wav", "chisep separate --help"),
)
app.command(epilog=separate.EXAMPLES)(separate.separate)
app.command(epilog=detect.EXAMPLES)(detect.detect)
app.command(epilog=train.EXAMPLES)(train.train)
app.command(epilog=instruments.EXAMPLES)(instruments.instruments)
app.add_typer(evaluate.app, name="evaluate")
app.add_typer(image.app, name="image")


def _show_version(asked: bool) -> None:
    if asked:
        say(f"chisep {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Name the instruments in a recording and write one track for each."""
