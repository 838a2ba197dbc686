"""The commands, put together. Nothing here or at the top of a command imports NumPy."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from chisep.cli import detect, evaluate, image, instruments, separate, studio, train
from chisep.cli.terminal import example, say, warn
from chisep.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,  # Importing Rich would double the time that --help takes.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=example("chisep separate quartet.wav", "chisep separate --help"),
)
app.command(epilog=separate.EXAMPLES)(separate.separate)
app.command(epilog=studio.EXAMPLES)(studio.studio)
app.command(epilog=detect.EXAMPLES)(detect.detect)
app.command(epilog=train.EXAMPLES)(train.train)
app.command(epilog=instruments.EXAMPLES)(instruments.instruments)
app.add_typer(evaluate.app, name="evaluate")
app.add_typer(image.app, name="image")


def run(arguments: Sequence[str] | None) -> int:
    """Parse the arguments and run their command."""
    program = typer.main.get_command(app)
    _warn_of_repeats(program)
    return program.main(arguments, prog_name="chisep", standalone_mode=False) or 0


def _warn_of_repeats(command: Any) -> None:
    """Of an option that takes one value the last counts, so that a script can be overridden."""
    parse = command.parse_args

    def parse_and_warn(context: Any, arguments: list[str]) -> Any:
        if not context.resilient_parsing:  # As during completion.
            values, _, given = command.make_parser(context).parse_args(list(arguments))
            for option, times in Counter(given).items():
                if times > 1 and not (option.multiple or option.is_flag):
                    name = max(option.opts, key=len)
                    warn(f"{name} is given {times} times; using the last, {values[option.name]}.")
        return parse(context, arguments)

    command.parse_args = parse_and_warn
    for subcommand in getattr(command, "commands", {}).values():
        _warn_of_repeats(subcommand)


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
