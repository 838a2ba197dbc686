"""MP3, raw AAC, AC-3 and DTS: frames end to end, which say how long they are but not when."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from chisep.audio.io.containers.section import LOST, FileBytes, Piece, Section

_HEAD_BYTES = 9
_ADTS_HEAD_BYTES = 7
_BLANK_HEAD_BYTES = {"mp3": 4, "dts": 16}  # What a blank frame keeps of a real one, if not 7.
_SYNC = re.compile(rb"\xff[\xe2-\xff]|\x0b\x77|\x7f\xfe\x80\x01")
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICS")
_FRAMES_TO_BELIEVE = 4  # Two bytes in any thousand look like the start of a frame.
_MOST_PADDING_BYTES = 4096  # More than this after the last frame was once sound.

_LOW_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_AC3_KILOBITS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576)
_MPEG1_KILOBITS = {3: (0, *_AC3_KILOBITS[:14], 0), 2: (0, 32, *_AC3_KILOBITS[2:15], 0)}
_AC3_RATES = (48000, 44100, 32000)
_AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_DTS_RATES = {3: 32000, 8: 44100, 13: 48000}


class _Form(NamedTuple):
    demuxer: str
    sample_rate: int
    samples: int
    channel_mode: int


class _Frame(NamedTuple):
    size: int
    form: _Form


@dataclass
class _Stream:
    """Frames of one form. Between its ``runs`` lie ``damaged`` bytes: none, if tags lie there."""

    form: _Form
    stated_frames: int | None
    blank: bytes
    runs: list[range] = field(default_factory=list)
    frames: list[int] = field(default_factory=list)
    damaged: list[int] = field(default_factory=list)
    sizes: set[int] = field(default_factory=set)
    is_cut: bool = False


def read_sections(data: FileBytes, start: int) -> tuple[list[Section], int]:
    """Return a section for each joined file, with blank frames for damaged ones, and their end."""
    content = data.skip_id3(start)
    first, is_wiped = _frame_at(data, content), not any(data.at(start, 16))
    found = _next_frame(data, content) if first or content > start or is_wiped else data.size
    # Where FFmpeg finds no sound in such frames, neither does libsndfile, which says so at length.
    whole = Section((range(start, data.size),), readers=("ffmpeg",))
    if not (frame := _frame_at(data, found)):
        return [whole] if first else [], data.size
    if first and first.form == frame.form:
        found = content
    # Padding may follow a tag, but then the first frame needs nothing from one before it.
    is_wiped |= found - content >= frame.size and bool(_mute_orphans(data, range(found, found + 1)))
    streams, end = _read_streams(data, found)
    if not is_wiped and len(streams) == len(streams[0].runs) == 1:
        return [replace(whole, pieces=(range(start, end),), cut_short=streams[0].is_cut)], end
    return [*[LOST] * is_wiped, *(_mend(data, stream) for stream in streams)], end


def _read_streams(data: FileBytes, position: int) -> tuple[list[_Stream], int]:
    streams: list[_Stream] = []
    damaged = 0
    while frame := _frame_at(data, position):
        stated = _stated_frames(data, position)
        if not streams or stated is not None or frame.form != streams[-1].form:
            if damaged:
                streams[-1].is_cut = True
            streams.append(_Stream(frame.form, stated, b""))
        stream, first, count = streams[-1], position, 0
        while frame and frame.form == stream.form and position + frame.size <= data.size:
            if count and _stated_frames(data, position) is not None:
                break
            last, position, count = position, position + frame.size, count + 1
            stream.sizes.add(frame.size)
            frame = _frame_at(data, position)
        if not count:
            break
        stream.blank = data.at(last, _BLANK_HEAD_BYTES.get(stream.form.demuxer, _ADTS_HEAD_BYTES))
        stream.blank = stream.blank.ljust(position - last, b"\0")
        stream.damaged.append(damaged if stream.runs else 0)
        end, damaged = position, 0
        if data.at(position, 8).startswith(_TAGS) or position == data.size:
            position = _skip_tags(data, position)
        elif frame and position + frame.size > data.size:
            stream.is_cut, position = True, data.size
        elif not (are_at(data, position) or data.begins_file(position)):
            position = _next_frame(data, last + 1)
            if position == data.size:
                stream.is_cut = position - end > _MOST_PADDING_BYTES and not _ends_in_tag(data)
            elif stated and count == 1:  # The header is whole as far as it matters.
                damaged = max(1, position - end)
            else:  # The damage may begin within the last frame.
                end, count, damaged = last, count - 1, position - last
        stream.runs.append(range(first, end))
        stream.frames.append(count)
    return streams, position if data.begins_file(position) else data.size


def _skip_tags(data: FileBytes, position: int) -> int:
    """Return where the next frame or the next file begins."""
    position = data.skip_id3(position + 128 * (data.at(position, 3) == b"TAG"))
    return position if data.begins_file(position) else _next_frame(data, position)


def _ends_in_tag(data: FileBytes) -> bool:
    """Whether a tag that may be long closes the file. Some are known only by their footer."""
    return bool(re.search(rb"APETAGEX|LYRICS200|3DI\x04", data.at(max(0, data.size - 160), 160)))


def _mend(data: FileBytes, stream: _Stream) -> Section:
    """Fill each damaged stretch with as many frames as it held."""
    found, damaged = sum(stream.frames), sum(stream.damaged)
    missing = -1 if stream.is_cut or not stream.stated_frames else stream.stated_frames + 1 - found
    size = max(1, sum(map(len, stream.runs))) / max(1, found)
    # At a constant bit rate, bytes that were spoilt but not removed amount to whole frames.
    is_exact = max(stream.sizes) - min(stream.sizes) <= 2 and all(
        abs(math.remainder(count, size)) <= 2 + count / size / 100 for count in stream.damaged
    )
    if 0 <= missing <= 100 * found:
        is_exact |= sum(map(bool, stream.damaged)) == 1
    else:
        missing = round(damaged / size)
    lost_by = [round(missing * total / max(1, damaged)) for total in accumulate(stream.damaged)]

    pieces: list[Piece] = []
    holes, filled, frames = [], 0, 0
    seconds = stream.form.samples / stream.form.sample_rate
    for run, count, gap, lost in zip(
        stream.runs, stream.frames, stream.damaged, lost_by, strict=True
    ):
        lost = max(lost, filled + bool(gap))  # The frame in which the damage begins, at least.
        if blanks := lost - filled:
            orphans = _mute_orphans(data, run)
            holes.append(((frames + filled) * seconds, (frames + lost + len(orphans)) * seconds))
            pieces += [stream.blank] * blanks + orphans
            run = run[sum(map(len, orphans)) :]
        pieces.append(run)
        filled, frames = lost, frames + count
    return Section(
        tuple(pieces),
        readers=("ffmpeg",),
        cut_short=stream.is_cut,
        holes=tuple(holes),
        holes_are_exact=is_exact,
        demuxer=stream.form.demuxer,
    )


def _mute_orphans(data: FileBytes, run: range) -> list[bytes]:
    """Return the first frames of a run, muted, if their sound began in the frames that are lost.

    An MP3 frame borrows room from those before it. Decoded without them, it is a loud crack.
    """
    orphans: list[bytes] = []
    position, reservoir = run.start, 0
    while position < run.stop and (frame := _frame_at(data, position)):
        content = data.at(position, frame.size)
        if frame.form.demuxer != "mp3" or content[1] & 6 != 2:  # Only layer III.
            break
        is_mpeg1, is_mono = frame.form.samples == 1152, frame.form.channel_mode
        head = 4 if content[1] & 1 else 6
        side = ((17, 9), (32, 17))[is_mpeg1][is_mono]
        borrowed = int.from_bytes(content[head : head + 2]) >> (7 if is_mpeg1 else 8)
        if borrowed <= reservoir:
            break
        orphans.append(content[:head] + bytes(side) + content[head + side :])
        position, reservoir = position + frame.size, reservoir + frame.size - head - side
    return orphans


def _next_frame(data: FileBytes, position: int) -> int:
    while (position := data.find(_SYNC, position)) < data.size:
        if are_at(data, position):
            break
        position += 1
    return position


def are_at(data: FileBytes, position: int) -> bool:
    """Whether frames begin here, and not just bytes that look like one."""
    forms = set()
    for _ in range(_FRAMES_TO_BELIEVE):
        if not (frame := _frame_at(data, position)):
            return False
        forms.add(frame.form)
        position += frame.size
        if position == data.size or data.at(position, 8).startswith(_TAGS):
            break
    return len(forms) == 1


def _stated_frames(data: FileBytes, position: int) -> int | None:
    """Return the count in the soundless frame that begins an MP3 file, if this is one."""
    head = data.at(position, 54)
    for offset in (13, 21, 36):
        if head[offset : offset + 4] in (b"Xing", b"Info") and not any(head[6:offset]):
            return int.from_bytes(head[offset + 8 : offset + 12])
    return int.from_bytes(head[50:54]) if head[36:40] == b"VBRI" else None


def _frame_at(data: FileBytes, position: int) -> _Frame | None:
    head = data.at(position, _HEAD_BYTES)
    if len(head) < _HEAD_BYTES or not _SYNC.match(head):
        return None
    if head[0] != 0xFF:
        return _dts_frame(head) if head[0] == 0x7F else _ac3_frame(head)
    return _adts_frame(head) if head[1] & 0xF6 == 0xF0 else _mpeg_frame(head[:4])


@lru_cache(maxsize=1024)
def _mpeg_frame(head: bytes) -> _Frame | None:
    """Layers II and III, at a standard bit rate (ISO 11172-3, 2.4.2.3)."""
    version, layer, rate_index = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3), head[2] >> 2 & 3
    if version == 1 or layer not in (2, 3) or rate_index == 3:
        return None
    rate = (44100, 48000, 32000)[rate_index] // (4, 0, 2, 1)[version]
    samples = 1152 if version == 3 or layer == 2 else 576
    kilobits = (_MPEG1_KILOBITS[layer] if version == 3 else _LOW_KILOBITS)[head[2] >> 4]
    size = samples * 125 * kilobits // rate + (head[2] >> 1 & 1)
    return _Frame(size, _Form("mp3", rate, samples, head[3] >> 6 == 3)) if kilobits else None


def _adts_frame(head: bytes) -> _Frame | None:
    rate_index, size = head[2] >> 2 & 15, int.from_bytes(head[3:6]) >> 5 & 0x1FFF
    if rate_index >= len(_AAC_RATES) or size <= _ADTS_HEAD_BYTES:
        return None
    channels = int.from_bytes(head[2:4]) >> 6 & 7
    return _Frame(size, _Form("aac", _AAC_RATES[rate_index], 1024 * (1 + head[6] % 4), channels))


def _ac3_frame(head: bytes) -> _Frame | None:
    rate_index, size_code, version = head[4] >> 6, head[4] & 0x3F, head[5] >> 3
    if rate_index < 3 and version == 16 and head[2] < 8:  # Enhanced, without further substreams.
        samples = 256 * (1, 2, 3, 6)[head[4] >> 4 & 3]
        form = _Form("eac3", _AC3_RATES[rate_index], samples, head[4] & 15)
        return _Frame(max(_HEAD_BYTES, 2 + 2 * int.from_bytes(head[2:4])), form)
    if rate_index == 3 or size_code > 37 or version > 8:
        return None
    rate, kilobits = _AC3_RATES[rate_index], (*_AC3_KILOBITS, 640)[size_code // 2]
    words = 96_000 * kilobits // rate + size_code % 2 * (rate == 44100)
    return _Frame(2 * words, _Form("ac3", rate, 1536, head[6] >> 5))


def _dts_frame(head: bytes) -> _Frame | None:
    """The core (ETSI TS 102 114, 5.4.1)."""
    fields = int.from_bytes(head[4:9])
    blocks, size, rate = fields >> 26 & 127, fields >> 12 & 0x3FFF, _DTS_RATES.get(fields >> 2 & 15)
    if not rate or size < 95:
        return None
    return _Frame(size + 1, _Form("dts", rate, 32 * (blocks + 1), fields >> 6 & 63))
