"""FLAC, MP3, AAC, the sound tracks of a video, and all else that FFmpeg (through PyAV) knows."""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, groupby, islice, pairwise
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from chisep.arrays import Floats
from chisep.audio.io.containers.section import Section
from chisep.audio.io.decoders import BLOCK_SAMPLES, UnreadableError, open_section, silence
from chisep.audio.io.flaws import Flaw
from chisep.audio.io.speakers import Speakers, combine, from_names, route, usual_speakers
from chisep.audio.io.timeline import Timed, keep_time
from chisep.clock import read_clock

# Lossy encoders pad and trim by a few frames, so an intact file may decode short of its claim.
_LENGTH_SLACK_SECONDS = 0.2
# These carry checksums, which FFmpeg heeds only when asked to.
_CHECKED_CODECS = ("flac", "wavpack", "tta", "ape", "tak", "ac3", "eac3")
_EXACT_FORMATS = ("flac", "wv", "ape", "tta")
# A broadcast changes its channels between programmes. One packet in so many is decoded to see.
_BROADCAST_FORMATS = ("mpegts", "mpeg", "eac3", "loas", "dts")
_SURVEY_STEP = 16


@contextmanager
def open_container(path: Path, section: Section) -> Iterator[InputContainer]:
    with open_section(path, section) as source:
        # With no protocol but descriptors, FFmpeg goes by content alone, and cannot follow a
        # playlist to another file or to the network.
        options = {"protocol_whitelist": "fd"} | (
            {"ignore_length": "1"} if section.overlong else {}
        )
        options["fflags"] = "+sortdts"  # Makes an AVI's index, not its byte count, tell the time.
        if isinstance(source, int):
            options["fd"] = str(source)
        # Before version 19, PyAV refuses a file whose tags are not UTF-8 unless told not to.
        major = int(av.__version__.split(".")[0])
        lenient: dict[str, Any] = {"metadata_errors": "surrogateescape"} if major < 19 else {}
        target: Any = "fd:" if isinstance(source, int) else source
        try:
            container = av.open(target, "r", section.demuxer, container_options=options, **lenient)
        except av.FFmpegError as error:
            raise UnreadableError from error
        with container:
            yield container


class FfmpegDecoder:
    """One sound track: number ``track``, or the default one if there is no such number."""

    def __init__(self, path: Path, section: Section, track: int | None = None) -> None:
        self._path, self._section = path, section
        self.flaws: list[Flaw] = []
        with open_container(path, section) as container:
            self.labels, self.track = _list_tracks(container, track)
            stream = self._stream(container)
            self._format = container.format.name.split(",")[0]
            # Only a decoded frame tells the truth: HE-AAC doubles the rate its header gives.
            first = next(self._decode(container, stream), None)
            if first is None:
                raise UnreadableError
            forms = {_form(first.frame)}
            if self._format in _BROADCAST_FORMATS:
                forms |= _survey(container, stream)
            self.sample_rate = max(rate for rate, _ in forms)
            self.speakers = combine(speakers for _, speakers in forms)
            self.stored_speakers = _form(first.frame)[1]

            self._has_picture = any(map(_is_picture, container.streams.video))
            self._origin = self._find_origin(container, stream, first)
            end, self._slack_seconds = _claimed_end(container, stream, self._format)
            self.estimated_samples = max(0, round((end - self._origin) * self.sample_rate))

    def read(self, start: int) -> Generator[Floats, None, None]:
        # Seeking in compressed sound is not exact to the sample, so decode from the top.
        self.flaws, position = [], 0
        with open_container(self._path, self._section) as container:
            placed = keep_time(
                self._decode(container, self._stream(container)),
                self._origin,
                self.flaws,
                is_exact=self._format in _EXACT_FORMATS,
                has_picture=self._has_picture,
            )
            for block in self._to_blocks(placed):
                if position + len(block) > start:
                    yield block[max(0, start - position) :]
                position += len(block)
        missing_seconds = (self.estimated_samples - position) / self.sample_rate
        if self._broke_off or missing_seconds > self._slack_seconds:
            self.flaws.append(Flaw("cut", *[position / self.sample_rate] * 2))

    def _stream(self, container: InputContainer) -> av.AudioStream:
        stream = container.streams.audio[self.track - 1]
        if not stream.codec_context:
            raise UnreadableError
        if stream.codec_context.name in _CHECKED_CODECS:
            stream.codec_context.options = {"err_detect": "crccheck+explode"}
        return stream

    def _find_origin(self, container: InputContainer, own: av.AudioStream, first: Timed) -> float:
        """Return the timestamp at which a player would begin: that of the earliest track."""
        if first.time is None or self._section.clock == "zero":
            return 0.0
        others = [*filter(_is_picture, container.streams.video), *container.streams.audio]
        starts = [
            max(0.0, float(stream.start_time * stream.time_base))
            for stream in others
            if stream.start_time is not None and stream.time_base
            if stream.index != own.index or first.follows_error
        ]
        return min([first.time, *starts])

    def _decode(self, container: InputContainer, stream: av.AudioStream) -> Iterator[Timed]:
        """Yield every frame that can be decoded, stepping over those that cannot."""
        # A failure is no damage unless sound follows: tags often trail a stream.
        failed, self._broke_off = self._section.clock == "zero", False
        # FFmpeg makes up the timestamps of bare LOAS frames by counting those it finds.
        is_timed = self._section.clock != "unreliable" and self._format != "loas"
        begins = _seconds(stream.start_time, stream) if self._format == "matroska" else None
        try:
            for packet in container.demux(stream):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    failed = True
                    if stream.codec_context.name.startswith("mp3"):
                        stream.codec_context.flush_buffers()  # Or the next frame borrows garbage.
                    continue
                for frame in frames:
                    time = _seconds(frame.pts, stream) if is_timed else None
                    if begins is not None and time is not None:  # The demuxer may skip unasked.
                        failed, begins = failed or time > begins + _LENGTH_SLACK_SECONDS, None
                    if self._format == "mov":
                        frame = _without_padding(frame, packet, stream)
                    yield Timed(frame, time, failed)
                    failed = False
        except av.FFmpegError:
            self._broke_off = True

    def _to_blocks(self, placed: Iterable[av.AudioFrame | float]) -> Iterator[Floats]:
        """Gather frames and gaps into blocks that have this decoder's rate and speakers."""
        position, to_drop = 0, 0
        for key, group in groupby(placed, key=_frame_kind):
            items: Any = group
            if key is None:
                samples = round(sum(items) * self.sample_rate)
                blocks, to_drop = silence(samples, len(self.speakers)), max(0, -samples)
            else:
                blocks = self._convert(items, position / self.sample_rate)
            for block in blocks:
                block, to_drop = block[to_drop:], max(0, to_drop - len(block))
                position += len(block)
                if len(block):
                    yield block

    def _convert(self, frames: Iterable[av.AudioFrame], time: float) -> Iterator[Floats]:
        for block, speakers in _resample(frames, self.sample_rate):
            if len(speakers) > len(self.speakers) and time >= 0:
                self.flaws.append(Flaw("mixdown", time, time))
                time = -1
            yield route(block, speakers, self.speakers)


def change_rate(blocks: Iterable[Floats], rate: int, new_rate: int) -> Iterator[Floats]:
    """Resample a stream of blocks of shape (samples, channels)."""

    def to_frame(block: Floats) -> av.AudioFrame:
        packed = np.ascontiguousarray(block).reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(packed, "flt", f"{block.shape[1]} channels")
        frame.sample_rate = rate
        return frame

    return (block for block, _ in _resample(map(to_frame, blocks), new_rate))


def _resample(frames: Iterable[av.AudioFrame], rate: int) -> Iterator[tuple[Floats, Speakers]]:
    """Turn frames of one form into blocks of floats, with their channels as they are."""
    resampler = None
    for frame in chain(frames, [None]):
        if frame is not None:
            frame.pts = None
            if resampler is None:
                resampler = av.AudioResampler("flt", frame.layout, rate, BLOCK_SAMPLES)
                speakers = _form(frame)[1]
        for block in resampler.resample(frame) if resampler else ():
            yield np.array(block.to_ndarray(), np.float32).reshape(block.samples, -1), speakers


def _frame_kind(item: av.AudioFrame | float) -> tuple[str, str, int] | None:
    return None if isinstance(item, float) else (item.format.name, item.layout.name, item.rate)


def _form(frame: av.AudioFrame) -> tuple[int, Speakers]:
    names, count = [channel.name for channel in frame.layout.channels], frame.layout.nb_channels
    is_stated = count > 2 or "LFE" in names
    if not is_stated or frame.layout.name == f"{count} channels":
        return frame.sample_rate, usual_speakers(count)
    return frame.sample_rate, from_names(names, count)


def _survey(container: InputContainer, stream: av.AudioStream) -> set[tuple[int, Speakers]]:
    """Return the rates and layouts that last. One that shows only once is likely damage."""
    forms: list[tuple[int, Speakers]] = []
    with suppress(av.FFmpegError):
        for packet in islice(container.demux(stream), 0, None, _SURVEY_STEP):
            with suppress(av.FFmpegError):
                forms += map(_form, packet.decode())
    return {form for form, following in pairwise(forms) if form == following}


def _list_tracks(container: InputContainer, wanted: int | None) -> tuple[tuple[str, ...], int]:
    """Describe each sound track, and return the number of the one to use."""
    streams = container.streams.audio
    if not streams:
        raise UnreadableError
    labels, merits = [], []
    for stream in streams:
        context, language = stream.codec_context, stream.metadata.get("language", "")
        title = stream.metadata.get("title") or stream.metadata.get("name")
        details = [title, language * (language != "und"), context.layout.name if context else ""]
        labels.append(", ".join(filter(None, details)))
        merits.append((bool(context), Disposition.default in stream.disposition))
    default = merits.index(max(merits)) + 1
    return tuple(labels), wanted if wanted and wanted <= len(streams) else default


def _is_picture(stream: av.VideoStream) -> bool:
    return Disposition.attached_pic not in stream.disposition


def _seconds(ticks: int | None, stream: av.AudioStream) -> float | None:
    base = stream.time_base
    return None if ticks is None or not base else ticks * base.numerator / base.denominator


def _without_padding(frame: av.AudioFrame, packet: Any, stream: av.AudioStream) -> av.AudioFrame:
    """End an MP4's last frame where its sample table does. From version 19, PyAV does so itself."""
    if packet.pts is None or not packet.duration or not stream.duration:
        return frame
    is_last = packet.pts + packet.duration == (stream.start_time or 0) + stream.duration
    samples = round((_seconds(packet.duration, stream) or 0) * frame.sample_rate)
    if not (is_last and 0 < samples < frame.samples):
        return frame
    queue, frame.pts = av.AudioFifo(), None
    queue.write(frame)
    return queue.read(samples) or frame


def _claimed_end(
    container: InputContainer, stream: av.AudioStream, kind: str
) -> tuple[float, float]:
    """Return the last timestamp, and the seconds an intact file may lack: any, if it is a guess."""
    start = _seconds(stream.start_time, stream) or 0.0
    if seconds := _seconds(stream.duration, stream):
        if kind in _EXACT_FORMATS:
            return seconds, 0.0
        # An MP3 starts late only when it has the header that also counts its frames.
        is_stated = kind == "mov" or (kind == "mp3" and start > 0)
        is_stated |= kind == "asf" and len(container.streams) == 1
        return start + seconds, _LENGTH_SLACK_SECONDS if is_stated else math.inf
    if kind == "matroska":
        with suppress(ValueError):
            return read_clock(stream.metadata.get("DURATION", "")), _LENGTH_SLACK_SECONDS
    is_stated = kind == "matroska" and len(container.streams) == 1
    return (container.duration or 0) / 1e6, _LENGTH_SLACK_SECONDS if is_stated else math.inf
