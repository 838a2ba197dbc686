"""The three sources of samples: libsndfile, FFmpeg (through PyAV) and an array in memory."""

import math
import os
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import soundfile
from numpy.typing import NDArray

from chisep.audio.frames.grid import Floats

if TYPE_CHECKING:
    from av import AudioFrame, AudioStream
    from av.container import InputContainer

BLOCK_SAMPLES = 2**16
# Lossy encoders pad and trim by a few frames, so an intact file may decode short of its claim.
_LENGTH_SLACK_SECONDS = 0.2


class UnreadableError(Exception):
    """This decoder finds no sound in the file; another one may."""


class Decoder(Protocol):
    """Samples that can be read any number of times.

    Attributes
    ----------
    estimated_samples : int
        The length claimed or guessed before decoding; 0 if there is no telling.
    damaged : bool
        Set by `read` when some of the sound could not be decoded.
    """

    sample_rate: int
    channels: int
    estimated_samples: int
    damaged: bool

    def read(self, start: int) -> Generator[Floats, None, None]:
        """Yield blocks of shape (samples, channels), from sample ``start`` to the end."""
        ...


class ArrayDecoder:
    """An array of shape (samples, channels). Integers are taken as PCM, and scaled to [-1, 1)."""

    def __init__(self, samples: NDArray[Any], sample_rate: int) -> None:
        self._samples = samples
        self.sample_rate = sample_rate
        self.estimated_samples, self.channels = samples.shape
        self.damaged = False

    def read(self, start: int) -> Generator[Floats, None, None]:
        kind, full_scale = self._samples.dtype.kind, 2.0 ** (8 * self._samples.itemsize - 1)
        for first in range(start, len(self._samples), BLOCK_SAMPLES):
            with np.errstate(over="ignore"):  # Infinite samples are reported by the caller.
                block = self._samples[first : first + BLOCK_SAMPLES].astype(np.float32, order="C")
            if kind in "iu":
                block /= full_scale
                block -= kind == "u"
            yield block


class _ForwardFile(soundfile.SoundFile):
    """soundfile seeks after every read of a seekable file, which upsets compressed formats."""

    def seekable(self) -> bool:
        return False


class SndfileDecoder:
    """WAV, AIFF, Ogg and their kin."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.damaged = False
        with self._open() as file:
            self.sample_rate, self.channels = file.samplerate, file.channels
            self.estimated_samples = file.frames if file.frames < 2**62 else 0
            self._seeks_exactly = file.subtype.startswith(("PCM", "FLOAT", "DOUBLE"))

    @contextmanager
    def _open(self) -> Iterator[soundfile.SoundFile]:
        # By descriptor, so that neither the extension nor the encoding of the name matters.
        with self._path.open("rb") as raw:
            try:
                file = _ForwardFile(os.dup(raw.fileno()))  # Closes it even if it fails.
            except soundfile.SoundFileError as error:
                raise UnreadableError from error
        with file:
            yield file

    def read(self, start: int) -> Generator[Floats, None, None]:
        with self._open() as file:
            try:
                if start and self._seeks_exactly:
                    start -= file.seek(min(start, file.frames))
                while len(block := file.read(BLOCK_SAMPLES, dtype="float32", always_2d=True)):
                    if start < len(block):
                        yield block[start:]
                    start = max(0, start - len(block))
            except soundfile.SoundFileError:
                self.damaged = True


class FfmpegDecoder:
    """FLAC, MP3, AAC, the sound track of a video, and all else that FFmpeg knows."""

    def __init__(self, path: Path, *, ignore_length: bool = False) -> None:
        self._path = path
        self._options = {"ignore_length": "1"} if ignore_length else {}
        self.damaged = False
        with self._open() as (container, stream):
            # Only a decoded frame tells the truth: HE-AAC doubles the rate its header gives.
            frame = next(self._decode(container, stream), None)
            if frame is None:
                raise UnreadableError
            self.sample_rate, self._layout = frame.sample_rate, frame.layout
            self.channels = self._layout.nb_channels
            seconds, self._slack_seconds = _claimed_length(container, stream)
            self.estimated_samples = round(seconds * self.sample_rate)

    @contextmanager
    def _open(self) -> Iterator[tuple["InputContainer", "AudioStream"]]:
        import av

        with self._path.open("rb") as file:
            # Given a descriptor and no other protocol, FFmpeg goes by content alone, and
            # cannot follow a playlist to another file or to the network.
            options = {"fd": str(file.fileno()), "protocol_whitelist": "fd", **self._options}
            # Before version 19, PyAV refuses a file whose tags are not UTF-8 unless told not to.
            major = int(av.__version__.split(".")[0])
            lenient: dict[str, Any] = {"metadata_errors": "ignore"} if major < 19 else {}
            try:
                container = av.open("fd:", container_options=options, **lenient)
            except av.FFmpegError as error:
                raise UnreadableError from error
            with container:
                streams = [stream for stream in container.streams.audio if stream.codec_context]
                if not streams:
                    raise UnreadableError
                default = av.stream.Disposition.default
                yield container, max(streams, key=lambda stream: default in stream.disposition)

    def _decode(self, container: "InputContainer", stream: "AudioStream") -> Iterator["AudioFrame"]:
        """Yield every frame that can be decoded, stepping over those that cannot."""
        import av

        failed = False
        try:
            for packet in container.demux(stream):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    failed = True  # No damage unless sound follows: tags often trail a stream.
                    continue
                self.damaged |= failed and bool(frames)
                yield from frames
        except av.FFmpegError:
            self.damaged = True

    def _convert(self, frames: Iterator["AudioFrame"]) -> Iterator["AudioFrame"]:
        """Gather frames into float blocks of the first frame's rate and channels."""
        import av

        resampler, current_form = None, None
        for frame in frames:
            form = (frame.format.name, frame.layout.name, frame.sample_rate)
            if resampler is None or form != current_form:  # Joined files may change form midway.
                yield from resampler.resample(None) if resampler else ()
                resampler = av.AudioResampler("flt", self._layout, self.sample_rate, BLOCK_SAMPLES)
                current_form = form
            frame.pts = None
            yield from resampler.resample(frame)
        yield from resampler.resample(None) if resampler else ()

    def read(self, start: int) -> Generator[Floats, None, None]:
        # Seeking in compressed sound is not exact to the sample, so decode from the top.
        position = 0
        with self._open() as (container, stream):
            is_mp4 = container.format.name.startswith("mov")
            for frame in self._convert(self._decode(container, stream)):
                if position + frame.samples > start:
                    block = np.array(frame.to_ndarray(), np.float32).reshape(-1, self.channels)
                    padding = position + len(block) - self.estimated_samples
                    if is_mp4 and 0 < padding < min(len(block), 1024):  # PyAV 19 trims it itself.
                        block = block[:-padding]
                    yield block[max(0, start - position) :]
                position += frame.samples
        missing_seconds = (self.estimated_samples - position) / self.sample_rate
        self.damaged |= missing_seconds > self._slack_seconds


def _claimed_length(container: "InputContainer", stream: "AudioStream") -> tuple[float, float]:
    """Return the stream's seconds, and how many an intact file may lack: any, if FFmpeg guessed."""
    kind = container.format.name.split(",")[0]
    if stream.duration and stream.time_base:
        seconds = float(stream.duration * stream.time_base)
        if kind in ("flac", "wv", "ape"):
            return seconds, 0.0
        # An MP3 starts late only when it has the header that also counts its frames.
        stated = kind == "mov" or (kind == "mp3" and bool(stream.start_time))
    else:
        seconds = (container.duration or 0) / 1e6
        stated = kind == "matroska" and len(container.streams) == 1
    return seconds, _LENGTH_SLACK_SECONDS if stated else math.inf
