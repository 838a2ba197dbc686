"""What every source of samples offers, and two of them: an array in memory, and libsndfile."""

import os
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import soundfile
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.io.containers.section import Section, Splice
from chisep.audio.io.flaws import Flaw
from chisep.audio.io.speakers import Speakers, from_mask, usual_speakers, vorbis_speakers

BLOCK_SAMPLES = 2**16


class UnreadableError(Exception):
    """This decoder finds no sound in the file; another one may."""


class Decoder(Protocol):
    """Samples that can be read any number of times.

    Attributes
    ----------
    speakers : tuple of str
        One for each channel.
    estimated_samples : int
        The length claimed or guessed before decoding; 0 if there is no telling.
    """

    sample_rate: int
    speakers: Speakers
    estimated_samples: int

    @property
    def flaws(self) -> list[Flaw]:
        """What the latest `read` has met so far."""
        ...

    def read(self, start: int) -> Generator[Floats, None, None]:
        """Yield blocks of shape (samples, channels), from sample ``start`` to the end."""
        ...


class ArrayDecoder:
    """An array of shape (samples, channels). Integers are taken as PCM, and scaled to [-1, 1)."""

    def __init__(self, samples: NDArray[Any], sample_rate: int) -> None:
        self._samples = samples
        self.sample_rate = sample_rate
        self.estimated_samples, self.channels = samples.shape
        self.speakers = usual_speakers(self.channels)
        self.flaws: list[Flaw] = []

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

    def __init__(self, path: Path, section: Section) -> None:
        self._path, self._section = path, section
        self.flaws: list[Flaw] = []
        with self._open() as file:
            self.sample_rate, self.format = file.samplerate, file.format
            self.estimated_samples = file.frames if file.frames < 2**62 else 0
            self._seeks_exactly = file.subtype.startswith(("PCM", "FLOAT", "DOUBLE"))
            self.speakers = (vorbis_speakers if self.format == "OGG" else usual_speakers)(
                file.channels
            )
            if section.channel_mask or (section.channel_mask == 0 and file.channels > 2):
                self.speakers = from_mask(section.channel_mask, file.channels)

    @contextmanager
    def _open(self) -> Iterator[soundfile.SoundFile]:
        with open_section(self._path, self._section) as source:
            try:  # libsndfile closes a descriptor even if it fails.
                file = _ForwardFile(os.dup(source) if isinstance(source, int) else source)
            except soundfile.SoundFileError as error:
                raise UnreadableError from error
            with file:
                yield file

    def read(self, start: int) -> Generator[Floats, None, None]:
        self.flaws, position = [], 0
        with self._open() as file:
            try:
                if start and self._seeks_exactly:
                    position = file.seek(min(start, file.frames))
                while len(block := file.read(BLOCK_SAMPLES, dtype="float32", always_2d=True)):
                    if start < position + len(block):
                        yield block[max(0, start - position) :]
                    position += len(block)
            except soundfile.SoundFileError:
                self.flaws.append(Flaw("cut", *[position / self.sample_rate] * 2))


@contextmanager
def open_section(path: Path, section: Section) -> Iterator[int | Splice]:
    """Give a descriptor if the section is the whole file. Either way, no decoder sees a name."""
    with path.open("rb") as file:
        yield file.fileno() if is_whole_file(path, section) else Splice(file, section.pieces)


def is_whole_file(path: Path, section: Section) -> bool:
    return section.pieces == (range(path.stat().st_size),)


def silence(samples: int, channels: int) -> Iterator[Floats]:
    for first in range(0, samples, BLOCK_SAMPLES):
        yield np.zeros((min(BLOCK_SAMPLES, samples - first), channels), np.float32)
