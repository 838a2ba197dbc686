"""Saving a result's stems, or a mix of them, in the format the user asks for."""

import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.io import Recording, open_recording
from chisep.audio.io.formats import MP3_RATES, choose_format
from chisep.audio.io.speakers import usual_speakers
from chisep.audio.io.tags import Tags
from chisep.audio.io.writing import write_stems
from chisep.progress import Progress, portion
from chisep.report.panning import fold_to_stereo, pan_stereo

_MIXING_SHARE = 0.3  # Of the time, in the formats that are encoded afterwards.


class Level(NamedTuple):
    """How one stem's file enters a mix; ``pan`` is from -1 (left) to 1 (right)."""

    stem: Path
    gain: float = 1.0
    pan: float = 0.0


class Export(NamedTuple):
    """For each file to write, by its name, the stems in it. With ``archive`` they go in a ZIP."""

    tracks: Mapping[str, Sequence[Level]]
    format: str
    archive: str | None = None
    speed: float = 1.0
    start: float = 0.0
    duration: float | None = None


def write_export(export: Export, scratch: Path, progress: Progress) -> str:
    """Write into ``scratch``, and return the name of the file to download."""
    form = choose_format(export.format)
    levels = list(chain(*export.tracks.values()))
    stems = {
        level.stem: open_recording(level.stem, start=export.start, duration=export.duration)
        for level in levels
    }
    first = stems[levels[0].stem]
    rate, speakers = first.sample_rate, first.speakers
    to_stereo = any(level.pan for level in levels) or (form.name == "mp3" and len(speakers) > 2)
    if to_stereo:
        speakers = usual_speakers(2)
    if form.name == "mp3":
        rate = min(MP3_RATES, key=lambda held: (held < rate, abs(held - rate)))
    form.check(rate, speakers)

    share = _MIXING_SHARE if form.clips else 1
    tracks = [_mix(track, stems, to_stereo) for track in export.tracks.values()]
    tracks[0] = _counted(tracks[0], first.estimated_samples, portion(progress, 0, share))
    if export.speed != 1:
        from chisep.studio.stretching import stretch

        tracks = [stretch(track, first.sample_rate, export.speed) for track in tracks]
    if rate != first.sample_rate:
        from chisep.audio.io.ffmpeg import change_rate

        tracks = [change_rate(track, first.sample_rate, rate) for track in tracks]
    files = {scratch / name: _tags(name, track, stems) for name, track in export.tracks.items()}
    blocks = map(np.stack, zip(*tracks, strict=True))
    write_stems(files, blocks, form, rate, speakers, portion(progress, share, 1))
    if not export.archive:
        return next(iter(files)).name
    progress("Packing", 1)
    with zipfile.ZipFile(scratch / export.archive, "w") as archive:
        for path in files:
            archive.write(path, path.name)
            path.unlink()
    return export.archive


def _mix(
    levels: Sequence[Level], stems: Mapping[Path, Recording], to_stereo: bool
) -> Iterator[Floats]:
    speakers = stems[levels[0].stem].speakers
    weights = [
        level.gain * fold_to_stereo(speakers) @ pan_stereo(level.pan)
        if to_stereo
        else level.gain * np.eye(len(speakers), dtype=np.float32)
        for level in levels
    ]
    for blocks in zip(*(stems[level.stem].blocks() for level in levels), strict=True):
        yield np.sum(list(map(np.matmul, blocks, weights)), axis=0)


def _tags(name: str, levels: Sequence[Level], stems: Mapping[Path, Recording]) -> Tags:
    tags = stems[levels[0].stem].tags()
    # The first stem's title would be false of a mix.
    return tags.adding(title=Path(name).stem) if tags.text and len(levels) > 1 else tags


def _counted(blocks: Iterable[Floats], samples: int, progress: Progress) -> Iterator[Floats]:
    count = 0
    for block in blocks:
        progress("Mixing", (count := count + len(block)) / samples)
        yield block
