"""``chisep evaluate``: the paper's experiments, beside its published figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chisep.atomic import explain_write_errors
from chisep.cli import evaluate_audio, options, terminal
from chisep.errors import UsageError
from chisep.progress import portion

if TYPE_CHECKING:
    from chisep.evaluation.comparison import Comparison

app = typer.Typer(
    help="Run the paper's benchmarks, or score the separation of audio.",
    epilog=terminal.example("chisep evaluate synthetic", "chisep evaluate digits --download"),
    no_args_is_help=True,
    rich_markup_mode=None,
)

_SEEDS = 3
Seeds = Annotated[
    int, typer.Option(metavar="N", min=1, max=100, help="The number of test draws to average.")
]
Figures = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Draw the paper's pictures here.")
]

# For each measure: its heading, the field of the published figure, and its decimals.
_MEASURES = {
    "error": ("Error", "paper", 1),
    "hamming": ("Hamming", "paper_hamming", 1),
    "group_hamming": ("Group Hamming", "paper_group_hamming", 3),
}
_LEGEND = (
    "Error is the separation error x 1000. Hamming distances count wrong atoms or groups per "
    "signal.",
    "Each is a mean and standard deviation over seeds; lambdas were chosen on a separate draw.",
    "Debiased rows add least squares on the support. The paper does not state this step.",
    "Exact is the share of draws in which just the true groups were used.",
)


@app.command(epilog=terminal.example("chisep evaluate synthetic --figures figures"))
def synthetic(
    seeds: Seeds = _SEEDS, as_json: options.Json = False, figures: Figures = None
) -> None:
    """Separate random sparse sources: the paper's Table 1."""
    from chisep.evaluation import synthetic

    _make_folder(figures)
    with terminal.progress_bar() as progress:
        result = synthetic.run(seeds=seeds, progress=progress)
    _print("synthetic", result, seeds, as_json)
    if figures:
        _draw_active_sets("synthetic", result, "sigma=0.1", None, figures)


@app.command(
    epilog=terminal.example(
        "chisep evaluate digits", "chisep evaluate digits --data usps.npz --figures figures"
    )
)
def digits(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="USPS, as a file or a folder: .npz, ESL or LIBSVM text, compressed or not. "
            "By default, scikit-learn's 8x8 digits.",
        ),
    ] = None,
    download: Annotated[
        bool, typer.Option("--download", help="Fetch USPS into your cache, once, and use it.")
    ] = False,
    seeds: Seeds = _SEEDS,
    as_json: options.Json = False,
    figures: Figures = None,
) -> None:
    """Separate sums of two handwritten digits.

    They are clean, noisy, or have 60% of their pixels missing.
    """
    if data and download:
        raise UsageError("Give --data or --download, not both.")
    from chisep.evaluation import digits, usps

    _make_folder(figures)
    with terminal.progress_bar() as progress:
        if download:
            data = usps.download_usps(portion(progress, 0, 0))
        result = digits.run(data, seeds=seeds, progress=progress)
    _print("digits", result, seeds, as_json)
    if figures:
        from chisep.report.figures import draw_recovered_digits

        _draw_active_sets("digits", result, "3+5", None, figures)
        draw_recovered_digits(result.examples["3+5 missing"], figures / "digits-missing.png")


@app.command(
    epilog=terminal.example(
        "chisep evaluate textures", "chisep evaluate textures --data brodatz --figures figures"
    )
)
def textures(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="A folder with one image of each texture. By default, eight generated ones.",
        ),
    ] = None,
    count: Annotated[
        int, typer.Option(metavar="N", min=2, help="Use the first N textures, in order of name.")
    ] = 8,
    seeds: Seeds = _SEEDS,
    as_json: options.Json = False,
    figures: Figures = None,
) -> None:
    """Separate all pairs of overlaid textures.

    They are learned from their top halves, and mixed from their bottom halves.
    """
    from chisep.evaluation import textures

    _make_folder(figures)
    with terminal.progress_bar() as progress:
        halves = textures.prepare(data, count, portion(progress, 0, 0.2))
        result = textures.run(
            halves, seeds=seeds, generated=data is None, progress=portion(progress, 0.2, 1)
        )
    _print("textures", result, seeds, as_json)
    if figures:
        from chisep.report.figures import draw_separated_textures

        _draw_active_sets("textures", result, "all pairs", halves.bank.names, figures)
        draw_separated_textures(halves, figures / "textures-separated.png")


app.command(epilog=evaluate_audio.EXAMPLES)(evaluate_audio.audio)


def _make_folder(figures: Path | None) -> None:
    """Learn before the work, not after it, that the figures have nowhere to go."""
    if figures:
        with explain_write_errors(figures):
            figures.mkdir(parents=True, exist_ok=True)


def _draw_active_sets(
    benchmark: str, result: "Comparison", case: str, names: tuple[str, ...] | None, folder: Path
) -> None:
    from chisep.report.figures import draw_active_sets

    terminal.note(f"Drawing figures in {folder}.")
    example = result.examples[case]
    labels = names or [str(group) for group in range(len(example.mixture.atoms))]
    title = " + ".join(labels[group] for group in example.mixture.sources) if names else case
    draw_active_sets(example, labels, title, folder / f"{benchmark}-active-sets.png")


def _print(benchmark: str, result: "Comparison", seeds: int, as_json: bool) -> None:
    if as_json:
        terminal.print_json(
            {"benchmark": benchmark, "seeds": seeds, "notes": result.notes, "rows": result.rows}
        )
        for line in result.notes:
            terminal.note(line)
        return
    rows = result.rows
    columns = [("Case", [row["case"] for row in rows]), ("Method", [row["method"] for row in rows])]
    for key, (heading, published, decimals) in _MEASURES.items():
        if key in rows[0]:
            columns.append((heading, [_cell(row, key, decimals) for row in rows]))
        if any(row.get(published) for row in rows):
            columns.append(("Paper", [_cell(row, published, decimals) for row in rows]))
    columns.append(("Exact", [f"{row['exact_groups']:.0%}" for row in rows]))
    headings, cells = zip(*columns, strict=True)
    terminal.print_table(headings, list(zip(*cells, strict=True)), right=range(2, len(columns)))
    for line in ("", *_LEGEND, *result.notes):
        terminal.say(line)


def _cell(row: dict[str, Any], key: str, decimals: int) -> str:
    values = [row[key], row.get(f"{key}_sd")]
    return " +- ".join(f"{value:.{decimals}f}" for value in values if value is not None) or "-"
