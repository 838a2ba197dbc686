"""`separate` and `detect` for Python: a recording in, and what was found held in memory."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from chisep.arrays import Floats
from chisep.audio.instruments.loading import BankSources, bank_checksum, bank_labels, load_bank
from chisep.audio.instruments.names import RESIDUAL, resolve_line_up
from chisep.audio.io import Source, open_recording
from chisep.audio.io.decoders import BLOCK_SAMPLES
from chisep.audio.io.formats import choose_format
from chisep.audio.io.recording import is_file
from chisep.audio.lineup.detection import Detection, Part
from chisep.audio.pipeline import ANALYSIS_SHARE, analyse
from chisep.audio.scores.reading import read_score
from chisep.bank import check_name
from chisep.errors import UsageError
from chisep.jobs.folder import draft_result
from chisep.jobs.result import MIDI_FILE, Meter, Origin, Settings, write_result
from chisep.progress import Progress, checked_progress, portion


@dataclass(frozen=True, eq=False, repr=False)
class Separation:
    """The stems of one recording; made by `separate`.

    Attributes
    ----------
    stems : dict of str to ndarray
        Float32, of shape (samples,) or (samples, channels) like the input, and summing to it.
        ``"residual"`` holds what no instrument explains, unless that is silent.
    detection : Detection
        Who plays, how surely and when.
    """

    stems: dict[str, Floats]
    detection: Detection
    _origin: Origin = field(kw_only=True)
    _settings: Settings = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Separation of {self.detection.duration:.1f} s: {', '.join(self.stems)}>"

    @property
    def sample_rate(self) -> int:
        """Of the input and of every stem, in hertz."""
        return self._origin.sample_rate

    @property
    def parts(self) -> tuple[Part, ...]:
        """One `Part` per player; short for ``detection.parts``."""
        return self.detection.parts

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        format: str = "wav",
        bits: int | None = None,
        midi: bool = False,
    ) -> dict[str, Path]:
        """Write the stems and ``result.json``, in place of an earlier result in ``folder``.

        Parameters
        ----------
        folder : path
            Made if need be. Files that chisep did not write are left alone, and a stem that was
            edited is renamed, with a warning.
        format : {"wav", "flac", "mp3", "ogg"}
        bits : {16, 24, 32}, optional
            By default 32 (floats) for WAV and 24 for FLAC. All but float stems are scaled by
            one shared gain if they would clip.
        midi : bool
            Whether to write ``notes.mid`` too, with a track for each pitched player.

        Returns
        -------
        dict of str to Path
            Each stem's file.
        """
        if not isinstance(folder, str | os.PathLike):
            raise UsageError(f"Stems are saved in a folder. Give its path, not {folder!r}.")
        if isinstance(midi, str | os.PathLike):
            raise UsageError(f"midi is True or False; the notes go to {MIDI_FILE} in the folder.")
        form = choose_format(format, bits)
        form.check(self.sample_rate, self._origin.speakers)
        for name in self.stems:
            check_name(name)
        settings = replace(self._settings, format=form.name, bits=form.bits, midi=bool(midi))
        with draft_result(Path(folder), settings.inputs(self._origin.path)) as draft:
            document = write_result(
                draft, list(self.stems), self._blocks(), self._origin, self.detection, settings
            )
        return {stem["name"]: Path(folder, stem["file"]) for stem in document["stems"]}

    def _blocks(self) -> Iterator[Floats]:
        stems = [np.reshape(stem, (len(stem), -1)) for stem in self.stems.values()]
        length = len(stems[0]) if stems else round(self.detection.duration * self.sample_rate)
        if any(stem.shape != (length, self._origin.channels) for stem in stems):
            raise UsageError("To be saved, stems need one length and the input's channels.")
        for start in range(0, length, BLOCK_SAMPLES):
            shape = len(stems), min(BLOCK_SAMPLES, length - start), self._origin.channels
            pieces = [stem[start : start + BLOCK_SAMPLES] for stem in stems]
            yield np.array(pieces, np.float32).reshape(shape)


def separate(
    source: Source,
    *,
    sample_rate: int | None = None,
    instruments: str | Sequence[str] | None = None,
    score: str | os.PathLike[str] | None = None,
    fast: bool = False,
    bank: BankSources = None,
    start: float = 0.0,
    duration: float | None = None,
    track: int | None = None,
    progress: Progress | None = None,
) -> Separation:
    """Split a recording into one stem per player.

    The stems are held in memory. The ``chisep separate`` command streams them to disk instead,
    and suits recordings of any length.

    Parameters
    ----------
    source : path, open binary file, or array of shape (samples,) or (samples, channels)
        A file of sound or video, or samples. Integers of up to 32 bits are taken as PCM and
        scaled to [-1, 1).
    sample_rate : int, optional
        Required with an array.
    instruments : sequence of str, optional
        The whole line-up; a name given twice means two players. Detected if left out.
        With a score, the instruments of its parts, in order.
    score : path, optional
        The piece as MIDI or MusicXML. It gives the line-up, and says whose note is whose.
    fast : bool
        Leave out the refining of the stems: about twice as quick, with more bleed between them.
    bank : Bank, path, "builtin" or a list of those, optional
        The instruments to choose from; the later bank wins on a shared name.
    start, duration : float, optional
        The excerpt to separate, in seconds.
    track : int, optional
        Which of a file's sound tracks to take, from 1. By default, the one a player would.
    progress : callable, optional
        Called with the name of the current step and the share of the work done.

    Returns
    -------
    Separation

    Raises
    ------
    UsageError
        If an argument is wrong, such as an unknown instrument.
    ChisepError
        If the recording, the score or a bank cannot be read, or the score is of another piece.
    """
    recording = open_recording(
        source, sample_rate=sample_rate, start=start, duration=duration, track=track
    )
    loaded, progress = load_bank(bank), checked_progress(progress)
    line_up = None if instruments is None else resolve_line_up(instruments, loaded.names)
    written = None if score is None else read_score(score, loaded.names, line_up)
    analysing = portion(progress, 0, ANALYSIS_SHARE)
    with analyse(recording, loaded, line_up, analysing, score=written, fast=fast) as analysis:
        meter = Meter([*(part.name for part in analysis.detection.parts), RESIDUAL])
        shape = len(meter.names), recording.estimated_samples, recording.channels
        samples = np.empty(shape, np.float32)
        for block in meter.watch(analysis.stems(portion(progress, ANALYSIS_SHARE, 1))):
            samples[:, meter.samples - block.shape[1] : meter.samples] = block
    is_flat = recording.channels == 1 if is_file(source) else np.ndim(source) == 1  # type: ignore[arg-type]
    stems = dict(zip(meter.names, samples[..., 0] if is_flat else samples, strict=True))
    return Separation(
        {name: stems[name] for name in meter.worth_keeping()},
        analysis.detection,
        _origin=Origin.of(recording),
        _settings=Settings(
            line_up,
            bank_labels(bank),
            bank_checksum(loaded),
            start=start,
            duration=duration,
            track=track,
            fast=bool(fast),
        ).following(written),
    )


def detect(
    source: Source,
    *,
    sample_rate: int | None = None,
    bank: BankSources = None,
    start: float = 0.0,
    duration: float | None = None,
    track: int | None = None,
    progress: Progress | None = None,
) -> Detection:
    """Name the instruments in a recording, without separating them.

    The parameters and the errors are those of `separate`.

    Returns
    -------
    Detection
        Its ``parts`` give each player's name, confidence, runner-up and passages. Silence and
        noise have none.
    """
    recording = open_recording(
        source, sample_rate=sample_rate, start=start, duration=duration, track=track
    )
    with analyse(recording, load_bank(bank), None, checked_progress(progress)) as analysis:
        return analysis.detection
