"""``chisep detect``: who plays, how surely and when."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from chisep.cli import options, players, terminal
from chisep.errors import blame
from chisep.progress import portion, titled

if TYPE_CHECKING:
    from chisep.audio.lineup.detection import Detection

EXAMPLES = terminal.example("chisep detect quartet.wav", "chisep detect concerts/ --json")


def detect(
    mixes: options.Mixes,
    bank: options.Banks = None,
    start: options.Start = 0.0,
    duration: options.Duration = None,
    track: options.Track = None,
    recursive: options.Recursive = False,
    json: options.Json = False,
) -> None:
    """Name the instruments in a recording, and say when each plays."""
    from chisep.audio.instruments.loading import load_bank
    from chisep.audio.io.recording import check_excerpt, check_track
    from chisep.jobs import separation
    from chisep.jobs.inputs import find_recordings

    check_excerpt(start, duration)
    check_track(track)
    loaded, sources = load_bank(bank), find_recordings(mixes, recursive=recursive)
    results, errors = [], []
    with terminal.progress_bar() as progress:
        for index, source in enumerate(sources):
            share = portion(progress, index / len(sources), (index + 1) / len(sources))
            try:
                detection = separation.detect(
                    source,
                    bank=loaded,
                    start=start,
                    duration=duration,
                    track=track,
                    progress=titled(share, source.name),
                )
            except Exception as error:
                errors.append(blame(source, error))
                terminal.print_error(errors[-1])
                results.append({"input": str(source), "status": "failed", "error": str(errors[-1])})
                continue
            results.append(_to_json(source, detection))
            if not json:
                _print_result(results[-1], start, titled=len(sources) > 1)
    if json:
        terminal.print_json({"results": results})
    if errors and len(sources) > 1:
        terminal.note(f"{len(errors)} of {len(sources)} files failed.")
    raise typer.Exit(terminal.exit_status(errors, len(sources)))


def _to_json(source: Path, detection: "Detection") -> dict[str, Any]:
    from chisep.jobs.result import describe_part

    return {
        "input": str(source),
        "status": "detected",
        "error": None,
        "duration": detection.duration,
        "instruments": [describe_part(part) for part in detection.parts],
    }


def _print_result(result: dict[str, Any], start: float, *, titled: bool) -> None:
    if titled:
        terminal.say(result["input"])
    if found := result["instruments"]:
        rows = [players.player_cells(player) for player in found]
        terminal.print_table(players.HEADERS, rows, right={1})
        players.print_offset(found, start)
        players.print_doubts(found)
    else:
        terminal.say(players.NOBODY)
    if titled:
        terminal.say()
