"""``chisep separate``: recordings in, folders of stems out."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chisep.cli import options, players, terminal
from chisep.errors import UsageError, naming

if TYPE_CHECKING:
    from chisep.jobs.outcome import Outcome

EXAMPLES = terminal.example(
    "chisep separate quartet.wav --report",
    "chisep separate quartet.wav --instruments violin,violin,viola,cello",
    "chisep separate quartet.wav --score quartet.musicxml --midi",
    "chisep separate song.mp3 --two-stems vocals --format mp3",
    "chisep separate concerts/ --recursive --jobs 4 --skip-existing",
)


def separate(
    mixes: options.Mixes,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Each recording gets a folder of stems in here."
        ),
    ] = Path("separated"),
    instruments: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,...",
            help="The whole line-up, if you know it. A name given twice means two players.",
        ),
    ] = None,
    score: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The piece as MIDI or MusicXML: who plays, and which notes."
        ),
    ] = None,
    bank: options.Banks = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME,...", help="Write just these stems.")
    ] = None,
    two_stems: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help="Write only NAME and no_NAME, the play-along track. Several names share a stem.",
        ),
    ] = None,
    format: Annotated[
        str,
        typer.Option(
            metavar="wav|flac|mp3|ogg",
            autocompletion=lambda: ["wav", "flac", "mp3", "ogg"],
            help="The stems' file format.",
        ),
    ] = "wav",
    bits: Annotated[
        int | None,
        typer.Option(metavar="16|24|32", help="By default 32 (floats) for wav and 24 for flac."),
    ] = None,
    start: options.Start = 0.0,
    duration: options.Duration = None,
    track: options.Track = None,
    midi: Annotated[
        bool, typer.Option("--midi", help="Also write notes.mid: a track of notes for each player.")
    ] = False,
    fast: options.Fast = False,
    report: Annotated[
        bool, typer.Option("--report", help="Also write report.html: a mixer with pictures.")
    ] = False,
    recursive: options.Recursive = False,
    jobs: Annotated[
        int,
        typer.Option("--jobs", "-j", metavar="N", help="Files to work on at once; -1: all cores."),
    ] = 1,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, over shared files."),
    ] = None,
    skip_existing: Annotated[
        bool,
        typer.Option("--skip-existing", help="Pass over files already done with these settings."),
    ] = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write one track for each instrument in a recording."""
    from chisep.jobs.batch import run_batch
    from chisep.jobs.inputs import assign_folders, find_recordings
    from chisep.jobs.job import plan_job

    if report:
        from chisep.report import write_report
    _refuse_stray_names(mixes, [*(instruments or ()), *(two_stems or ()), *(only or ())], bank)
    job = plan_job(
        instruments=_joined(instruments),
        score=score,
        midi=midi,
        fast=fast,
        banks=bank or (),
        two_stems=_joined(two_stems),
        only=_joined(only),
        format=format,
        bits=bits,
        start=start,
        duration=duration,
        track=track,
        report=write_report if report else None,
    )
    tasks = assign_folders(find_recordings(mixes, output, recursive=recursive), output)
    is_batch, is_verbose = len(tasks) > 1, not (json or quiet)

    def announce(outcome: "Outcome") -> None:
        for message in outcome.warnings:
            terminal.warn(naming(outcome.task.source, message) if is_batch else message)
        if outcome.error:
            terminal.print_error(outcome.error)
        elif is_verbose:
            _print_result(outcome, titled=is_batch)

    with terminal.progress_bar(quiet) as progress:
        outcomes = run_batch(
            job,
            tasks,
            jobs=jobs,
            scheduler=scheduler,
            skip_existing=skip_existing,
            on_outcome=announce,
            progress=progress,
        )
    errors = [outcome.error for outcome in outcomes if outcome.error]
    if json:
        terminal.print_json({"results": [_to_json(outcome) for outcome in outcomes]})
    if is_batch and (is_verbose or errors):
        (terminal.say if is_verbose else terminal.note)(_summary(outcomes))
    raise typer.Exit(terminal.exit_status(errors, len(outcomes)))


def _joined(lists: Sequence[str] | None) -> str | None:
    """An option that takes names adds to them when it is repeated."""
    return ",".join(lists) if lists else None


def _refuse_stray_names(
    mixes: Sequence[Path], lists: Sequence[str], banks: Sequence[str] | None
) -> None:
    """Catch ``--instruments piano trio`` before a lone piano replaces an earlier result."""
    from chisep.audio.instruments.loading import load_bank
    from chisep.audio.instruments.names import resolve_line_up

    strays = [str(mix) for mix in mixes if lists and not os.path.lexists(mix)]
    known = load_bank(banks).names if strays else ()

    def are_names(text: str) -> bool:
        with suppress(UsageError):
            return bool(resolve_line_up(text, known))
        return False

    for stray in strays:
        for names in lists:
            if not names.endswith(",") and are_names(whole := f"{names} {stray}"):
                raise UsageError(
                    f'{stray!r} is not a file. Put quotes around names with spaces: "{whole}".'
                )
        if are_names(stray):
            raise UsageError(
                f"{stray!r} is an instrument, not a file. "
                "Join the names with commas and no spaces: violin,cello."
            )


def _print_result(outcome: "Outcome", *, titled: bool) -> None:
    source, folder, result = outcome.task.source, outcome.task.folder, outcome.result or {}
    if outcome.status == "skipped":
        terminal.say(f"{source} is already separated, in {folder}")
        return
    if titled:
        terminal.say(str(source))
    found = result["instruments"]
    rows = [[*players.player_cells(player), player["file"]] for player in found]
    listed = {player["file"] for player in found}
    others = [stem for stem in result["stems"] if stem["file"] not in listed]
    rows += [[stem["name"], "", "", stem["file"]] for stem in others]
    if not found:
        terminal.say(players.NOBODY + " The recording is silent." * (not rows))
    if rows:
        cells = [[*row, folder / file if file else ""] for *row, file in rows]
        terminal.print_table([*players.HEADERS, "File"], cells, right={1})
    players.print_offset(found, result["settings"]["start"])
    if result["settings"]["instruments"] is None:
        players.print_doubts(found)
    if result["gain"] != 1:
        terminal.say(f"All stems are scaled by {result['gain']:.3g}, so that none clips.")
    for verb, names in (("Kept", result["kept"]), ("Removed", result["removed"])):
        if names:
            terminal.say(f"{verb} from the earlier result: {', '.join(names)}")
    if "notes.mid" in result["files"]:
        terminal.say(f"Notes: {folder / 'notes.mid'}")
    if "report.html" in result["files"]:
        terminal.say(f"Report: {folder / 'report.html'}")
    if titled:
        terminal.say()


def _summary(outcomes: Sequence["Outcome"]) -> str:
    counts: Counter[str] = Counter(outcome.status for outcome in outcomes)
    order = ("separated", "skipped", "failed")
    tally = ", ".join(f"{counts[status]} {status}" for status in order if counts[status])
    failed = [str(outcome.task.source) for outcome in outcomes if outcome.error]
    return f"{len(outcomes)} files: {tally}" + (f" ({terminal.some(failed)})." if failed else ".")


def _to_json(outcome: "Outcome") -> dict[str, Any]:
    return {
        "input": str(outcome.task.source),
        "status": outcome.status,
        "error": outcome.error and str(outcome.error),
        "warnings": list(outcome.warnings),
        "folder": outcome.result and str(outcome.task.folder),
        **(outcome.result or {}),
    }
