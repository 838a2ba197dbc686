"""The work on one file: from a recording to a folder of stems, in constant memory."""

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chisep.audio.instruments.loading import bank_checksum, bank_labels, load_bank
from chisep.audio.instruments.names import RESIDUAL, resolve_line_up, resolve_part
from chisep.audio.io import Recording, open_recording
from chisep.audio.io.formats import choose_format
from chisep.audio.io.recording import check_excerpt
from chisep.audio.lineup.detection import Part
from chisep.audio.pipeline import ANALYSIS_SHARE, Analysis, analyse
from chisep.bank import Bank
from chisep.errors import ChisepWarning, UsageError
from chisep.jobs.folder import Document, draft_result, is_intact, read_result
from chisep.jobs.result import FORMAT_VERSION, Origin, Settings, fingerprint, write_result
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
        settings = self.settings
        recording = open_recording(source, start=settings.start, duration=settings.duration)
        settings.stem_format.check(recording.sample_rate, recording.channels)
        origin = Origin.of(recording)
        separated = 1 - settings.stem_format.clips * _ENCODING_SHARES[settings.format]
        analysed = separated * ANALYSIS_SHARE
        with (
            draft_result(folder, [source, *inputs]) as draft,
            self._analyse(recording, portion(progress, 0, analysed)) as analysis,
        ):
            parts = analysis.detection.parts
            return write_result(
                draft,
                [*(part.name for part in parts), RESIDUAL],
                analysis.stems(portion(progress, analysed, separated)),
                origin,
                analysis.detection,
                settings,
                solo=self._solo_parts(parts),
                add_files=self.report,
                progress=portion(progress, separated, 1),
            )

    def finished_result(self, source: Path, folder: Path) -> Document | None:
        """Return the result in ``folder`` if it is whole, and what `run` would write again."""
        document = read_result(folder)
        if (
            document
            and document["format_version"] == FORMAT_VERSION
            and document["settings"] == self.settings.to_json()
            and document["source"].get("fingerprint") == fingerprint(source)
            and is_intact(folder, document)
            and not (self.report and len(document["files"]) == len(document.get("stems", ())))
        ):
            return document
        return None

    def _solo_parts(self, parts: Sequence[Part]) -> list[str]:
        wanted = self.settings.two_stems
        return [part.name for part in parts if wanted in (part.name, part.instrument)]

    @contextmanager
    def _analyse(self, recording: Recording, progress: Progress) -> Iterator[Analysis]:
        """Listen; and again if the instrument that the user wants on its own was not heard."""
        wanted = self.settings.two_stems
        with analyse(recording, self.bank, self.settings.instruments, progress) as analysis:
            parts = analysis.detection.parts
            if not wanted or self._solo_parts(parts):
                yield analysis
                return
        line_up = _line_up_with(parts, *resolve_part(wanted, self.bank.names))
        warnings.warn(
            f"No {wanted} was detected in {recording.name}; taking the line-up to be "
            f"{','.join(line_up)}. If it is not, pass --instruments.",
            ChisepWarning,
            stacklevel=1,
        )
        with analyse(recording, self.bank, line_up, progress) as analysis:
            yield analysis


def plan_job(
    *,
    instruments: str | None = None,
    banks: Sequence[str] = (),
    two_stems: str | None = None,
    format: str = "wav",
    bits: int | None = None,
    start: float = 0.0,
    duration: float | None = None,
    report: Callable[[Path], object] | None = None,
) -> Job:
    """Check everything that does not depend on the recording, once for a whole batch."""
    form = choose_format(format, bits)
    check_excerpt(start, duration)
    bank = load_bank(banks)
    line_up = None if instruments is None else resolve_line_up(instruments, bank.names)
    if two_stems is not None:
        instrument, number = resolve_part(two_stems, bank.names)
        two_stems = f"{instrument}-{number}" if number else instrument
        if line_up and line_up.count(instrument) < _players_needed(number):
            raise UsageError(
                f"--two-stems {two_stems} is not in the line-up {','.join(line_up)}. "
                "Add it to --instruments."
            )
    labels, checksum = bank_labels(banks), bank_checksum(bank)
    settings = Settings(line_up, labels, checksum, two_stems, form.name, form.bits, start, duration)
    return Job(settings, report, bank)


def _players_needed(number: int | None) -> int:
    """Parts are numbered only when there are several, so even ``violin-1`` takes two violins."""
    return max(number, 2) if number else 1


def _line_up_with(parts: Sequence[Part], instrument: str, number: int | None) -> list[str]:
    """Bring an instrument in: in place of parts it was the runner-up for, else beside them."""
    line_up = [part.instrument for part in parts]
    mistaken = sorted(
        (index for index, part in enumerate(parts) if part.runner_up == instrument),
        key=lambda index: parts[index].confidence,
    )
    while line_up.count(instrument) < _players_needed(number):
        if mistaken:
            line_up[mistaken.pop(0)] = instrument
        else:
            line_up.append(instrument)
    return line_up
