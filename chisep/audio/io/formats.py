"""The formats that stems are written in, what each can hold, and its encoder."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import soundfile

from chisep.arrays import Floats
from chisep.audio.io.speakers import Speakers, is_usual, route, usual_speakers, vorbis_speakers
from chisep.audio.io.tags import SIGNATURE, Tags
from chisep.audio.io.wav import WavWriter, quantise
from chisep.errors import ChisepError, UsageError

# For each format its bit depths, the default first. Lossy formats have none.
_BITS = {"wav": (32, 16, 24), "flac": (24, 16), "mp3": (), "ogg": ()}
_MAX_CHANNELS = {"flac": 8, "mp3": 2}
MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_MAX_VORBIS_RATE = 200_000
# On libsndfile's scale, from 0 (best) to 1 (smallest): LAME's V2 and Vorbis quality 6.
_COMPRESSION = {"mp3": 0.2, "ogg": 0.4}


@dataclass(frozen=True)
class StemFormat:
    """A file format and its bit depth (None if it is lossy); made by `choose_format`."""

    name: str
    bits: int | None

    @property
    def clips(self) -> bool:
        """Whether samples beyond full scale would be lost. Only floats hold them."""
        return self.bits != 32

    def check(self, sample_rate: int, speakers: Speakers) -> None:
        """Refuse sound that this format could hold only by resampling it or moving channels."""
        channels = len(speakers)
        if channels > _MAX_CHANNELS.get(self.name, channels):
            problem = f"{channels} channels"
        elif self.name in ("mp3", "ogg") and not is_usual(speakers):
            problem = f"the speaker layout {'+'.join(speakers)}"
        elif not self._holds_rate(sample_rate, channels):
            problem = f"a sample rate of {sample_rate} Hz"
        else:
            return
        raise UsageError(f"The {self.name} format cannot hold {problem}. Use wav, which can.")

    def _holds_rate(self, sample_rate: int, channels: int) -> bool:
        if self.name == "wav":
            return True
        if self.name == "mp3":
            return sample_rate in MP3_RATES
        if self.name == "ogg" and sample_rate > _MAX_VORBIS_RATE:
            return False
        try:  # The remaining rules vary with the version of each codec, so ask it.
            trial = self.open_writer(io.BytesIO(), sample_rate, usual_speakers(channels), Tags())
            trial.write(np.zeros((1, channels), np.float32))
            trial.close()
        except ChisepError:
            return False
        return True

    def open_writer(
        self, file: BinaryIO, sample_rate: int, speakers: Speakers, tags: Tags
    ) -> "WavWriter | CompressedWriter":
        """Start a file. Only WAV takes its tags here; `add_tags` gives the others theirs."""
        if self.name == "wav" and self.bits:
            return WavWriter(file, sample_rate, speakers, self.bits, tags)
        return CompressedWriter(file, sample_rate, len(speakers), self)


def choose_format(name: str = "wav", bits: int | None = None) -> StemFormat:
    """Check a format's name and bit depth, and fill in the default depth."""
    name = str(name).lower()
    if name not in _BITS:
        raise UsageError(f"There is no format {name!r}. Choose from {', '.join(_BITS)}.")
    depths = _BITS[name]
    if bits is None:
        return StemFormat(name, depths[0] if depths else None)
    if not depths:
        raise UsageError(f"The {name} format has no bit depth. Leave out bits, or use wav or flac.")
    if bits not in depths:
        choices = " or ".join(map(str, sorted(depths)))
        raise UsageError(f"The {name} format cannot have {bits!r} bits. Choose {choices}.")
    return StemFormat(name, int(bits))


class CompressedWriter:
    """Streams FLAC, MP3 or Ogg Vorbis into ``file`` through libsndfile.

    libsndfile calls back into Python, where a ``KeyboardInterrupt`` would be swallowed along
    with the bytes being written. Write from a thread other than the main one.
    """

    def __init__(self, file: BinaryIO, sample_rate: int, channels: int, form: StemFormat) -> None:
        self._file = _WatchedFile(file)
        self._format = form
        self._encoder = self._call(
            soundfile.SoundFile,
            self._file,
            "w",
            sample_rate,
            channels,
            format=form.name,
            subtype=f"PCM_{form.bits}" if form.bits else None,
            compression_level=_COMPRESSION.get(form.name),
        )
        self._encoder.comment = SIGNATURE

    def write(self, block: Floats) -> None:
        """Append samples of shape (samples, channels)."""
        bits, channels = self._format.bits, block.shape[1]
        if self._format.name == "ogg":
            block = route(block, usual_speakers(channels), vorbis_speakers(channels))
        self._call(self._encoder.write, quantise(block, bits) << (32 - bits) if bits else block)

    def close(self) -> None:
        """Flush the encoder. The file stays open."""
        self._call(self._encoder.close)

    def _call(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            value = function(*arguments, **options)
        except soundfile.SoundFileError as error:
            raise self._file.error or ChisepError(
                f"The {self._format.name} encoder failed ({error}). Use wav instead."
            ) from error
        if self._file.error:
            raise self._file.error
        return value


class _WatchedFile:
    """Keeps the first error of a file: libsndfile's encoders ignore a failed write."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, data: bytes) -> int:
        self._attempt(self._file.write, data)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._attempt(self._file.seek, offset, whence)

    def tell(self) -> int:
        return self._attempt(self._file.tell)

    def _attempt(self, operation: Callable[..., int], *arguments: Any) -> int:
        if self.error is None and not self._file.closed:
            try:
                return operation(*arguments)
            except OSError as error:
                self.error = error
        return 0
