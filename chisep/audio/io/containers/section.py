"""A stretch of a file that a decoder can take as a file of its own."""

import io
import re
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, BinaryIO, Literal

Piece = range | bytes
"""Bytes of the file, by their positions; or bytes that take the place of broken ones."""

_SCAN_BYTES = 2**18
_LONGEST_PATTERN = 16
_FILE_START = re.compile(
    rb"(RIF[FX]|RF64|BW64)....WAVE|FORM....AIF|caff\0\x01|riff\.\x91|\.snd\0|OggS\0\x02|"
    rb"fLaC[\0\x80]\0\0\x22",
    re.DOTALL,
)


@dataclass(frozen=True)
class Section:
    """All of an ordinary file; one of several joined files; or what lies between two damages.

    Attributes
    ----------
    pieces : tuple of range or bytes
    readers : tuple of str
        The libraries to try, in order.
    cut_short : bool
        It ends before its structure does.
    channel_mask : int or None
        The speakers that its header names, as WAV would.
    holes : tuple of (float, float)
        From and to which second blank frames stand for damaged ones.
    holes_are_exact : bool
        False if the holes' lengths could only be estimated.
    span : float or None
        If sound was lost before it: the seconds from the end of the section before to its own.
    clock : str
        What FFmpeg's timestamps are worth. They count from "anywhere" or from "zero", or are
        "unreliable".
    demuxer : str or None
        FFmpeg's name for the format, where it could not tell by itself.
    overlong : bool
        A WAV file with more sound than any header could state.
    """

    pieces: tuple[Piece, ...]
    readers: tuple[Literal["libsndfile", "ffmpeg"], ...] = ("ffmpeg", "libsndfile")
    cut_short: bool = False
    channel_mask: int | None = None
    holes: tuple[tuple[float, float], ...] = ()
    holes_are_exact: bool = True
    span: float | None = None
    clock: Literal["anywhere", "zero", "unreliable"] = "anywhere"
    demuxer: str | None = None
    overlong: bool = False


LOST = Section((), readers=())
"""Stands for sound of unknown length that damage has taken."""


class FileBytes:
    """Random access to an open file, in constant memory."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = file.seek(0, io.SEEK_END)

    def at(self, position: int, count: int) -> bytes:
        """Return ``count`` bytes, or fewer at the end of the file."""
        self._file.seek(min(position, self.size))
        return self._file.read(count)

    def find(self, pattern: bytes | re.Pattern[bytes], position: int) -> int:
        """Return where a short pattern next occurs, or else the size of the file."""
        count = 2**12  # Most searches end within a frame or two.
        while block := self.at(position, count + _LONGEST_PATTERN):
            if isinstance(pattern, bytes):
                found = block.find(pattern)
            else:
                found = match.start() if (match := pattern.search(block)) else -1
            if found >= 0:
                return position + found
            position, count = position + count, _SCAN_BYTES
        return self.size

    def begins_file(self, position: int) -> bool:
        """Whether the header of a WAV, AIFF, Ogg or FLAC file, or of their kin, stands here."""
        return bool(_FILE_START.match(self.at(position, _LONGEST_PATTERN)))

    def skip_id3(self, position: int) -> int:
        """Return the position after any ID3 tags that begin at ``position``."""
        while re.match(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", head := self.at(position, 10), re.DOTALL):
            size = sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:])))
            position += 10 + size + 10 * bool(head[5] & 0x10)  # The flag announces a footer.
        return position


class Splice(io.RawIOBase):
    """Pieces of a file, read as one file."""

    def __init__(self, file: BinaryIO, pieces: tuple[Piece, ...]) -> None:
        self._data, self._pieces = FileBytes(file), pieces
        self._starts = list(accumulate(map(len, pieces), initial=0))
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._starts[-1])[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer) and self._position < self._starts[-1]:
            index = bisect_right(self._starts, self._position) - 1
            offset = self._position - self._starts[index]
            part = self._pieces[index][offset : offset + len(buffer) - filled]
            content = part if isinstance(part, bytes) else self._data.at(part.start, len(part))
            if not content:  # The file has shrunk.
                break
            buffer[filled : filled + len(content)] = content
            filled += len(content)
            self._position += len(content)
        return filled
