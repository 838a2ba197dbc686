"""Files on their way into the studio. They wait in scratch until a request uses them."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from chisep.audio.io import open_recording
from chisep.errors import ChisepError
from chisep.filenames import folder_name
from chisep.studio.library import Library, MissingError

MAX_UPLOAD_BYTES = 4 * 10**9  # Six hours of a CD.
SAMPLE = Path(__file__).parent.parent / "evaluation" / "pieces" / "violin-clarinet-bassoon"

_MAX_TITLE, _MAX_STEM, _MAX_SUFFIX = 255, 45, 10  # Characters, of up to four bytes.


class TooLargeError(ChisepError):
    def __init__(self, title: str) -> None:
        super().__init__(
            f"{title} is larger than the limit of {MAX_UPLOAD_BYTES / 1e9:g} GB. "
            "Save it as FLAC, or cut it into movements."
        )


class Upload(NamedTuple):
    """``title`` is what the user calls it, and only ever shown. ``path`` is safe on any system."""

    title: str
    path: Path

    @property
    def id(self) -> str:
        return self.path.parent.name

    def discard(self) -> None:
        shutil.rmtree(self.path.parent, ignore_errors=True)


class Uploads:
    def __init__(self, library: Library) -> None:
        self._library = library
        self._waiting: dict[str, Upload] = {}

    @contextmanager
    def receive(self, title: str) -> Iterator[Upload]:
        """Give an upload whose file the block writes. If that fails, nothing is left of it."""
        title = title[:_MAX_TITLE].strip() or "Recording"
        stem, suffix = os.path.splitext(title)  # noqa: PTH122, as a title is no path.
        name = folder_name(stem[:_MAX_STEM] + suffix[:_MAX_SUFFIX], "recording")
        upload = Upload(title, self._library.new_scratch() / name)
        try:
            yield upload
        except BaseException:
            upload.discard()
            raise
        self._waiting[upload.id] = upload

    def take(self, id: str) -> Upload:
        """Hand an upload over, to be moved or discarded."""
        if upload := self._waiting.pop(id, None):
            return upload
        raise MissingError

    def copy(self, recording: Path) -> Upload:
        open_recording(recording)
        with self.receive(os.fsencode(recording.name).decode(errors="replace")) as upload:
            shutil.copyfile(recording, upload.path)
        return self.take(upload.id)

    def sample(self) -> Upload:
        """Mix a trio from the stems that come with chisep."""
        stems, rates = zip(*map(soundfile.read, sorted(SAMPLE.glob("*.ogg"))), strict=True)
        encoded = io.BytesIO()  # Writing to a file, libsndfile would not say that a disk is full.
        soundfile.write(encoded, np.sum(stems, axis=0), rates[0], "FLOAT", format="WAV")
        with self.receive("Sample trio.wav") as upload:
            upload.path.write_bytes(encoded.getvalue())
        return self.take(upload.id)
