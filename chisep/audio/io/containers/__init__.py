"""What a file's own structure shows, where the decoders keep quiet.

A decoder believes a stale header, stops after the first of two joined files, and closes up a
damaged stretch. So a file is first cut into sections that each decode without such a loss.
"""

from typing import BinaryIO

from chisep.audio.io.containers import chunks, frames, ogg, video
from chisep.audio.io.containers.section import FileBytes, Section

_FLAC = b"fLaC"
# Nothing marks the end of a FLAC file but the start of another, by these bytes at these offsets.
_AFTER_FLAC = {_FLAC: 0, b"OggS": 0, b"ID3": 0, b"WAVE": 8}
_FLV = b"FLV\1"
# WMA, True Audio and FLV. Where so many of a file's first bytes occur again, another file begins.
_SIGNATURES, _SIGNATURE_BYTES = (b"\x30\x26\xb2\x75", b"TTA1", _FLV), 6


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
        return ogg.read_sections(data, content)
    if head.startswith(_FLAC):
        return _read_flac(data, start, content)
    if head.startswith(video.EBML):
        return video.read_matroska(data, start, content)
    if head[4:8] == b"ftyp":
        return video.read_mp4(data, start, content)
    if head.startswith(_SIGNATURES):
        end = data.find(head[:_SIGNATURE_BYTES], content + 1)
        is_cut = head.startswith(_FLV) and not video.ends_with_flv_tag(data, end)
        return [Section((range(start, end),), cut_short=is_cut)], end
    if sections := video.read_transport_stream(data, start):
        return sections, data.size
    return frames.read_sections(data, start)


def _read_flac(data: FileBytes, start: int, content: int) -> tuple[list[Section], int]:
    first_frame = end_of_flac_metadata(data, content)
    end = min(_find_header(data, mark, at, first_frame) for mark, at in _AFTER_FLAC.items())
    # Frames are numbered. If the first one is there and is not 0, this was cut from a longer file.
    head = data.at(first_frame, 5)
    is_excerpt = head[:2] in (b"\xff\xf8", b"\xff\xf9") and any(head[4:])
    return [Section((range(start, end),), clock="anywhere" if is_excerpt else "zero")], end


def _find_header(data: FileBytes, mark: bytes, offset: int, position: int) -> int:
    """Return where the next file begins that has ``mark`` at ``offset``, if not at the end."""
    while (position := data.find(mark, position + offset)) < data.size:
        content = data.skip_id3(position - offset)
        if data.begins_file(content) or (content > position and frames.are_at(data, content)):
            return position - offset
        position += 1
    return data.size
