"""What a file's own structure shows, where the decoders keep quiet.

A decoder believes a stale header, stops after the first of two joined files, and closes up a
damaged stretch. So a file is first cut into sections that each decode without such a loss.
"""

import struct
from typing import BinaryIO

from chisep.audio.io.containers import chunks, frames, ogg
from chisep.audio.io.containers.section import FileBytes, Piece, Section

_FLAC = b"fLaC"
_STREAMINFO_HEADS = (b"\0\0\0\x22", b"\x80\0\0\x22")
_EBML = b"\x1a\x45\xdf\xa3"
# WMA, True Audio and FLV. Where so many of a file's first bytes occur again, another file begins.
_SIGNATURES, _SIGNATURE_BYTES = (b"\x30\x26\xb2\x75", b"TTA1", b"FLV\1"), 6


def find_sections(file: BinaryIO) -> list[Section]:
    """Return the sections of an open file, in the order they sound."""
    data, position = FileBytes(file), 0
    sections: list[Section] = []
    while position < data.size:
        found, position = _read_one_file(data, position)
        sections += found
    return sections or [Section((range(data.size),))]


def end_of_flac_metadata(data: FileBytes, start: int) -> int:
    """Return where the first frame should be, in the FLAC file that begins at ``start``."""
    position = start + len(_FLAC)
    while (head := data.at(position, 4)) and any(head):
        position += 4 + int.from_bytes(head[1:])
        if head[0] & 0x80:  # The last block.
            break
    return position


def _read_one_file(data: FileBytes, start: int) -> tuple[list[Section], int]:
    """Return the sections of the file that begins at ``start``, and where the next may begin."""
    content = data.skip_id3(start)
    head = data.at(content, 12)
    if head.startswith(chunks.MAGIC):
        return chunks.read_sections(data, content)
    if head.startswith(b"OggS"):
        return ogg.read_sections(data, content), data.size
    if head.startswith(_FLAC):
        return _read_flac(data, start, content)
    if head.startswith(_EBML):
        return _cut_at(data, start, _end_of_matroska(data, content))
    if head[4:8] == b"ftyp":
        return _read_mp4(data, start, content)
    if head.startswith(_SIGNATURES):
        return _cut_at(data, start, data.find(head[:_SIGNATURE_BYTES], content + 1))
    return frames.read_sections(data, start), data.size


def _read_flac(data: FileBytes, start: int, content: int) -> tuple[list[Section], int]:
    first_frame = end_of_flac_metadata(data, content)
    end = data.find(_FLAC, first_frame)
    while end < data.size and data.at(end + len(_FLAC), 4) not in _STREAMINFO_HEADS:
        end = data.find(_FLAC, end + 1)
    # Frames state their place. Unless the first is lost, a late start means a cut-out excerpt.
    is_whole = data.at(first_frame, 2) in (b"\xff\xf8", b"\xff\xf9")
    return [Section((range(start, end),), clock="anywhere" if is_whole else "zero")], end


def _cut_at(data: FileBytes, start: int, end: int) -> tuple[list[Section], int]:
    return [Section((range(start, min(end, data.size)),), cut_short=end > data.size)], end


def _end_of_matroska(data: FileBytes, position: int) -> int:
    for _ in ("header", "segment"):
        field = data.at(position + 4, 8).ljust(8, b"\0")
        width = min(8, 9 - field[0].bit_length())
        unknown = 2 ** (7 * width) - 1  # As a live recording leaves it.
        size = int.from_bytes(field[:width]) & unknown
        if size == unknown:
            return data.size
        position += 4 + width + size
    return position if position > data.size or data.at(position, 4) == _EBML else data.size


def _read_mp4(data: FileBytes, start: int, position: int) -> tuple[list[Section], int]:
    """Walk the boxes. FFmpeg stops at a broken one, so pad it out to the next fragment."""
    pieces: list[Piece] = []
    content = position
    while len(head := data.at(position, 16)) == 16:
        size, label, long_size = struct.unpack(">I4sQ", head)
        if label == b"ftyp" and position > content:
            break
        size = long_size if size == 1 else size
        if label == b"mdat" and size == 0:  # It takes the rest of the file.
            size = data.size - position
        if size < 8 or (label != b"mdat" and position + size > data.size):
            size = data.find(b"moof", position + 12) - 4 - position
            if position + size + 4 == data.size or size >= 2**32:
                position = data.size
                break
            pieces += [range(start, position), struct.pack(">I4s", size, b"free")]
            start = position + 8
        position += size
    end = position if position + 16 <= data.size else data.size
    return [Section((*pieces, range(start, end)), cut_short=position > data.size)], end
