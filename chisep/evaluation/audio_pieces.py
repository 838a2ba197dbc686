"""Finding and reading pieces: folders that hold one true stem per player."""

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.instruments.names import resolve_part, spelling
from chisep.audio.io import Recording, open_recording
from chisep.errors import ChisepError, ChisepWarning, UsageError
from chisep.jobs.listing import list_tree

PACKAGED_PIECES = Path(__file__).parent / "pieces"

# Collections such as MUSDB18 keep the sum beside its stems.
_NAMES_OF_THE_MIX = ("mix", "mixture")
# Lossy encoders pad by up to this much, which is not worth a warning.
_PADDING_SECONDS = 0.1


class Stem(NamedTuple):
    """A true stem, of shape (samples, channels), under the name that chisep should give it."""

    name: str
    instrument: str
    samples: Floats


@dataclass(frozen=True)
class Piece:
    """A folder of true stems; made by `find_pieces`.

    Attributes
    ----------
    name : str
        Its path below the folder that was searched, such as ``bach10/chorale-04``.
    collection : str
        The folder it lies in. Scores are averaged over each.
    sections : dict of str to list of Recording
        The stems of each instrument, first part first. One that the bank lacks goes by the name
        of its file.
    """

    name: str
    collection: str
    sample_rate: int
    sections: dict[str, list[Recording]]

    def read(self) -> list[Stem]:
        """Return the stems that are not silent, with silence added after any short one."""
        stems = []
        for instrument, recordings in self.sections.items():
            sounds = [np.concatenate(list(recording.blocks())) for recording in recordings]
            sounds = [samples for samples in sounds if samples.any()]
            for number, samples in enumerate(sounds, start=1):
                name = f"{instrument}-{number}" if len(sounds) > 1 else instrument
                stems.append(Stem(name, instrument, samples))
        return self._in_one_shape(stems) if stems else []

    def _in_one_shape(self, stems: list[Stem]) -> list[Stem]:
        lengths, channels = zip(*(stem.samples.shape for stem in stems), strict=True)
        if (spread := (max(lengths) - min(lengths)) / self.sample_rate) > _PADDING_SECONDS:
            warnings.warn(
                f"The stems of {self.name} differ in length by {spread:.1f} s; "
                "taking them to start together.",
                ChisepWarning,
                stacklevel=1,
            )
        padded = np.zeros((len(stems), max(lengths), max(channels)), np.float32)
        for target, stem in zip(padded, stems, strict=True):
            target[: len(stem.samples)] = stem.samples
        return [stem._replace(samples=target) for target, stem in zip(padded, stems, strict=True)]


def find_pieces(folder: Path, known: Sequence[str]) -> list[Piece]:
    """Return a piece for ``folder`` and for each folder below it that holds stems.

    Every file is opened, so that a bad one is found before the long work starts. Its name is read
    as ``--instruments`` would read it, among the ``known`` instruments.
    """
    if not folder.is_dir():
        raise ChisepError(f"There is no folder {folder}. Give one that holds folders of stems.")
    stems: dict[Path, list[Path]] = defaultdict(list)
    for path in list_tree(folder):
        if spelling(path.stem) not in _NAMES_OF_THE_MIX:
            stems[path.parent].append(path)
    if not stems:
        raise ChisepError(
            f"There are no stems in {folder}. "
            "Give each piece a folder, with one file per instrument, such as flute.wav."
        )
    return [_open_piece(folder, paths, known) for paths in stems.values()]


def _open_piece(root: Path, paths: Sequence[Path], known: Sequence[str]) -> Piece:
    folder = paths[0].parent
    if len({path.stem for path in paths}) < len(paths):
        raise ChisepError(f"{folder} holds a stem in two formats. Keep one of each.")
    recordings = {path: open_recording(path) for path in sorted(paths, key=_part_number)}
    _check_alike(folder, list(recordings.values()))
    sections = defaultdict(list)
    for path, recording in recordings.items():
        sections[_instrument_of(path, known)].append(recording)
    below = folder.relative_to(root)
    top = root.resolve().name
    return Piece(
        name=below.as_posix() if below.parts else top,
        collection=below.parent.as_posix() if below.parent.parts else top,
        sample_rate=recordings[paths[0]].sample_rate,
        sections=dict(sorted(sections.items())),
    )


def _check_alike(folder: Path, recordings: Sequence[Recording]) -> None:
    if len(rates := sorted({recording.sample_rate for recording in recordings})) > 1:
        raise ChisepError(
            f"The stems in {folder} have different sample rates "
            f"({rates[0]} and {rates[-1]} Hz). Resample them to one."
        )
    if len(counts := sorted({recording.channels for recording in recordings} - {1})) > 1:
        raise ChisepError(
            f"The stems in {folder} have different numbers of channels "
            f"({counts[0]} and {counts[-1]}). Make them alike, or mono."
        )


def _instrument_of(path: Path, known: Sequence[str]) -> str:
    try:
        return resolve_part(path.stem, known)[0]
    except UsageError:
        return path.stem


def _part_number(path: Path) -> int:
    number = re.search(r"\d+$", path.stem)
    return int(number[0]) if number else 0
