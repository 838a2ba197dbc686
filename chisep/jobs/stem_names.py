"""What the name of a file in a multitrack says about who plays in it."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from itertools import takewhile
from pathlib import Path

from chisep.audio.instruments.loading import load_bank
from chisep.audio.instruments.names import RESIDUAL, resolve_name
from chisep.errors import UsageError

MIXTURE = "mixture"

Words = tuple[str, ...]


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Usual names of stems, beyond the built-in instruments and their aliases.
_OTHER_STEMS = _vocabulary(
    "accompaniment accordion alto banjo brass harp harpsichord mandolin organ other soprano "
    "strings synth tenor winds woodwinds"
)
_MIX_WORDS = _vocabulary("master mastered mix mixdown mixed mixture")
_MIX_NAMES = _vocabulary("all ensemble full main main-out main-system output stereo-out sum tutti")
# These tell how a track was recorded or exported, not who plays.
_STUDIO_WORDS = _vocabulary(
    "amp audio bip bounce close di dry final left lead mic mono raw right room stem take track wet"
)
_NO_PLAYERS = _vocabulary(f"click click-track delay metronome {RESIDUAL} reverb talkback")
_URMP_STEM = re.compile(r"AuSep_\d+_([a-z]+)_.*", re.IGNORECASE)
_URMP_CODES = {"va": "viola", "bn": "bassoon", "tba": "tuba"}  # The rest are aliases already.
# The key S01 and, among the lines below it, its one instrument: not a list, nor a raw track's.
_MEDLEYDB_STEM = re.compile(
    r"^ *S(?P<number>\d+): *\n(?=(?P<indent> +))(?:(?P=indent).*\n)*?"
    r"(?P=indent)instrument: *['\"]?(?P<instrument>\w.*)",
    re.MULTILINE,
)


def known_instrument(name: str) -> str | None:
    """Return the usual name of the instrument that ``name`` means, if it means a usual one."""
    return _look_up("-".join(_without_studio_words(words(name))))


def words(name: str) -> Words:
    """Split a name at punctuation and numbers: ``01_LeadVox2`` gives ``lead, vox``."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name))
    letters = (char if unicodedata.category(char)[0] in "LM" else " " for char in name.lower())
    return tuple("".join(letters).split())


def label_stems(song: Path, files: Sequence[Path]) -> dict[Path, str]:
    """Return for each file of a song its instrument, `MIXTURE`, or "" if it names no player."""
    if any(_URMP_STEM.fullmatch(path.stem) for path in files):
        return {path: _urmp_label(path) for path in files}
    title = words(song.absolute().name)
    names = _without_shared_words({path: _without_title(words(path.stem), title) for path in files})
    stems = {path: name for path, name in names.items() if not _is_mixture(name, path)}
    stems = _without_shared_words(stems)
    listed = _medleydb_instruments(song)
    labels = dict.fromkeys(files, MIXTURE)
    for path, name in stems.items():
        if path.stem in listed:
            name = words(listed[path.stem])
        elif path.parent != song and known_instrument(path.parent.name):
            name = words(path.parent.name)
        label = "-".join(name if "-".join(name) in _MIX_NAMES else _without_studio_words(name))
        labels[path] = MIXTURE if label in _MIX_NAMES else "" if label in _NO_PLAYERS else label
    return labels


@cache
def _built_in_names() -> tuple[str, ...]:
    return load_bank().names


@cache
def _look_up(label: str) -> str | None:
    try:
        return resolve_name(label, _built_in_names())
    except UsageError:
        return label if label in _OTHER_STEMS else None


def _urmp_label(path: Path) -> str:
    stem = _URMP_STEM.fullmatch(path.stem)  # Beside the stems lie the mix and its video.
    return _URMP_CODES.get(stem[1].lower(), stem[1].lower()) if stem else MIXTURE


def _medleydb_instruments(song: Path) -> dict[str, str]:
    """Map the names of stems, as in ``Artist_Title_STEM_01``, to those in the song's metadata."""
    instruments = {}
    for path in song.glob("*_METADATA.yaml"):
        title = path.stem.removesuffix("_METADATA")
        for stem in _MEDLEYDB_STEM.finditer(path.read_text("utf-8", "replace")):
            instruments[f"{title}_STEM_{stem['number']}"] = stem["instrument"]
    return instruments


def _without_title(name: Words, title: Words) -> Words:
    """Drop the song's title, unless the file is ``piano`` and the song's name is too."""
    if title and not (name == title and _look_up("-".join(name))):
        for start in range(len(name)):
            if name[start : start + len(title)] == title:
                return name[:start] + name[start + len(title) :]
    return name


def _without_shared_words(names: dict[Path, Words]) -> dict[Path, Words]:
    """Drop what an export puts before and after every track's name, such as the project's."""
    for _ in ("start", "end"):
        distinct = set(names.values()) - {()}
        alike = takewhile(lambda column: len(set(column)) == 1, zip(*distinct, strict=False))
        shared = [column[0] for column in alike] if len(distinct) > 1 else []
        if shared and not _look_up("-".join(shared)):  # As in alto sax and tenor sax.
            names = {path: name[len(shared) :] for path, name in names.items()}
        names = {path: name[::-1] for path, name in names.items()}
    return names


def _without_studio_words(name: Words) -> Words:
    return tuple(
        word
        for word in name
        if word not in _STUDIO_WORDS | _MIX_WORDS and not (len(word) == 1 and word.isascii())
    )


def _is_mixture(name: Words, path: Path) -> bool:
    """Whether a file goes by its song's title alone, or is a mix but not, say, a ``drum mix``."""
    if not name:
        return bool(words(path.stem))
    return bool(_MIX_WORDS.intersection(name)) and not _look_up(
        "-".join(_without_studio_words(name))
    )
