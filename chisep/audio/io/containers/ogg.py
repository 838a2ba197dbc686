"""Ogg pages (RFC 3533). Each has a checksum, and says up to which sample it reaches."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from chisep.audio.io.containers import frames
from chisep.audio.io.containers.section import FileBytes, Section

_HEAD = struct.Struct("<5sBqIIIB")
_CAPTURE = b"OggS\0"
_FIRST_PAGE, _LAST_PAGE = 2, 4
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_OPUS_RATE = 48000


class Page(NamedTuple):
    """``granule`` counts the samples up to its last whole packet, and is -1 if it has none."""

    place: range
    flags: int
    granule: int
    serial: int
    number: int
    packets: int


def read_pages(data: FileBytes, position: int = 0) -> Iterator[Page]:
    """Yield the pages whose checksums hold."""
    while len(head := data.at(position, _HEAD.size + 255)) >= _HEAD.size:
        capture, flags, granule, serial, number, stated, segments = _HEAD.unpack_from(head)
        lacing = head[_HEAD.size : _HEAD.size + segments]
        size = _HEAD.size + segments + sum(lacing)
        if capture == _CAPTURE and _checksum(data.at(position, size)) == stated:
            packets = segments - lacing.count(255)
            yield Page(range(position, position + size), flags, granule, serial, number, packets)
            position += size
        else:
            position = data.find(_CAPTURE, position + 1)


def renumber(page: bytes, serial: int, number: int) -> bytes:
    """Return a page as it would stand at another place, in another stream."""
    page = page[:14] + struct.pack("<II", serial, number) + page[22:]
    return page[:22] + struct.pack("<I", _checksum(page)) + page[26:]


def read_sections(data: FileBytes, start: int) -> tuple[list[Section], int]:
    """Return a section for each chained stream and after each loss within one, and their end."""
    links: list[list[Page]] = []
    end = data.size
    for page in read_pages(data, start):
        if not links or _begins_link(page, links[-1]):
            links.append([])
        links[-1].append(page)
        if page.flags & _LAST_PAGE:
            after = data.skip_id3(page.place.stop)
            if data.begins_file(after) or frames.are_at(data, after):
                end = page.place.stop
                break
    return [section for link in links for section in _split_link(data, link)], end


def _checksum(page: bytes) -> int:
    """Ogg's CRC is zlib's with every bit order reversed, and without its two inversions."""
    content = (page[:22] + bytes(4) + page[26:]).translate(_BITS_REVERSED)
    mirrored = zlib.crc32(content, 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_BITS_REVERSED))


def _begins_link(page: Page, link: list[Page]) -> bool:
    if page.flags & _FIRST_PAGE:
        return not link[-1].flags & _FIRST_PAGE
    return page.serial == link[-1].serial and bool(link[-1].flags & _LAST_PAGE)


def _split_link(data: FileBytes, link: list[Page]) -> list[Section]:
    whole = Section((_extent(link),), cut_short=not link[-1].flags & _LAST_PAGE)
    identity = next(_packet_heads(data, link[0], 64), b"")
    rate = _granule_rate(identity)
    if not rate or len({page.serial for page in link}) > 1:  # A video: its timestamps must do.
        return [replace(whole, readers=("ffmpeg",))]
    whole = replace(whole, readers=("libsndfile", "ffmpeg"), clock="unreliable")
    if identity.startswith(b"OpusHead") and identity[18] > 1:  # Ambisonics, or separate tracks.
        whole = replace(whole, channel_mask=0)
    first = next((index for index, page in enumerate(link) if page.granule > 0), 0)
    if not first:
        return [whole]

    # A captured stream starts at any page and sample. There, only stray bytes show a loss.
    runs, losses = [], int(link[first].place.start != link[first - 1].place.stop)
    for index, page in enumerate(link[first:], first):
        losses += index > first and _follows_loss(data, link[index - 1], page, identity)
        runs.append((losses, page))
    reached, opening = 0, data.at(link[0].place.start, len(link[0].place))
    if identity.startswith(b"OpusHead"):  # Only the first section has samples to skip.
        reached, at = int.from_bytes(identity[10:12], "little"), opening.index(b"OpusHead") + 10
        opening = renumber(opening[:at] + bytes(2) + opening[at + 2 :], link[0].serial, 0)
    headers = (opening, range(link[0].place.stop, link[first - 1].place.stop))
    sections = []
    for losses, run in groupby(runs, key=lambda entry: entry[0]):
        pages = [page for _, page in run]
        granule = max(reached, *(page.granule for page in pages))
        pieces = (*headers, _extent(pages)) if losses else (_extent([link[0], *pages]),)
        span = (granule - reached) / rate if losses else None
        sections.append(replace(whole, pieces=pieces, span=span, cut_short=False))
        reached = granule
    return [*sections[:-1], replace(sections[-1], cut_short=whole.cut_short)]


def _extent(pages: list[Page]) -> range:
    return range(pages[0].place.start, pages[-1].place.stop)


def _follows_loss(data: FileBytes, before: Page, page: Page, identity: bytes) -> bool:
    """Whether a page is missing, or more time has passed than this page's packets can fill."""
    if page.number != before.number + 1:
        return True
    if before.granule < 0:
        return False
    if identity.startswith(b"\1vorbis"):
        longest = 2 ** (identity[28] >> 4) // 2
        return page.granule - before.granule > page.packets * longest
    if identity.startswith(b"OpusHead") and not page.flags & 1:  # Its first packet begins here.
        held = sum(map(_opus_samples, _packet_heads(data, page, 2)))
        return page.granule - before.granule > held + _OPUS_RATE // 100
    return False


def _packet_heads(data: FileBytes, page: Page, count: int) -> Iterator[bytes]:
    content = data.at(page.place.start, len(page.place))
    position = start = _HEAD.size + content[_HEAD.size - 1]
    for size in content[_HEAD.size : start]:
        position += size
        if size < 255:
            yield content[start : min(position, start + count)].ljust(count, b"\0")
            start = position


def _granule_rate(identity: bytes) -> int:
    if identity.startswith(b"OpusHead"):
        return _OPUS_RATE
    if identity.startswith(b"\x7fFLAC"):
        return int.from_bytes(identity[27:30]) >> 4
    for codec, offset in ((b"\1vorbis", 12), (b"Speex", 36)):
        if identity.startswith(codec):
            return int.from_bytes(identity[offset : offset + 4], "little")
    return 0


def _opus_samples(head: bytes) -> int:
    """Read a packet's length from its first two bytes (RFC 6716, 3.1)."""
    mode, count = head[0] >> 3, (1, 2, 2, head[1] & 0x3F)[head[0] & 3]
    if mode < 12:
        return count * (480, 960, 1920, 2880)[mode % 4]
    return count * (480 << mode % 2 if mode < 16 else 120 << mode % 4)
