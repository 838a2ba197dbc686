"""Writing a stream of stems to one file each."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

import numpy as np

from chisep.arrays import Floats
from chisep.audio.io.decoders import BLOCK_SAMPLES
from chisep.audio.io.formats import StemFormat
from chisep.audio.io.speakers import Speakers, is_usual, to_mask
from chisep.audio.io.tags import SIGNATURE, Tags
from chisep.progress import Progress, no_progress

# Where a gain is needed at all, the loudest stem peaks here. Lossy decoders overshoot a little.
_PEAK_AFTER_GAIN = 0.99
_TAG_BYTES = 4096


def write_stems(
    stems: Mapping[Path, Tags],
    blocks: Iterable[Floats],
    form: StemFormat,
    sample_rate: int,
    speakers: Speakers,
    progress: Progress = no_progress,
) -> float:
    """Write blocks of shape (stems, samples, channels), and return the gain applied to all stems.

    A format that clips needs the peak before the first sample is written, so its stems wait in
    a nameless file beside the ``stems``; ``progress`` follows the encoding from there.
    """
    # Even if the process is killed, no unfinished file bears the name of a stem.
    partials = {path.with_name(f"{path.name}.partial"): tags for path, tags in stems.items()}
    with ExitStack() as stack:
        gain = 1.0
        if form.clips and stems:
            spill = stack.enter_context(tempfile.TemporaryFile(dir=next(iter(stems)).parent))
            peak = _spill(blocks, spill)
            gain = _PEAK_AFTER_GAIN / peak if peak > 1 else 1.0
            blocks = _replay(spill, len(stems), len(speakers), gain, progress)
        _encode(partials, blocks, form, sample_rate, speakers)
    for (partial, tags), path in zip(partials.items(), stems, strict=True):
        if form.name == "flac" and (len(speakers) > 2 or not is_usual(speakers)):
            tags = tags.adding(WAVEFORMATEXTENSIBLE_CHANNEL_MASK=f"0x{to_mask(speakers):04X}")
        if form.name != "wav" and tags != Tags():
            from chisep.audio.io.tagging import add_tags

            add_tags(partial, form.name, tags)
        partial.rename(path)
    return gain


def is_signed(path: Path) -> bool:
    """Whether this audio file came from chisep, by its tags. It may have been edited since."""
    with path.open("rb") as file:
        head = file.read(_TAG_BYTES)
        file.seek(max(0, path.stat().st_size - _TAG_BYTES))
        return SIGNATURE.encode() in head + file.read()


def _spill(blocks: Iterable[Floats], spill: BinaryIO) -> float:
    """Store the blocks as (samples, stems, channels), and return their peak."""
    peak = 0.0
    for block in blocks:
        peak = max(peak, float(block.max(initial=0)), -float(block.min(initial=0)))
        spill.write(np.ascontiguousarray(block.swapaxes(0, 1), np.float32).data)
    return peak


def _replay(
    spill: BinaryIO, stems: int, channels: int, gain: float, progress: Progress
) -> Iterator[Floats]:
    size = spill.tell()
    spill.seek(0)
    # Short blocks also matter to the Vorbis encoder, which overflows its stack on long ones.
    while data := spill.read(BLOCK_SAMPLES * stems * channels * 4):
        block = np.frombuffer(data, np.float32).reshape(-1, stems, channels)
        yield block.swapaxes(0, 1) * np.float32(gain)
        progress("Encoding", spill.tell() / size)


def _encode(
    stems: Mapping[Path, Tags],
    blocks: Iterable[Floats],
    form: StemFormat,
    sample_rate: int,
    speakers: Speakers,
) -> None:
    with ExitStack() as open_files:
        files = [open_files.enter_context(path.open("xb")) for path in stems]
        writers = [
            form.open_writer(file, sample_rate, speakers, tags)
            for file, tags in zip(files, stems.values(), strict=True)
        ]
        closers = ExitStack()
        for writer in writers:
            closers.enter_context(closing(writer))

        def write(block: Floats) -> None:
            for writer, stem in zip(writers, block, strict=True):
                writer.write(stem)

        # On a thread of its own, an encoder is never interrupted halfway by Ctrl-C.
        with ThreadPoolExecutor(1) as thread:
            try:
                written = thread.submit(lambda: None)
                for block in blocks:  # The next is made while one is written.
                    written.result()
                    written = thread.submit(write, block)
                written.result()
            finally:
                closed = thread.submit(closers.close)
        closed.result()
        for file in files:
            file.flush()
        with ThreadPoolExecutor() as pool:  # Asked for together, they share one wait for the disk.
            list(pool.map(os.fsync, [file.fileno() for file in files]))
