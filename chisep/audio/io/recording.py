"""A recording, or an excerpt of one, that can be read block by block any number of times."""

import io
import math
import numbers
import os
import shutil
import stat
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from chisep.arrays import Floats
from chisep.audio.io.decoders import ArrayDecoder, Decoder, UnreadableError
from chisep.audio.io.files import FileDecoder
from chisep.audio.io.flaws import describe_flaws
from chisep.audio.io.tags import Tags, read_tags
from chisep.errors import ChisepError, ChisepWarning, UsageError

Source = str | os.PathLike[str] | IO[bytes] | ArrayLike

# Far outside real use. They bound the memory that one second of a file can claim.
MIN_SAMPLE_RATE = 1000
MAX_SAMPLE_RATE = 768_000
MAX_CHANNELS = 64
# Above any integer scale stored as floats, and low enough for float32 to hold a power spectrum.
MAX_AMPLITUDE = 1e12

_SCORE_SUFFIXES = (".mid", ".midi", ".musicxml", ".mxl")


class Recording:
    """Sound from a file or an array; made by `open_recording`.

    Attributes
    ----------
    name : str
        What to call it in a message.
    path : Path or None
        Its file, if it has one.
    sample_rate, channels : int
    speakers : tuple of str
        Where each channel is played, such as ``("FL", "FR")``; always in WAV's order.
    track : int or None
        Which of its file's sound tracks it is, from 1; None for an array.
    start : float
        Seconds of the source that come before the first block.
    estimated_samples : int
        For progress only, and at least 1. It is exact once `blocks` has run to its end.
    """

    def __init__(
        self, decoder: Decoder, name: str, path: Path | None, start: float, duration: float | None
    ) -> None:
        self.name, self.path = name, path
        self.sample_rate, self.speakers = decoder.sample_rate, decoder.speakers
        self.channels = len(self.speakers)
        self.track = decoder.track if isinstance(decoder, FileDecoder) else None
        self.start = start
        self._decoder = decoder
        self._first = round(start * self.sample_rate)
        self._limit = 2**63 if duration is None else max(1, round(duration * self.sample_rate))
        self._length_is_known = False
        self.estimated_samples = max(1, min(self._limit, decoder.estimated_samples - self._first))

    def __repr__(self) -> str:
        return f"<Recording {self.name}: {self.sample_rate} Hz, {self.channels} channel(s)>"

    def tags(self) -> Tags:
        """Read the title, the cover and the like, with the timecode moved to the excerpt."""
        if not isinstance(self._decoder, FileDecoder):
            return Tags()
        with explain_read_errors(self.name):
            return read_tags(self._decoder.path, self.track or 1).starting_at(self._first)

    def blocks(self) -> Iterator[Floats]:
        """Yield the sound as new float32 arrays of shape (samples, channels), none empty.

        Raises
        ------
        ChisepError
            If there are no samples, one is not finite, or the file changes between passes.

        Warns
        -----
        ChisepWarning
            After the first pass: of damage, and if one of several sound tracks was taken unasked.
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
        flaws = self._decoder.flaws
        if count == 0 and self._first:
            cause = "is truncated, and ends" if any(f.kind == "cut" for f in flaws) else "ends"
            raise UsageError(f"{self.name} {cause} before {self.start:g} s. Give an earlier start.")
        if count == 0:
            raise ChisepError(f"There are no samples in {self.name}. Give a recording with sound.")
        self.estimated_samples, self._length_is_known = count, True
        end = (self._first + self._limit) / self.sample_rate
        problems = list(describe_flaws(flaws, self.start, end))
        if isinstance(self._decoder, FileDecoder) and self._decoder.is_one_of_many:
            problems.append(
                f"has the sound tracks {self._decoder.list_tracks()}; using track {self.track}. "
                "Choose another with --track."
            )
        for problem in problems:
            warnings.warn(f"{self.name} {problem}", ChisepWarning, stacklevel=2)


def open_recording(
    source: Source,
    *,
    sample_rate: int | None = None,
    start: float = 0.0,
    duration: float | None = None,
    track: int | None = None,
) -> Recording:
    """Open a file or wrap an array. No file stays open, so there is nothing to close.

    Parameters
    ----------
    source : path, open binary file, or array of shape (samples,) or (samples, channels)
        A file is recognised by its content, whatever its extension. An open file is copied, from
        its first byte if it can seek, and is left open.
    sample_rate : int, optional
        Of an array, in hertz. A file brings its own.
    start, duration : float, optional
        The excerpt to read, in seconds.
    track : int, optional
        Which of a file's sound tracks to read, from 1. By default, the one a player would take.
    """
    check_excerpt(start, duration)
    check_track(track)
    if not is_file(source):
        if track is not None:
            raise UsageError("An array has no sound tracks to choose from. Leave out track.")
        return Recording(_wrap_array(source, sample_rate), "the array", None, start, duration)
    if sample_rate is not None:
        raise UsageError("sample_rate is for arrays; a file brings its own. Leave it out.")
    path = Path(source) if isinstance(source, str | os.PathLike) else _path_of(source)
    name = str(path or "the open file")
    with explain_read_errors(name):
        if isinstance(source, str | os.PathLike):
            decoder = _open_file(Path(source), name, track)
        else:
            decoder = _open_copy(source, name, track)
    if track not in (None, decoder.track):
        known = decoder.list_tracks() if len(decoder.tracks) > 1 else "1"
        raise UsageError(f"{name} has no sound track {track}, only {known}.")
    if not MIN_SAMPLE_RATE <= decoder.sample_rate <= MAX_SAMPLE_RATE:
        raise ChisepError(
            f"{name} has a sample rate of {decoder.sample_rate} Hz, outside the limits of "
            f"{MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz. Resample it."
        )
    if (channels := len(decoder.speakers)) > MAX_CHANNELS:
        raise ChisepError(
            f"{name} has {channels} channels, and the limit is {MAX_CHANNELS}. Mix it down."
        )
    return Recording(decoder, name, path, start, duration)


def is_file(source: Source) -> bool:
    """Whether a source is a path or an open file, and not samples."""
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def check_track(track: int | None) -> None:
    if track is not None and not (isinstance(track, numbers.Integral) and track >= 1):
        raise UsageError(f"Sound tracks are numbered from 1; there is no track {track!r}.")


def check_excerpt(start: float, duration: float | None) -> None:
    """Refuse a start or a duration that no recording could have."""
    longest = 1e9  # Thirty years; keeps sample counts within 64 bits.
    if not (isinstance(start, numbers.Real) and 0 <= start < longest):
        raise UsageError(f"The start must be 0 or more seconds, not {start!r}.")
    if duration is not None and not (isinstance(duration, numbers.Real) and 0 < duration < longest):
        raise UsageError(f"The duration must be more than 0 seconds, not {duration!r}.")


def _wrap_array(source: Any, sample_rate: int | None) -> Decoder:
    try:
        samples = np.asarray(source)
    except ValueError:  # Ragged, such as the pair (samples, rate).
        samples = np.array(None)
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2) or 0 in samples.shape[1:]:
        raise UsageError(
            "Give a path, an open binary file, or real numbers of shape (samples,) or "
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


def _open_file(path: Path, name: str, track: int | None) -> FileDecoder:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ChisepError(f"{name} is a folder, a pipe or a device. Give the path of a file.")
    if status.st_size == 0:
        raise ChisepError(f"{name} is empty. Copy or export it again.")
    return FileDecoder(path, track)


def _open_copy(file: Any, name: str, track: int | None) -> FileDecoder:
    """A recording is read several times, which a pipe or a download does not allow."""
    if getattr(file, "closed", False) is True or not _reads_bytes(file):
        raise UsageError(f"Cannot read bytes from {name}. Keep it open, in the mode 'rb'.")
    folder = tempfile.TemporaryDirectory(prefix="chisep-")
    try:
        with (path := Path(folder.name, "recording")).open("wb") as copy:
            if getattr(file, "seekable", bool)():
                file.seek(0)
            shutil.copyfileobj(file, copy)
        decoder = _open_file(path, name, track)
    except BaseException:
        folder.cleanup()
        raise
    weakref.finalize(decoder, folder.cleanup)
    return decoder


def _reads_bytes(file: Any) -> bool:
    try:
        return isinstance(file.read(0), bytes)
    except io.UnsupportedOperation:
        return False


def _path_of(file: Any) -> Path | None:
    """Return the path that an open file came from. A member of an archive has only a name."""
    try:
        is_there = os.path.samestat(os.fstat(file.fileno()), Path(file.name).stat())
        return Path(file.name) if is_there and Path(file.name).is_file() else None
    except (AttributeError, OSError, TypeError, ValueError):
        return None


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
        if name.lower().endswith(_SCORE_SUFFIXES):
            raise ChisepError(
                f"{name} is not audio, but a score. Give a recording, and this with --score."
            ) from error
        raise ChisepError(
            f"{name} is not audio, or is too damaged to decode. "
            "Give a recording, such as a WAV, FLAC, MP3 or M4A file."
        ) from error
