"""Writing WAV files of any length.

libsndfile must be told in advance whether a file will pass 4 GiB, stamps float files with the
time of day, and hides the reason when a write fails. The format is simple enough to do better.
"""

import struct
from typing import BinaryIO

import numpy as np

from chisep.arrays import Floats
from chisep.audio.io.speakers import Speakers, is_usual, to_mask
from chisep.audio.io.tags import SIGNATURE, Tags

MAX_RIFF_BYTES = 2**32 - 1
_PCM, _IEEE_FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_INFO_LABELS = {
    "title": b"INAM",
    "artist": b"IART",
    "album": b"IPRD",
    "date": b"ICRD",
    "genre": b"IGNR",
    "track": b"ITRK",
    "copyright": b"ICOP",
    "comment": b"ICMT",
}


class WavWriter:
    """Streams 16- or 24-bit integers or 32-bit floats into ``file``, as RF64 past 4 GiB."""

    def __init__(
        self, file: BinaryIO, sample_rate: int, speakers: Speakers, bits: int, tags: Tags
    ) -> None:
        self._file, self._speakers, self._tags = file, speakers, tags
        self._sample_rate, self._channels, self._bits = sample_rate, len(speakers), bits
        self._trailer = b""
        if tags.text or tags.covers:  # Many players read only this, and INFO holds no picture.
            from chisep.audio.io.tagging import render_id3

            self._trailer = _chunk(b"id3 ", render_id3(tags))
        self._samples = 0
        file.write(self._header())

    def write(self, block: Floats) -> None:
        """Append samples of shape (samples, channels)."""
        if self._bits == 32:
            data = np.ascontiguousarray(block, "<f4")
        else:
            low_bytes = quantise(block, self._bits).reshape(-1, 1).view(np.uint8)
            data = np.ascontiguousarray(low_bytes[:, : self._bits // 8])
        self._file.write(data.data)
        self._samples += len(block)

    def close(self) -> None:
        """Fill in the sizes. The file stays open."""
        self._file.write(bytes(self._file.tell() % 2) + self._trailer)
        self._file.seek(0)
        self._file.write(self._header())

    def _header(self) -> bytes:
        sample_bytes = self._channels * self._bits // 8
        data_bytes = self._samples * sample_bytes
        is_float = self._bits == 32
        coding = _IEEE_FLOAT if is_float else _PCM
        states_layout = self._channels > 2 or not is_usual(self._speakers)
        form = struct.pack(
            "<HHIIHH",
            _EXTENSIBLE if states_layout else coding,
            self._channels,
            self._sample_rate,
            self._sample_rate * sample_bytes,
            sample_bytes,
            self._bits,
        )
        extension = bytes(2 * is_float)
        if states_layout:
            mask = to_mask(self._speakers)
            extension = struct.pack("<HHIH", 22, self._bits, mask, coding) + _GUID_TAIL
        chunks = _chunk(b"fmt ", form + extension)
        if is_float:
            chunks += _chunk(b"fact", struct.pack("<I", min(self._samples, 2**32 - 1)))
        chunks += _chunk(b"LIST", b"INFO" + _info(self._tags))
        if self._tags.broadcast:
            chunks += _chunk(b"bext", self._tags.broadcast)

        # A chunk of padding holds the place of RF64's 64-bit sizes (EBU Tech 3306).
        long_sizes = struct.Struct("<QQQI")
        body = b"WAVE" + _chunk(b"JUNK", bytes(long_sizes.size)) + chunks + b"data"
        riff_bytes = len(body) + 4 + data_bytes + data_bytes % 2 + len(self._trailer)
        if riff_bytes <= MAX_RIFF_BYTES:
            return b"RIFF" + struct.pack("<I", riff_bytes) + body + struct.pack("<I", data_bytes)
        sizes = _chunk(b"ds64", long_sizes.pack(riff_bytes, data_bytes, self._samples, 0))
        see_ds64 = b"\xff" * 4
        return b"RF64" + see_ds64 + b"WAVE" + sizes + chunks + b"data" + see_ds64


def quantise(block: Floats, bits: int) -> np.ndarray:
    """Round samples in [-1, 1] to integers of ``bits`` bits, held in little-endian int32."""
    full_scale = 2 ** (bits - 1)
    return np.rint(block * full_scale).clip(-full_scale, full_scale - 1).astype("<i4", order="C")


def _info(tags: Tags) -> bytes:
    fields = {b"ISFT": SIGNATURE} | {
        label: tags.text[key] for key, label in _INFO_LABELS.items() if key in tags.text
    }
    return b"".join(_chunk(label, text.encode() + b"\0") for label, text in fields.items())


def _chunk(label: bytes, content: bytes) -> bytes:
    return label + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)
