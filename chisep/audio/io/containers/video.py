"""Matroska, MP4, FLV and MPEG transport streams, with or without a picture.

Their timestamps place the sound. What is left to find is where one ends, and a damaged start.
"""

import struct
from typing import Literal

from chisep.audio.io.containers.section import LOST, FileBytes, Piece, Section

EBML = b"\x1a\x45\xdf\xa3"
_SEGMENT, _CLUSTER, _BLOCKS = b"\x18\x53\x80\x67", b"\x1f\x43\xb6\x75", (b"\xa3", b"\xa0")
_PACKET_BYTES, _FIRST_PACKETS = 188, 32  # Of a transport stream. Each begins with a G.


def read_matroska(data: FileBytes, start: int, content: int) -> tuple[list[Section], int]:
    """Return the file that begins at ``start``, and where it ends."""
    _, body, size = _element_at(data, content)
    _, body, size = _element_at(data, body + (size or 0))
    end = data.size if size is None else body + size
    if end < data.size and data.at(end, len(EBML)) != EBML:
        end = data.size
    clock = _clock(is_start_whole=_reaches_first_block(data, content))
    return [
        Section((range(start, min(end, data.size)),), cut_short=end > data.size, clock=clock)
    ], end


def read_mp4(data: FileBytes, start: int, content: int) -> tuple[list[Section], int]:
    """Walk the boxes. FFmpeg stops at a broken one, so pad it out to the next fragment."""
    pieces: list[Piece] = []
    position, fragments, is_start_whole, is_cut = content, 0, True, False
    while len(head := data.at(position, 16)) == 16:
        size, label, long_size = struct.unpack(">I4sQ", head)
        if label == b"ftyp" and position > content:
            break
        fragments += label == b"moof"
        size = long_size if size == 1 else size
        if label == b"mdat" and size == 0:  # It takes the rest of the file.
            size = data.size - position
        if size < 8 or (label != b"mdat" and position + size > data.size):
            size = data.find(b"moof", position + 12) - 4 - position
            if position + size + 4 == data.size or size >= 2**32:
                position, is_cut = data.size, fragments > 0  # No header states their length.
                break
            pieces += [range(start, position), struct.pack(">I4s", size, b"free")]
            start, is_start_whole = position + 8, is_start_whole and fragments > 1
        position += size
    end = position if position + 16 <= data.size else data.size
    is_cut |= position > data.size
    clock = _clock(is_start_whole=is_start_whole)
    return [Section((*pieces, range(start, end)), cut_short=is_cut, clock=clock)], end


def read_transport_stream(data: FileBytes, start: int) -> list[Section]:
    """Return no section unless this is one."""
    marks = data.at(start, _FIRST_PACKETS * _PACKET_BYTES)[::_PACKET_BYTES]
    if marks.count(b"G") <= _FIRST_PACKETS // 2:
        return []
    is_cut = data.at(data.size - _PACKET_BYTES, 1) != b"G"
    section = Section((range(start, data.size),), cut_short=is_cut)
    # Its clock begins anywhere, so a loss before the first timestamp cannot be measured.
    return [LOST, section] if marks.strip(b"G") else [section]


def ends_with_flv_tag(data: FileBytes, end: int) -> bool:
    """Each tag has 11 bytes of header that state its size, and is followed by its size again."""
    size = int.from_bytes(data.at(end - 4, 4))
    return 11 <= size < end - 4 and int.from_bytes(data.at(end - 3 - size, 3)) + 11 == size


def _clock(*, is_start_whole: bool) -> Literal["anywhere", "zero"]:
    """A late first timestamp is where the recording begins, unless damage took the earlier ones."""
    return "anywhere" if is_start_whole else "zero"


def _element_at(data: FileBytes, position: int) -> tuple[bytes, int, int | None]:
    """Return an EBML element's ID, and its content's start and size (None while it is recorded)."""
    head = data.at(position, 16).ljust(17, b"\0")
    id_bytes = 9 - head[0].bit_length()
    width = min(8, 9 - head[id_bytes].bit_length())
    unknown = 2 ** (7 * width) - 1
    size = int.from_bytes(head[id_bytes : id_bytes + width]) & unknown
    return head[:id_bytes], position + id_bytes + width, None if size == unknown else size


def _reaches_first_block(data: FileBytes, position: int) -> bool:
    while True:
        label, body, size = _element_at(data, position)
        if label in _BLOCKS or len(label) > 4:
            return label in _BLOCKS
        position = body if label in (_SEGMENT, _CLUSTER) else body + (size or 0)
