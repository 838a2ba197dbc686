"""``chisep train``: solo recordings in, a bank out."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from chisep.cli import options, terminal
from chisep.cli.bank_file import check_is_remnant, keep_if_foreign
from chisep.cli.instruments import HEADERS, NUMBERS, describe_instrument, instrument_cells
from chisep.errors import ChisepError, UsageError

if TYPE_CHECKING:
    from chisep.bank import Bank

EXAMPLES = terminal.example(
    "chisep train solos/ -o quartet.npz",
    "chisep train musdb18hq/ -o band.npz",
    "chisep train --name erhu take1.wav take2.m4a -o mine.npz",
    "chisep train --name my-dog barks/ -o mine.npz",
)


def train(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="FOLDER|FILE",
            readable=False,
            help="A folder with one subfolder of recordings per instrument, or one per song with "
            "a file per instrument; or, with --name, recordings of one instrument.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="BANK", help="The bank file (.npz) to write.")
    ],
    name: Annotated[
        str | None,
        typer.Option(
            "--name", metavar="NAME", help="Add this one instrument to BANK, making it if need be."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The same recordings and seed give the same bank.")
    ] = 0,
    quiet: options.Quiet = False,
    layout: Annotated[
        Literal["instruments", "songs"] | None,
        typer.Option(help="What the subfolders are. By default this is told from the files."),
    ] = None,
    model: Annotated[
        Literal["notes", "spectra"] | None,
        typer.Option(
            help="Learn notes, as of an instrument, or spectra, as of a talker, a dog or a drum. "
            "By default this is told from the sound, for each source."
        ),
    ] = None,
) -> None:
    """Learn instruments, or any other sounds, from recordings of each one alone."""
    from chisep.audio.instruments.loading import merge_banks
    from chisep.audio.instruments.names import spelling
    from chisep.audio.instruments.spectra import is_sound
    from chisep.jobs import takes

    if name is None and len(sources) > 1:
        raise UsageError(
            "Give one folder with a subfolder per instrument or song, or say with --name which "
            "instrument these recordings hold."
        )
    _earlier_bank(output, adding=name is not None)
    with terminal.progress_bar(quiet) as progress:
        material = sources[0] if name is None else {name: sources}
        bank = learned = takes.train(
            material, layout=layout, model=model, seed=seed, progress=progress
        )
    earlier = _earlier_bank(output, adding=name is not None)  # It may have changed meanwhile.
    if earlier is None:
        keep_if_foreign(output)
    if earlier and name is not None:
        bank = merge_banks(earlier, learned)
    bank.save(output)

    kept = set(map(spelling, bank.names))
    if dropped := [old for old in (earlier.names if earlier else ()) if spelling(old) not in kept]:
        terminal.warn(
            f"{output} was replaced, and no longer holds {terminal.some(dropped)}. "
            "To add to a bank, use --name."
        )
    if not quiet:
        rows = [instrument_cells(describe_instrument(learned, new)) for new in learned.names]
        terminal.print_table(HEADERS, rows, right=NUMBERS)
        terminal.say()
        if model is None and any(map(is_sound, learned.dictionaries.values())):
            terminal.say("What plays no notes was learned as spectra. --model overrules that.")
        terminal.say(f"{output} holds {terminal.some(bank.names, 8)}.")
        terminal.say(f"Use it with: chisep separate MIX --bank {shlex.quote(str(output))}")


def _earlier_bank(path: Path, *, adding: bool) -> "Bank | None":
    """Return the bank at ``path``. Refuse to write over anything else."""
    from chisep.audio.instruments.loading import load_bank

    if path.is_dir():
        raise UsageError(f"{path} is a folder. Give -o a file name, such as {path / 'mine.npz'}.")
    if not path.exists():
        return None
    try:
        return load_bank(path)
    except ChisepError as error:
        if path.suffix.lower() != ".npz":
            raise UsageError(f"{path} exists and is not a bank. Give -o another name.") from error
        if adding:
            raise
        check_is_remnant(path, "a bank of instruments")
        return None
