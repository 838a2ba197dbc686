"""Writing a PNG a strip at a time. Pillow needs the whole image, and has no 16-bit colour."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # By channels: grey, grey and alpha, RGB, RGBA.
_SUBTRACT_LEFT = 1  # The filter that stores each byte less that of the pixel before.
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_LEVEL = 3


class PngWriter:
    """An image of (height, width, channels) pixels and 8 or 16 bits, written from the top."""

    def __init__(self, file: BinaryIO, shape: tuple[int, int, int], bits: int) -> None:
        self._file = file
        self._type = np.dtype(f">u{bits // 8}")
        self._compressor = zlib.compressobj(level=_LEVEL)
        file.write(_SIGNATURE)
        self._chunk(b"IHDR", _header(shape, bits))

    def write(self, strip: NDArray[np.floating]) -> None:
        """Add (rows, width, channels) values, which are clipped to lie from 0 to 1."""
        levels = np.rint(strip.clip(0, 1) * np.iinfo(self._type).max)
        pixels = levels.astype(self._type, order="C").view(np.uint8)
        steps = np.diff(pixels, axis=1, prepend=np.uint8(0)).reshape(len(strip), -1)
        rows = np.insert(steps, 0, _SUBTRACT_LEFT, axis=1)
        self._chunk(b"IDAT", self._compressor.compress(rows.tobytes()))

    def finish(self) -> None:
        """End the file, after its last row."""
        self._chunk(b"IDAT", self._compressor.flush())
        self._chunk(b"IEND", b"")

    def _chunk(self, kind: bytes, content: bytes) -> None:
        self._file.write(_pack_chunk(kind, content))


def is_as_written(path: Path, width: int, height: int) -> bool:
    """Whether a file is laid out as `PngWriter` does it, for results that carry no hashes.

    An editor packs its image anew: with chunks of its own, another level of compression, or a
    filter chosen for each row.
    """
    try:
        header, *packed, end = _read_chunks(path)
        shapes = [((height, width, n), bits) for n in _COLOUR_TYPES for bits in (8, 16)]
        (_, _, channels), bits = shapes[[_header(*shape) for shape in shapes].index(header[1])]
        row_bytes = 1 + width * channels * bits // 8
        stream = b"".join(content for _, content in packed)
        filters = zlib.decompressobj().decompress(stream, height * row_bytes)[::row_bytes]
    except (ValueError, OverflowError, struct.error, zlib.error):
        return False
    return (
        {kind for kind, _ in packed} == {b"IDAT"}
        and end == (b"IEND", b"")
        and stream[:2] == zlib.compress(b"", _LEVEL)[:2]
        and filters == bytes([_SUBTRACT_LEFT]) * height
    )


def _read_chunks(path: Path) -> Iterator[tuple[bytes, bytes]]:
    with path.open("rb") as file:
        file.seek(len(_SIGNATURE))
        while head := file.read(8):
            kind, content = head[4:], file.read(int.from_bytes(head[:4]))
            if head + content + file.read(4) != _pack_chunk(kind, content):
                raise ValueError("not a whole chunk")
            yield kind, content


def _header(shape: tuple[int, int, int], bits: int) -> bytes:
    height, width, channels = shape
    return struct.pack(">IIBB3x", width, height, bits, _COLOUR_TYPES[channels])


def _pack_chunk(kind: bytes, content: bytes) -> bytes:
    return len(content).to_bytes(4) + kind + content + zlib.crc32(kind + content).to_bytes(4)
