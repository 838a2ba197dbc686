"""The work on one file: from a recording to a folder of stems, in constant memory."""

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from chisep.audio.instruments.loading import bank_checksum, bank_labels, load_bank
from chisep.audio.instruments.names import RESIDUAL, resolve_line_up
from chisep.audio.io import Recording, open_recording
from chisep.audio.io.formats import choose_format
from chisep.audio.io.recording import check_excerpt, check_track
from chisep.audio.pipeline import ANALYSIS_SHARE, Analysis, analyse
from chisep.audio.scores.notation import Score
from chisep.bank import Bank
from chisep.errors import ChisepWarning
from chisep.jobs.folder import Document, Draft, draft_result, is_complete, read_result
from chisep.jobs.result import (
    FORMAT_VERSION,
    MIDI_FILE,
    Origin,
    Settings,
    fingerprint,
    write_result,
)
from chisep.jobs.selection import Selection
from chisep.progress import Progress, no_progress, portion

# Encoding's rough share of the time, in the formats that are encoded after the second pass.
_ENCODING_SHARES = {"wav": 0.05, "flac": 0.2, "mp3": 0.5, "ogg": 0.5}


@dataclass
class Job:
    """What to do with each file of a batch; made by `plan_job`.

    It can be sent to another process, which loads the bank from its files.
    """

    settings: Settings
    report: Callable[[Path], object] | None
    score: Score | None = None
    _bank: Bank | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_bank": None}

    @property
    def bank(self) -> Bank:
        self._bank = self._bank or load_bank(self.settings.banks)
        return self._bank

    def run(
        self,
        source: Path,
        folder: Path,
        inputs: Collection[Path] = (),
        progress: Progress = no_progress,
    ) -> Document:
        """Separate ``source`` into ``folder``, sparing ``inputs``, and return the result."""
        with draft_result(folder, self.settings.inputs(source, *inputs)) as draft:
            document = self.fill(draft, source, progress)
        return document | {"removed": draft.removed}

    def fill(self, draft: Draft, source: Path, progress: Progress = no_progress) -> Document:
        """Do all of `run` but publish the draft."""
        settings = self.settings
        recording = open_recording(
            source, start=settings.start, duration=settings.duration, track=settings.track
        )
        settings.stem_format.check(recording.sample_rate, recording.speakers)
        origin = Origin.of(recording)
        separated = 1 - settings.stem_format.clips * _ENCODING_SHARES[settings.format]
        analysed = separated * ANALYSIS_SHARE
        with self._analyse(recording, portion(progress, 0, analysed)) as analysis:
            parts = analysis.detection.parts
            return write_result(
                draft,
                [*(part.name for part in parts), RESIDUAL],
                analysis.stems(portion(progress, analysed, separated)),
                origin,
                analysis.detection,
                settings,
                solo=settings.selection.chosen(parts),
                add_files=self.report,
                progress=portion(progress, separated, 1),
            )

    def finished_result(self, source: Path, folder: Path) -> Document | None:
        """Return the result in ``folder`` if `run` wrote it, and none of its files is gone."""
        document = read_result(folder)
        if (
            document
            and document["format_version"] == FORMAT_VERSION
            and self.settings.matches(document["settings"])
            and document["source"].get("fingerprint") == fingerprint(source)
            and is_complete(folder, document)
            and (_has_report(document) or not self.report)
        ):
            return document
        return None

    @contextmanager
    def _analyse(self, recording: Recording, progress: Progress) -> Iterator[Analysis]:
        """Listen; and again if an instrument that the user asked for was not heard."""
        selection, names = self.settings.selection, self.settings.instruments
        run = partial(analyse, recording, self.bank, progress=progress, fast=self.settings.fast)
        with run(names, score=self.score) as analysis:
            parts = analysis.detection.parts
            if not (missing := selection.missing(parts)):
                yield analysis
                return
        line_up = selection.complete(parts, self.bank.names)
        warnings.warn(
            f"No {' or '.join(missing)} was detected in {recording.name}; taking the line-up to "
            f"be {','.join(line_up)}. If it is not, pass --instruments.",
            ChisepWarning,
            stacklevel=1,
        )
        with run(line_up) as analysis:
            yield analysis


def _has_report(document: Document) -> bool:
    return len(document["files"].keys() - {MIDI_FILE}) > len(document.get("stems", ()))


def plan_job(
    *,
    instruments: str | None = None,
    score: str | Path | None = None,
    midi: bool = False,
    fast: bool = False,
    banks: Sequence[str] = (),
    two_stems: str | None = None,
    only: str | None = None,
    format: str = "wav",
    bits: int | None = None,
    start: float = 0.0,
    duration: float | None = None,
    track: int | None = None,
    report: Callable[[Path], object] | None = None,
) -> Job:
    """Check everything that does not depend on the recording, once for a whole batch."""
    form = choose_format(format, bits)
    check_excerpt(start, duration)
    check_track(track)
    bank = load_bank(banks)
    line_up = None if instruments is None else resolve_line_up(instruments, bank.names)
    written = None
    if score is not None:
        from chisep.audio.scores.reading import read_score

        written = read_score(score, bank.names, line_up)
        line_up = written.instruments
    selection = Selection.parse(two_stems, only, bank.names)
    if line_up:
        remedy = "Choose among these parts of the score." if written else "Add it to --instruments."
        selection.check(line_up, bank.names, remedy)
    settings = Settings(
        instruments=line_up,
        banks=bank_labels(banks),
        bank_checksum=bank_checksum(bank),
        two_stems=",".join(selection.two_stems) or None,
        only=",".join(selection.only) or None,
        format=form.name,
        bits=form.bits,
        start=start,
        duration=duration,
        track=track,
        midi=midi,
        fast=fast,
    )
    return Job(settings.following(written), report, written, bank)
