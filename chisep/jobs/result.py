"""Writing one recording's result: its stems, and the ``result.json`` that describes them."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from chisep.arrays import Floats
from chisep.audio.instruments.names import RESIDUAL
from chisep.audio.io import Recording
from chisep.audio.io.formats import StemFormat
from chisep.audio.io.recording import explain_read_errors
from chisep.audio.io.speakers import Speakers, usual_speakers
from chisep.audio.io.tags import Tags
from chisep.audio.io.writing import write_stems
from chisep.audio.lineup.detection import Detection, Part
from chisep.audio.scores.export import midi_file
from chisep.audio.scores.notation import Score
from chisep.errors import ChisepError
from chisep.filenames import fold, folder_name
from chisep.jobs.folder import Document, Draft
from chisep.jobs.selection import Selection
from chisep.progress import Progress, no_progress
from chisep.version import __version__

FORMAT_VERSION = 1
MIDI_FILE = "notes.mid"

# A residual this far (120 dB) below the peak of the stems is their rounding error, not sound.
_SILENT_RATIO = 1e-6
_FINGERPRINT_PIECES, _FINGERPRINT_PIECE_BYTES = 16, 2**16


@dataclass(frozen=True)
class Settings:
    """What was asked for, with names resolved. Equal settings give equal stems."""

    instruments: tuple[str, ...] | None
    banks: tuple[str, ...]
    bank_checksum: str
    two_stems: str | None = None
    format: str = "wav"
    bits: int | None = 32
    start: float = 0.0
    duration: float | None = None
    only: str | None = None
    track: int | None = None
    score: dict[str, str] | None = None
    midi: bool = False
    fast: bool = False

    def following(self, score: Score | None) -> "Settings":
        """Return these settings with the line-up that ``score`` gives, if there is one."""
        if score is None:
            return self
        file = {"path": str(score.path), "name": score.path.name, "checksum": score.checksum}
        return replace(self, instruments=score.instruments, score=file)

    def inputs(self, *recordings: Path | None) -> list[Path]:
        """Return the files that a result may not replace: the ``recordings`` and the score."""
        score = Path(self.score["path"]) if self.score else None
        return [path for path in (*recordings, score) if path]

    @property
    def selection(self) -> Selection:
        """From ``two_stems`` and ``only``, which are names with commas between."""
        return Selection(*(tuple(s.split(",") if s else ()) for s in (self.two_stems, self.only)))

    @property
    def stem_format(self) -> StemFormat:
        return StemFormat(self.format, self.bits)

    def to_json(self) -> Document:
        return json.loads(json.dumps(asdict(self), default=float))

    def matches(self, written: Document) -> bool:
        """Whether a result made with the ``written`` settings has all that these ask for.

        A setting that an older version lacks has its default.
        """
        defaults = Settings(self.instruments, self.banks, self.bank_checksum).to_json()
        spare = {} if self.midi else {"midi": False}
        return defaults | written | spare == self.to_json()


@dataclass(frozen=True)
class Origin:
    """What a result remembers of its recording."""

    path: Path | None
    fingerprint: str | None
    sample_rate: int
    channels: int
    speakers: Speakers = ()
    track: int | None = None
    tags: Tags = field(default_factory=Tags)

    @classmethod
    def of(cls, recording: Recording) -> "Origin":
        path = recording.path.absolute() if recording.path else None
        mark = fingerprint(path) if path else None
        form = recording.sample_rate, recording.channels, recording.speakers
        return cls(path, mark, *form, recording.track, recording.tags())


class Meter:
    """The length, energy and peak of each stem in a stream of (stems, samples, channels)."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.samples = 0
        self._energy, self._peak = np.zeros(len(names)), np.zeros(len(names))

    def watch(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """Pass the blocks on, measuring them."""
        for block in blocks:
            self.samples += block.shape[1]
            for index, stem in enumerate(block):
                peak = np.maximum(stem.max(initial=0), -stem.min(initial=0))
                if not np.isfinite(peak):
                    raise ChisepError(f"The stem {self.names[index]} has non-finite samples.")
                self._peak[index] = max(self._peak[index], peak)
                self._energy[index] += np.einsum("ij,ij->", stem, stem, dtype=np.float64)
            yield block

    def shares(self) -> dict[str, float]:
        """Return each stem's share of the energy of all stems."""
        shares = self._energy / (self._energy.sum() or 1)
        return dict(zip(self.names, shares.round(6).tolist(), strict=True))

    def worth_keeping(self) -> list[str]:
        """Return the names of the stems, less the residual if that is silent."""
        floor = _SILENT_RATIO * self._peak.max(initial=0)
        return [
            name
            for name, peak in zip(self.names, self._peak, strict=True)
            if name != RESIDUAL or peak > floor
        ]


def write_result(
    draft: Draft,
    names: Sequence[str],
    blocks: Iterable[Floats],
    origin: Origin,
    detection: Detection,
    settings: Settings,
    *,
    solo: Sequence[str] = (),
    add_files: Callable[[Path], object] | None = None,
    progress: Progress = no_progress,
) -> Document:
    """Write stems and ``result.json`` into a draft, and return the latter.

    Parameters
    ----------
    names, blocks
        The players and the residual, in blocks of shape (names, samples, channels).
    solo : sequence of str
        Those of ``names`` that ``settings.selection`` chooses, if it is not empty.
    add_files : callable, optional
        Called with a folder that holds the finished result; what it adds becomes part of it.
    """
    selection, speakers = settings.selection, origin.speakers or usual_speakers(origin.channels)
    parts = stems = Meter(names)
    blocks = parts.watch(blocks)
    written, destinations = solo if selection.only else names, {name: name for name in names}
    if selection.pair:
        stems = Meter(selection.pair)
        blocks = stems.watch(_mix_down(blocks, np.isin(names, solo)))
        written = selection.only or selection.pair
        destinations = {solo[0]: selection.pair[0]} if len(solo) == 1 else {}
    if selection.only:
        rows = [stems.names.index(name) for name in written]
        blocks = (block[rows] for block in blocks)
    files = _file_names(written, settings.format)
    draft.claim([*files.values(), *[MIDI_FILE] * settings.midi])
    if settings.midi:
        (draft.path / MIDI_FILE).write_bytes(midi_file(detection.parts))

    untitled = origin.path.stem if origin.path else ""
    tags = {draft.path / file: origin.tags.for_stem(name, untitled) for name, file in files.items()}
    form = settings.stem_format
    gain = write_stems(tags, blocks, form, origin.sample_rate, speakers, progress)
    for name in files.keys() - {*stems.worth_keeping(), *selection.only}:
        (draft.path / files.pop(name)).unlink()

    part_shares, stem_shares = parts.shares(), stems.shares()
    document = {
        "format_version": FORMAT_VERSION,
        "chisep_version": __version__,
        "source": {
            "path": origin.path and str(origin.path),
            "name": origin.path and origin.path.name,
            "fingerprint": origin.fingerprint,
            "track": origin.track,
        },
        "sample_rate": origin.sample_rate,
        "channels": origin.channels,
        "speakers": list(speakers),
        "samples": stems.samples,
        "duration": stems.samples / origin.sample_rate,
        "instruments": [
            describe_part(part)
            | {
                "energy_share": part_shares.get(part.name, 0.0),
                "file": files.get(destinations.get(part.name, "")),
                "notes": [list(note) for note in part.notes],
            }
            for part in detection.parts
        ],
        "stems": [
            {"name": name, "file": file, "energy_share": stem_shares[name]}
            for name, file in files.items()
        ],
        "files": {},
        "kept": {},
        "sha256": {},
        "gain": gain,
        "settings": settings.to_json(),
        "active_set": {
            "instruments": list(detection.active_set.instruments),
            "strength": detection.active_set.strength.astype(float).round(3).tolist(),
        },
    }
    draft.write_document(document)
    if add_files:
        add_files(draft.path)
        draft.write_document(document)
    return document


def describe_part(part: Part) -> Document:
    """Return what detection found of one player, as it stands in JSON."""
    return {
        "name": part.name,
        "instrument": part.instrument,
        "confidence": round(float(part.confidence), 3),
        "runner_up": part.runner_up,
        "plays": [[round(float(time), 3) for time in passage] for passage in part.plays],
    }


def fingerprint(path: Path) -> str:
    """Hash a file's size and a megabyte spread over it: enough to know it again, and quick."""
    with explain_read_errors(str(path)), path.open("rb") as file:
        size = path.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        for piece in range(_FINGERPRINT_PIECES):
            file.seek(size * piece // _FINGERPRINT_PIECES)
            digest.update(file.read(_FINGERPRINT_PIECE_BYTES))
    return digest.hexdigest()[:32]


def _mix_down(blocks: Iterable[Floats], is_solo: np.ndarray) -> Iterator[Floats]:
    for block in blocks:
        yield np.stack([block[is_solo].sum(axis=0), block[~is_solo].sum(axis=0)])


def _file_names(stems: Sequence[str], suffix: str) -> dict[str, str]:
    files = {name: f"{folder_name(name, 'stem')}.{suffix}" for name in stems}
    if len(set(map(fold, files.values()))) < len(stems):
        raise ChisepError(
            f"Two of the stems {', '.join(stems)} would share a file. "
            "Train one of them under another name."
        )
    return files
