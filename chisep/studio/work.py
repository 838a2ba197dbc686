"""What a worker does to separate a recording or learn a sound: the command line's jobs."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from chisep.audio.io import open_recording
from chisep.audio.io.formats import choose_format
from chisep.audio.io.tags import Tags
from chisep.audio.io.writing import write_stems
from chisep.progress import Progress, portion

STEMS, SPECTROGRAMS, LEARNED = "stems", "spectrograms.json", "learned.npz"

_SEPARATING_SHARE = 0.93  # Of the time; the rest goes to the pictures.


class Passage(NamedTuple):
    """A stretch of a recording, in seconds."""

    recording: Path
    start: float
    end: float


def separate(
    recording: Path, options: dict[str, Any], scratch: Path, progress: Progress
) -> dict[str, Any]:
    """Write a result into ``scratch / STEMS``; ``options`` are those of `plan_job`."""
    from chisep.jobs.job import plan_job
    from chisep.report.mixer import draw_spectrograms

    folder = scratch / STEMS
    separating = portion(progress, 0, _SEPARATING_SHARE)
    result = plan_job(**options).run(recording, folder, progress=separating)
    progress("Drawing the stems", _SEPARATING_SHARE)
    (folder / SPECTROGRAMS).write_text(json.dumps(draw_spectrograms(result, folder)))
    players = [part["name"] for part in result["instruments"]]
    return {"duration": result["duration"], "players": players}


def learn(
    name: str, takes: Sequence[Path], passage: Passage | None, scratch: Path, progress: Progress
) -> None:
    """Write a bank of one sound to ``scratch / LEARNED``."""
    from chisep.jobs.takes import train

    if passage:
        duration = passage.end - passage.start
        excerpt = open_recording(passage.recording, start=passage.start, duration=duration)
        takes = [*takes, scratch / "the passage"]
        blocks = (block[None] for block in excerpt.blocks())
        form = choose_format("wav")
        write_stems({takes[-1]: Tags()}, blocks, form, excerpt.sample_rate, excerpt.speakers)
    train({name: takes}, progress=progress).save(scratch / LEARNED)
