"""Training material that has a folder per song, and a file per instrument in each."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from chisep.audio.io import open_recording
from chisep.errors import ChisepError, ChisepWarning
from chisep.jobs.listing import list_tree
from chisep.jobs.stem_names import MIXTURE, known_instrument, label_stems, words

# A song's stems may lie in a subfolder that ends in one of these words.
_CONTAINERS = frozenset({"audio", "bounces", "files", "raw", "sources", "stems", "tracks", "wav"})
_NUMBERED_SONG = re.compile(r"(song|piece|track|tune)[\W_]*(\d+|[a-z])", re.IGNORECASE)
# What people call the takes of one instrument.
_TAKE_WORDS = re.compile(
    r"\b(arpeggio|chord|clip|etude|exercise|high|long|loud|low|note|part|phrase|rec|recording"
    r"|sample|scale|short|soft|solo|take)s?\b"
)
# Sums of all but the soloist, as MUSDB's decoder and two-stem separators write them.
_BACKING = re.compile(r"accompaniment|backing|instrumental|karaoke|no-.+")
_PADDING_SECONDS = 0.1  # Lossy encoders lengthen a stem by up to this much.
_LONGEST_ABBREVIATION = 3

Verdict = Literal["songs", "probably songs", "perhaps songs", "instruments"]


@dataclass(frozen=True)
class Song:
    """A folder of recordings, each with its instrument, `MIXTURE`, or "" if it names no player."""

    folder: Path
    labels: dict[Path, str]

    @property
    def stems(self) -> list[Path]:
        return [path for path, label in self.labels.items() if label != MIXTURE]

    @property
    def players(self) -> set[str]:
        """The instruments named, each under its usual name if it has one."""
        return {_identity(label) for label in self.labels.values() if label not in ("", MIXTURE)}


def find_songs(root: Path) -> list[Song]:
    """Read every folder of recordings in and below ``root`` as if it were a song."""
    files = defaultdict(list)
    for path in list_tree(root):
        folder = path.parent
        while folder != root and _is_inside_song(folder, root):
            folder = folder.parent
        files[folder].append(path)
    songs = []
    for folder, paths in files.items():
        # MedleyDB holds each performance twice: as the microphones' tracks, and as a stem.
        paths = [path for path in paths if not path.parent.name.endswith("_RAW")] or paths
        songs.append(Song(folder, label_stems(folder, paths)))
    return songs


def judge_layout(songs: Sequence[Song], root: Path) -> Verdict:
    """Tell songs from folders of one instrument's takes, by the signs that most of them show.

    No sign is proof: a player's takes may be cut to one length, or be named ``violin`` and
    ``viola``. So it takes two, of which one lies in the names.
    """
    candidates = [song for song in songs if not _holds_takes(song, root)]
    appearances = Counter(player for song in candidates for player in song.players)

    def mostly(sign: Callable[[Song], object]) -> bool:
        return 2 * sum(bool(sign(song)) for song in candidates) >= len(songs) > 0

    named = mostly(_names_instruments)
    mixed = mostly(_has_mixture)
    titled = mostly(lambda song: _NUMBERED_SONG.fullmatch(song.folder.name))
    recurring = mostly(lambda song: any(appearances[player] > 1 for player in song.players))
    aligned = mostly(_is_aligned)
    if (named or mixed or titled) and named + mixed + titled + aligned >= 2:
        return "songs"
    if (named or titled) and recurring:
        return "probably songs"
    several = mostly(lambda song: len(song.players) > 1 or any(map(known_instrument, song.players)))
    if mixed or (aligned and recurring and several) or any(map(_names_instruments, candidates)):
        return "perhaps songs"
    return "instruments"


def stems_by_instrument(songs: Sequence[Song]) -> dict[str, list[Path]]:
    """Gather each instrument's stems from all songs, without the mixtures."""
    stems: dict[str, dict[Path, str]] = defaultdict(dict)
    nameless = []
    for song in songs:
        soloists = {player for player in song.players if not _BACKING.fullmatch(player)}
        for path, label in song.labels.items():
            if known_instrument(song.folder.name) and not _names_instruments(song):
                label = "-".join(words(song.folder.name))  # A folder of takes among the songs.
            if label == MIXTURE:
                continue
            if not label:
                nameless.append(path)
            elif not (_BACKING.fullmatch(label) and len(soloists) > 1):
                stems[_identity(label)][path] = label
    if not stems:
        raise ChisepError(
            f"The files in {songs[0].folder} do not say which instrument each holds. Name them as "
            "in violin.wav; for MedleyDB, put each song's _METADATA.yaml in its folder."
        )
    if nameless:
        warnings.warn(
            f"{len(nameless)} recording(s) name no instrument and are left out, "
            f"such as {nameless[0]}.",
            ChisepWarning,
            stacklevel=2,
        )
    named = {_name(usual, set(found.values())): list(found) for usual, found in stems.items()}
    return dict(sorted(named.items()))


def _identity(label: str) -> str:
    return known_instrument(label) or label


def _name(usual: str, labels: set[str]) -> str:
    """Keep the user's word for an instrument, unless there are several or it is abbreviated."""
    label, *others = labels
    return usual if others or len(label) <= _LONGEST_ABBREVIATION else label


def _is_inside_song(folder: Path, root: Path) -> bool:
    is_container = not _CONTAINERS.isdisjoint(words(folder.name)[-1:])
    return is_container or (folder.parent != root and bool(known_instrument(folder.name)))


def _holds_takes(song: Song, root: Path) -> bool:
    """Whether a folder is named after what its files hold, or they are named as takes."""
    top = "".join(song.folder.relative_to(root).parts[:1])
    if known_instrument(top) or (len(song.players) == 1 and song.players <= set(words(top))):
        return True
    return all(
        _TAKE_WORDS.search(" ".join(words(path.stem))) and not known_instrument(song.labels[path])
        for path in song.stems
    )


def _names_instruments(song: Song) -> bool:
    return sum(bool(known_instrument(player)) for player in song.players) > 1


def _has_mixture(song: Song) -> bool:
    """A file that only repeats its folder's name is no sign: ``erhu/erhu.wav`` is a take."""
    title = words(song.folder.name)
    return len(song.stems) > 1 and any(
        label == MIXTURE and words(path.stem) != title for path, label in song.labels.items()
    )


def _is_aligned(song: Song) -> bool:
    seconds: list[float] = []
    for path in song.stems:
        try:
            stem = open_recording(path)
        except ChisepError:  # Reported when it is to be learned from.
            continue
        seconds.append(stem.estimated_samples / stem.sample_rate)
        if abs(seconds[-1] - seconds[0]) > _PADDING_SECONDS:
            return False
    return len(seconds) > 1
