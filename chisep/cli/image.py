"""``chisep image``: learn textures, and separate an image into them."""

import shlex
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from chisep.cli import options, terminal
from chisep.cli.bank_file import check_is_remnant, keep_if_foreign
from chisep.errors import ChisepError

_TRAIN = "chisep image train textures/ -o textures.npz"
_SEPARATE = "chisep image separate photo.png --bank textures.npz"

app = typer.Typer(
    help="Learn textures, and separate an image into them.",
    epilog=terminal.example(_TRAIN, _SEPARATE),
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command(epilog=terminal.example(_TRAIN))
def train(
    folder: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="A folder with one subfolder of images per class."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="BANK", help="The bank file (.npz) to write.")
    ],
    seed: Annotated[
        int, typer.Option(metavar="N", help="The same images and seed give the same bank.")
    ] = 0,
    quiet: options.Quiet = False,
) -> None:
    """Learn textures from images that each show one alone."""
    import chisep.image

    _earlier_classes(output)
    with terminal.progress_bar(quiet) as progress:
        bank = chisep.image.train(folder, seed=seed, progress=progress)
    earlier = _earlier_classes(output)  # It may have changed meanwhile.
    if not earlier:
        keep_if_foreign(output)
    bank.save(output)
    if dropped := [name for name in earlier if name not in bank.names]:
        terminal.warn(f"{output} was replaced, and no longer holds {terminal.some(dropped)}.")
    if not quiet:
        terminal.say(f"{output} holds {terminal.some(bank.names, 8)}.")
        terminal.say(f"Use it with: chisep image separate IMAGE --bank {shlex.quote(str(output))}")


def _earlier_classes(path: Path) -> tuple[str, ...]:
    """Name the classes of the bank at ``path``. Refuse to write over anything else."""
    from chisep.bank import Bank

    with suppress(ChisepError):
        if path.is_file() and (bank := Bank.load(path)).kind == "image":
            return bank.names
    if path.exists():
        check_is_remnant(path, "an image bank")
    return ()


@app.command(epilog=terminal.example(_SEPARATE, f"{_SEPARATE} --mask known.png -o layers"))
def separate(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="A PNG, JPEG or TIFF file.")],
    bank: Annotated[
        Path, typer.Option("--bank", metavar="BANK", help="A bank from 'chisep image train'.")
    ],
    mask: Annotated[
        Path | None,
        typer.Option(
            metavar="IMAGE",
            help="An image of the same size: white where pixels are known, black where they "
            "are missing and should be filled in.",
        ),
    ] = None,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="Write to DIR/<image>/<class>.png."),
    ] = Path("separated"),
    classes: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="The textures present. By default they are detected."),
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Find the textures in an image and write one image for each."""
    import chisep.image
    from chisep.image.separation import folder_for

    names = None if classes is None else [name.strip() for name in classes.split(",")]
    with terminal.progress_bar(quiet) as progress:
        separation = chisep.image.separate(image, bank, mask=mask, classes=names)
        folder = folder_for(separation, output)
        result = separation.save(folder, progress=progress)
    if as_json:
        terminal.print_json(result | {"folder": str(folder)})
    elif not quiet:
        rows = [
            [found["name"], f"{found['share']:.0%}", folder / found["file"]]
            for found in result["classes"]
        ]
        terminal.print_table(["Texture", "Share", "File"], rows, right={1})
        for restored in result["files"][len(rows) :]:
            terminal.say()
            terminal.say(f"Filled in {result['missing']:.1%} of the pixels: {folder / restored}")
