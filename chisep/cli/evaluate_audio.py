"""``chisep evaluate audio``: separate pieces whose true stems are known, and score the result."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from chisep.cli.options import Banks, Fast, Json
from chisep.cli.terminal import example, note, print_json, print_table, progress_bar, say

EXAMPLES = example(
    "chisep evaluate audio",
    "chisep evaluate audio --data pieces --mode auto --figures figures",
)

_DECIBELS = {
    "gain": "Gain",
    "unlabelled": "Unlabelled",
    "ideal": "Ideal",
    "si_sdr": "SI-SDR",
    "sdr": "SDR",
    "sir": "SIR",
    "sar": "SAR",
}
_SHARES = {"precision": "Precision", "recall": "Recall", "f1": "F1"}
_LEGEND = (
    "Gain is a stem's SI-SDR minus the mix's, in dB; a missed instrument gains 0.",
    "Unlabelled is the gain if names are ignored; Ideal is that of a mask from the true stems.",
)


class Mode(StrEnum):
    NAMED = "named"
    AUTO = "auto"


def audio(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="A folder of pieces, each a folder of true stems named after their instruments. "
            "By default, two rendered trios that come with chisep.",
        ),
    ] = None,
    mode: Annotated[
        Mode, typer.Option(help="Tell chisep who plays (named), or let it find out (auto).")
    ] = Mode.NAMED,
    bank: Banks = None,
    fast: Fast = False,
    as_json: Json = False,
    figures: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Draw the gains, and each piece's spectrograms, here."),
    ] = None,
) -> None:
    """Score stems and instrument names on pieces whose true stems are known."""
    from chisep.evaluation.audio import run_trials, set_means

    if figures:
        from chisep.report.audio_figures import draw_gains, draw_trial
    if data is None:
        note("Scoring two rendered trios. Real recordings are harder; give yours with --data.")
    rows = []
    with progress_bar() as progress:
        named = mode is Mode.NAMED
        for trial in run_trials(data, named=named, bank=bank, fast=fast, progress=progress):
            rows.append(trial.row)
            if figures:
                draw_trial(trial, figures)
    if figures:
        draw_gains(rows, figures)
        note(f"Wrote {len(rows) + 1} figures to {figures}.")
    if as_json:
        print_json({"benchmark": "audio", "mode": mode, "rows": rows, "sets": set_means(rows)})
    else:
        _print_scores(rows, set_means(rows), mode)


def _print_scores(rows: list[dict[str, Any]], sets: list[dict[str, Any]], mode: Mode) -> None:
    # Told who plays, chisep has no names to get wrong.
    shares = _SHARES if mode is Mode.AUTO else {}

    def cells(row: dict[str, Any]) -> list[str]:
        return [f"{row[key]:z.1f}" for key in _DECIBELS] + [f"{row[key]:.2f}" for key in shares]

    lines = []
    for mean in sets:
        for row in rows:
            if row["set"] == mean["set"]:
                lines.append([row["case"], *cells(row), ",".join(row["found"]) or "nothing"])
        if mean["pieces"] > 1:
            lines.append([f"Mean of {mean['set']}", *cells(mean), ""])
    headers = ["Piece", *_DECIBELS.values(), *shares.values(), "Stems"]
    print_table(headers, lines, right=range(1, len(headers) - 1))
    say()
    for line in _LEGEND:
        say(line)
