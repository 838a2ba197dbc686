"""Saving a result's stems, or a mix of them, in the format the user asks for."""

import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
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
    if export.speed != 1 or rate != first.sample_rate:
        tracks = [_retime(track, first.sample_rate, rate, export.speed) for track in tracks]
    files = {scratch / name: stems[track[0].stem].tags() for name, track in export.tracks.items()}
    for path, track in zip(files, export.tracks.values(), strict=True):
        if len(track) > 1:  # The first stem's title would be false of a mix, and its timecode too.
            text = files[path].text
            files[path] = Tags(text | {"title": path.stem} if text else {}, files[path].covers)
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


def _counted(blocks: Iterable[Floats], samples: int, progress: Progress) -> Iterator[Floats]:
    count = 0
    for block in blocks:
        progress("Mixing", (count := count + len(block)) / samples)
        yield block


def _retime(blocks: Iterator[Floats], rate: int, new_rate: int, speed: float) -> Iterator[Floats]:
    """Change the speed at the same pitch, and the sample rate, with FFmpeg's filters."""
    import av

    first = next(blocks)
    channels = first.shape[1]
    layout = f"{channels} channels"
    graph = av.filter.Graph()
    source = graph.add_abuffer(
        sample_rate=rate, format="flt", layout=layout, time_base=Fraction(1, rate)
    )
    tempo = [graph.add("atempo", str(speed))] if speed != 1 else []
    output = graph.add("aformat", f"sample_fmts=flt:sample_rates={new_rate}")
    graph.link_nodes(source, *tempo, output, graph.add("abuffersink")).configure()
    for block in chain([first], blocks, [None]):
        frame = None
        if block is not None:
            frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), format="flt", layout=layout)
            frame.sample_rate = rate
        graph.push(frame)
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                yield np.asarray(graph.pull().to_ndarray(), np.float32).reshape(-1, channels)
