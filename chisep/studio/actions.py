"""What a user can do in the studio, apart from how a browser asks for it."""

import shutil
from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from chisep.audio.instruments.loading import BUILTIN, load_bank
from chisep.audio.instruments.names import check_instrument_names, resolve_line_up, spelling
from chisep.audio.io import open_recording
from chisep.errors import UsageError
from chisep.jobs.folder import Document, read_result
from chisep.studio import work
from chisep.studio.export import Export, write_export
from chisep.studio.library import Entry, Library, MissingError
from chisep.studio.queue import Queue, QueuedJob
from chisep.studio.uploads import Upload, Uploads

_DOWNLOADS_KEPT = 3  # The browser may still be fetching the last few.


class Studio:
    """A library, and the jobs that work on it."""

    def __init__(self, folder: Path, banks: Sequence[str]) -> None:
        self._banks = list(banks) or [BUILTIN]
        self._instruments = load_bank(self._banks).names
        self.library = Library(folder)
        self.uploads = Uploads(self.library)
        # Saving takes seconds, and should not wait for an hour's recording to be separated.
        self._queues = self._analyses, self._exports = Queue(self.library), Queue(self.library)
        self.separations: dict[str, QueuedJob] = {}  # The latest, by the recording's id.
        self._downloads: deque[tuple[str, Path]] = deque()

    def close(self) -> None:
        for queue in self._queues:
            queue.close()
        self.library.close()

    def names(self) -> tuple[list[str], list[str]]:
        """Return the instruments, and the taught sounds, which replace those of the same name."""
        bank = self.library.sounds()
        taught = list(bank.names) if bank else []
        replaced = set(map(spelling, taught))
        return [name for name in self._instruments if spelling(name) not in replaced], taught

    def add(self, recording: Upload, score: Upload | None = None, *, fast: bool = False) -> Entry:
        """Keep a recording, unless it is no audio, and start to separate it."""
        try:
            next(open_recording(recording.path).blocks())
            entry = self.library.add(recording.title, recording.path)
        finally:
            recording.discard()
        if score:
            self.set_score(entry.id, score)
        self.separate(entry.id, use_score=bool(score), fast=fast)
        return entry

    def set_score(self, id: str, score: Upload) -> None:
        try:
            self.library.set_score(id, score.path)
        finally:
            score.discard()

    def separate(
        self, id: str, line_up: Sequence[str] = (), *, use_score: bool = False, fast: bool = False
    ) -> QueuedJob:
        """Separate a recording anew. Its result stays until the new one is whole."""
        entry, (instruments, taught) = self.library.entry(id), self.names()
        options = {
            "instruments": ",".join(resolve_line_up(line_up, instruments + taught))
            if line_up
            else None,
            "banks": self._banks + [str(self.library.sounds_file)] * bool(taught),
            "score": self.library.path(id, entry.score) if use_score and entry.score else None,
            "midi": True,
            "fast": fast,
        }

        def keep(job: QueuedJob) -> None:
            stems = job.scratch / work.STEMS
            self.library.set_result(id, stems, warnings=job.warnings, **job.outcome)

        self._cancel_separation(id)
        separation = partial(work.separate, self.library.path(id, entry.recording), options)
        self.separations[id] = self._analyses.submit(separation, keep)
        return self.separations[id]

    def teach(self, name: str, takes: Sequence[Upload], passage: work.Passage | None) -> QueuedJob:
        """Learn a sound, and add it to the taught ones."""
        check_instrument_names([name])
        if not (takes or passage):
            raise UsageError("Mark a passage in which the sound is alone, or add takes of it.")

        def keep(job: QueuedJob) -> None:
            self.library.keep_sounds(load_bank(job.scratch / work.LEARNED))
            for take in takes:
                take.discard()

        paths = [take.path for take in takes]
        return self._analyses.submit(partial(work.learn, name, paths, passage), keep)

    def export(self, export: Export) -> QueuedJob:
        """Write a file that `download` then finds by the job's id."""

        def keep(job: QueuedJob) -> None:
            file = (job.scratch / job.outcome).rename(self.library.new_scratch() / job.outcome)
            self._downloads.append((job.id, file))
            if len(self._downloads) > _DOWNLOADS_KEPT:
                shutil.rmtree(self._downloads.popleft()[1].parent, ignore_errors=True)

        return self._exports.submit(partial(write_export, export), keep)

    def download(self, job_id: str) -> Path:
        if file := dict(self._downloads).get(job_id):
            return file
        raise MissingError

    def result(self, entry: Entry) -> Document | None:
        return read_result(self.library.path(entry.id, entry.stems)) if entry.stems else None

    def delete(self, id: str) -> None:
        self._cancel_separation(id)
        self.library.delete(id)

    def job(self, job_id: str) -> QueuedJob:
        for queue in self._queues:
            if job_id in queue.jobs:
                return queue.jobs[job_id]
        raise MissingError

    def cancel(self, job_id: str) -> None:
        for queue in self._queues:
            queue.cancel(job_id)

    def _cancel_separation(self, id: str) -> None:
        if job := self.separations.get(id):
            self.cancel(job.id)
