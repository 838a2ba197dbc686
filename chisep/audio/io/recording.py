"""A recording, or an excerpt of one, that can be read block by block any number of times."""

import math
import numbers
import os
import stat
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from chisep.audio.frames.grid import Floats
from chisep.audio.io.containers import inspect_container
from chisep.audio.io.decoders import (
    ArrayDecoder,
    Decoder,
    FfmpegDecoder,
    SndfileDecoder,
    UnreadableError,
)
from chisep.errors import ChisepError, ChisepWarning, UsageError

Source = str | os.PathLike[str] | ArrayLike

# Far outside real use. They bound the memory that one second of a file can claim.
MIN_SAMPLE_RATE = 1000
MAX_SAMPLE_RATE = 768_000
MAX_CHANNELS = 64
# Above any integer scale stored as floats, and low enough for float32 to hold a power spectrum.
MAX_AMPLITUDE = 1e12


class Recording:
    """Sound from a file or an array; made by `open_recording`.

    Attributes
    ----------
    name : str
        What to call it in a message.
    path : Path or None
        Its file, if it has one.
    sample_rate, channels : int
    start : float
        Seconds of the source that come before the first block.
    estimated_samples : int
        For progress only, and at least 1. It is exact once `blocks` has run to its end.
    """

    def __init__(
        self, decoder: Decoder, path: Path | None, start: float, duration: float | None
    ) -> None:
        self.path = path
        self.name = "the array" if path is None else str(path)
        self.sample_rate, self.channels = decoder.sample_rate, decoder.channels
        self.start = start
        self._decoder = decoder
        self._first = round(start * self.sample_rate)
        self._limit = 2**63 if duration is None else max(1, round(duration * self.sample_rate))
        self._length_is_known = False
        self.estimated_samples = max(1, min(self._limit, decoder.estimated_samples - self._first))

    def __repr__(self) -> str:
        return f"<Recording {self.name}: {self.sample_rate} Hz, {self.channels} channel(s)>"

    def blocks(self) -> Iterator[Floats]:
        """Yield the sound as new float32 arrays of shape (samples, channels), none empty.

        Raises
        ------
        ChisepError
            If there are no samples, one is not finite, or the file changes between passes.
        """
        count = 0
        with explain_read_errors(self.name), closing(self._decoder.read(self._first)) as blocks:
            for block in blocks:
                block = block[: self._limit - count]
                self._check_samples(block, count)
                count += len(block)
                if self._length_is_known and count > self.estimated_samples:
                    break
                yield block
                if count == self._limit:
                    break
        self._check_length(count)

    def _check_samples(self, block: Floats, offset: int) -> None:
        if block.min() >= -MAX_AMPLITUDE and block.max() <= MAX_AMPLITUDE:  # False for NaN.
            return
        sample, channel = np.argwhere(~(np.abs(block) <= MAX_AMPLITUDE))[0]
        value = block[sample, channel]
        what = "absurdly large" if np.isfinite(value) else "non-finite (NaN or infinite)"
        raise ChisepError(
            f"There are {what} samples in {self.name}, the first at "
            f"{self.start + (offset + sample) / self.sample_rate:.3f} s. "
            "Repair them or export the recording again."
        )

    def _check_length(self, count: int) -> None:
        if self._length_is_known:
            if count != self.estimated_samples:
                raise ChisepError(f"{self.name} changed while it was being read. Try again.")
            return
        if count == 0 and self._first:
            raise UsageError(f"{self.name} ends before {self.start:g} s. Give an earlier start.")
        if count == 0:
            raise ChisepError(f"There are no samples in {self.name}. Give a recording with sound.")
        self.estimated_samples, self._length_is_known = count, True
        if self._decoder.damaged and count < self._limit:
            warnings.warn(
                f"{self.name} is truncated or damaged; "
                f"using the {count / self.sample_rate:.2f} s that can be read.",
                ChisepWarning,
                stacklevel=2,
            )


def open_recording(
    source: Source,
    *,
    sample_rate: int | None = None,
    start: float = 0.0,
    duration: float | None = None,
) -> Recording:
    """Open a file or wrap an array. No file stays open, so there is nothing to close.

    Parameters
    ----------
    source : path or array of shape (samples,) or (samples, channels)
        A file is recognised by its content, whatever its extension.
    sample_rate : int, optional
        Of an array, in hertz. A file brings its own.
    start, duration : float, optional
        The excerpt to read, in seconds.
    """
    check_excerpt(start, duration)
    if not isinstance(source, str | os.PathLike):
        return Recording(_wrap_array(source, sample_rate), None, start, duration)
    if sample_rate is not None:
        raise UsageError("sample_rate is for arrays; a file brings its own. Leave it out.")
    path = Path(source)
    with explain_read_errors(str(path)):
        decoder = _open_file(path)
    if not MIN_SAMPLE_RATE <= decoder.sample_rate <= MAX_SAMPLE_RATE:
        raise ChisepError(
            f"{path} has a sample rate of {decoder.sample_rate} Hz, outside the limits of "
            f"{MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz. Resample it."
        )
    if decoder.channels > MAX_CHANNELS:
        raise ChisepError(
            f"{path} has {decoder.channels} channels, and the limit is {MAX_CHANNELS}. Mix it down."
        )
    return Recording(decoder, path, start, duration)


def check_excerpt(start: float, duration: float | None) -> None:
    """Refuse a start or a duration that no recording could have."""
    longest = 1e9  # Thirty years; keeps sample counts within 64 bits.
    if not (isinstance(start, numbers.Real) and 0 <= start < longest):
        raise UsageError(f"The start must be 0 or more seconds, not {start!r}.")
    if duration is not None and not (isinstance(duration, numbers.Real) and 0 < duration < longest):
        raise UsageError(f"The duration must be more than 0 seconds, not {duration!r}.")


def _wrap_array(source: ArrayLike, sample_rate: int | None) -> Decoder:
    try:
        samples = np.asarray(source)
    except ValueError:  # Ragged, such as the pair (samples, rate).
        samples = np.array(None)
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2) or 0 in samples.shape[1:]:
        raise UsageError(
            "Give the path of a recording, or real numbers of shape (samples,) or "
            "(samples, channels) with sample_rate=..."
        )
    if samples.dtype.kind in "iu" and samples.itemsize > 4:  # As from adding up 16-bit channels.
        raise UsageError(
            f"An array of {samples.dtype} does not say where full scale is. "
            "Convert it to floats from -1 to 1, or to int16 or int32."
        )
    if samples.ndim == 2 and samples.shape[1] > MAX_CHANNELS:
        raise UsageError(
            f"An array of shape {samples.shape} has more than {MAX_CHANNELS} channels. "
            "The layout is (samples, channels): transpose it."
        )
    if not (
        isinstance(sample_rate, numbers.Real)
        and MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE
        and sample_rate == math.floor(sample_rate)
    ):
        raise UsageError(
            f"An array needs sample_rate, a whole number of hertz from {MIN_SAMPLE_RATE} to "
            f"{MAX_SAMPLE_RATE}; got {sample_rate!r}."
        )
    return ArrayDecoder(samples[:, None] if samples.ndim == 1 else samples, int(sample_rate))


def _open_file(path: Path) -> Decoder:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ChisepError(f"{path} is a folder, a pipe or a device. Give the path of a file.")
    if status.st_size == 0:
        raise ChisepError(f"{path} is empty. Copy or export it again.")
    with path.open("rb") as file:
        container = inspect_container(file)
    openers: list[Callable[[], Decoder]] = [
        lambda: FfmpegDecoder(path, ignore_length=container.overlong)
    ]
    if not container.only_ffmpeg:
        openers.insert(0 if container.suits_libsndfile else 1, lambda: SndfileDecoder(path))
    for opener in openers:
        with suppress(UnreadableError):
            decoder = opener()
            decoder.damaged |= container.cut_short
            return decoder
    raise UnreadableError


@contextmanager
def explain_read_errors(name: str) -> Iterator[None]:
    """Turn a failure to read in the block into a ``ChisepError`` that names the file."""
    try:
        yield
    except OSError as error:
        raise ChisepError(
            f"Cannot read {name}: {error.strerror or error}. Check the path and the permissions."
        ) from error
    except UnreadableError as error:
        raise ChisepError(
            f"{name} is not audio, or is too damaged to decode. "
            "Give a recording, such as a WAV, FLAC, MP3 or M4A file."
        ) from error
