"""Telling the recordings in a folder from the stray files among them."""

from pathlib import Path

from chisep.audio.io.recording import explain_read_errors, open_recording
from chisep.errors import ChisepError

# A file with such a name was meant as a recording: if it cannot be read, the user must be told.
_AUDIO_SUFFIXES = frozenset(
    {".aac", ".aif", ".aifc", ".aiff", ".caf", ".flac", ".m4a", ".mp3", ".oga", ".ogg", ".opus"}
    | {".w64", ".wav", ".wave", ".wma", ".wv"}
)


def list_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return a folder's recordings and its subfolders, both sorted, without hidden ones."""
    with explain_read_errors(str(folder)):
        paths = sorted(
            path
            for path in folder.iterdir()
            if not path.name.startswith(".") and path.name != "__MACOSX"
        )
        subfolders = [path for path in paths if path.is_dir()]
        return [path for path in paths if not path.is_dir() and is_recording(path)], subfolders


def list_tree(folder: Path, _above: frozenset[Path] = frozenset()) -> list[Path]:
    """Return the recordings in a folder and in all folders below it."""
    if folder.resolve() in _above:  # A link that leads back up.
        return []
    recordings, subfolders = list_folder(folder)
    for subfolder in subfolders:
        recordings += list_tree(subfolder, _above | {folder.resolve()})
    return recordings


def is_recording(path: Path) -> bool:
    """Whether a file has sound, or a name that says it should."""
    if path.suffix.lower() in _AUDIO_SUFFIXES:
        return True
    try:
        open_recording(path)
    except ChisepError:
        return False
    return True
