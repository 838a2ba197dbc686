"""WAV, AIFF, CAF and their kin: a header that states the size of the sound, rightly or not."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from chisep.audio.io.containers import frames
from chisep.audio.io.containers.section import FileBytes, Section

# Programs that write to a pipe cannot go back to fill in the size, and leave about 2 or 4 GiB.
_PLACEHOLDER_SIZES = (0x7F000008, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
_PLACEHOLDER_SIZES_64 = 2**62
_MAX_CHUNKS = 1000
# Unlabelled bytes after the sound that are more than padding or a stray tag.
_MIN_UNCLAIMED_BYTES = 1024
_MP3_TAG, _EXTENSIBLE_TAG = 0x55, 0xFFFE
_NOT_ZERO = re.compile(rb"[^\0]")


class _Dialect(NamedTuple):
    """How a format spells its chunks: a label, then a size."""

    first_chunk: int
    size_format: str
    label_bytes: int = 4
    alignment: int = 2
    counts_own_head: bool = False


_DIALECTS = {
    b"RIFF": _Dialect(12, "<I"),
    b"RF64": _Dialect(12, "<I"),
    b"BW64": _Dialect(12, "<I"),
    b"RIFX": _Dialect(12, ">I"),
    b"FORM": _Dialect(12, ">I"),
    b"caff": _Dialect(8, ">Q", alignment=1),
    b"riff": _Dialect(40, "<Q", label_bytes=16, alignment=8, counts_own_head=True),
}
_AU = b".snd"
MAGIC = (*_DIALECTS, _AU)
_ANOTHER_FILE = (*MAGIC, b"OggS", b"fLaC", b"ID3\2", b"ID3\3", b"ID3\4", b"APETAGEX")


class Chunk(NamedTuple):
    """Its content is ``size`` bytes from ``start``, by the number at ``size_position``."""

    label: bytes
    start: int
    size: int
    size_position: int
    size_format: str


def walk(data: FileBytes, start: int = 0) -> Iterator[Chunk]:
    """Yield the chunks of the file that begins at ``start``, as long as they have labels."""
    magic = data.at(start, 4)
    if magic == _AU and len(head := data.at(start, 12)) == 12:
        offset, size = struct.unpack(">4xII", head)
        yield Chunk(b"data", start + offset, size, start + 8, ">I")
    if not (dialect := _DIALECTS.get(magic)):
        return
    position, long_size = start + dialect.first_chunk, None
    for _ in range(_MAX_CHUNKS):
        if not (chunk := _chunk_at(data, position, dialect)):
            return
        if chunk.label == b"ds64":
            long_size = chunk.start + 8
        elif chunk.label == b"data" and long_size:
            size = int.from_bytes(data.at(long_size, 8), "little")
            chunk = Chunk(b"data", chunk.start, size, long_size, "<Q")
        yield chunk
        position = chunk.start + chunk.size
        padded = position + -chunk.size % dialect.alignment
        # Some writers omit the byte that pads an odd chunk.
        position = position if any(data.at(position, padded - position)) else padded


def read_sections(data: FileBytes, start: int) -> tuple[list[Section], int]:
    """Return the file that begins at ``start``, with a true header, and where it ends."""
    chunks = list(walk(data, start))
    section = Section((range(start, data.size),))
    sound = next((chunk for chunk in chunks if chunk.label in (b"data", b"SSND")), None)
    if sound is None:
        stated_end = start + 8 + int.from_bytes(data.at(start + 4, 4), "little")
        is_video = data.at(start + 8, 4) == b"AVI "
        if is_video and data.at(stated_end + 8, 4) == b"AVI ":
            return [Section((range(start, stated_end),))], stated_end
        return [replace(section, cut_short=is_video and data.size < stated_end < 2**32)], data.size

    form = next((data.at(chunk.start, 24) for chunk in chunks if chunk.label == b"fmt "), b"")
    tag, mask = struct.unpack(sound.size_format[0] + "H18xI", form.ljust(24, b"\0"))
    if tag != _MP3_TAG:
        section = replace(section, readers=("libsndfile", "ffmpeg"))
    else:
        mended, _ = frames.read_sections(data, sound.start)
        is_last = sound.start + sound.size >= data.size
        if any(part.holes or (part.cut_short and is_last) for part in mended):
            return mended, data.size
    if tag == _EXTENSIBLE_TAG:
        section = replace(section, channel_mask=mask)

    end = sound.start + sound.size
    if end > data.size:
        is_open = sound.size in _PLACEHOLDER_SIZES or sound.size >= _PLACEHOLDER_SIZES_64
        return [replace(_sound_to_the_end(data, start, sound, section), cut_short=not is_open)], end
    for chunk in chunks[chunks.index(sound) + 1 :]:
        if chunk.start + chunk.size > data.size or chunk.label in _ANOTHER_FILE:
            break
        end = chunk.start + chunk.size
    for padding in range(8):
        if data.at(end + padding, 8).startswith(_ANOTHER_FILE) or (
            tag != _MP3_TAG and frames.are_at(data, end + padding)
        ):
            return [replace(section, pieces=(range(start, end + padding),))], end + padding
    if end == sound.start + sound.size and _holds_sound(data, end):
        return [_sound_to_the_end(data, start, sound, section)], data.size
    return [section], data.size


def _chunk_at(data: FileBytes, position: int, dialect: _Dialect) -> Chunk | None:
    head_bytes = dialect.label_bytes + struct.calcsize(dialect.size_format)
    head = data.at(position, head_bytes)
    if len(head) < head_bytes or not re.match(rb"[ -~]{4}", head):
        return None
    (size,) = struct.unpack_from(dialect.size_format, head, dialect.label_bytes)
    size = max(0, size - head_bytes * dialect.counts_own_head)
    size_position = position + dialect.label_bytes
    return Chunk(head[:4], position + head_bytes, size, size_position, dialect.size_format)


def _holds_sound(data: FileBytes, position: int) -> bool:
    return (
        data.size - position >= _MIN_UNCLAIMED_BYTES and data.find(_NOT_ZERO, position) < data.size
    )


def _sound_to_the_end(data: FileBytes, start: int, sound: Chunk, section: Section) -> Section:
    """Restate the size of the sound as all that follows its header."""
    magic, width = data.at(start, 4), struct.calcsize(sound.size_format)
    size = max(0, data.size - sound.start) + 24 * (magic == b"riff")
    if size >= 256**width:  # FFmpeg can be told to disregard the size, but only of a WAV file.
        is_wav = magic == b"RIFF"
        return replace(section, readers=("ffmpeg",), overlong=is_wav, cut_short=not is_wav)
    before, after = range(start, sound.size_position), range(sound.size_position + width, data.size)
    return replace(section, pieces=(before, struct.pack(sound.size_format, size), after))
