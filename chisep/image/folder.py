"""The folder of one image's layers, and which of the files in it are chisep's to replace."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from chisep.errors import ChisepError, ChisepWarning
from chisep.filenames import fold, folder_name
from chisep.image.decoding import decode
from chisep.image.layers import block_shading
from chisep.image.patches import SIDE
from chisep.image.picture import Picture
from chisep.image.png import is_as_written
from chisep.ownership import RESULT_FILE, Document, document_hash, file_hash, read_json, set_aside

# All that a result had before results carried their source and their hashes.
_FIRST_FIELDS = {
    "format_version": int,
    "kind": str,
    "width": int,
    "height": int,
    "missing": float | int,
    "classes": list,
    "files": list,
}
_ROUNDING = 1 / 255  # The most that it adds to the slope between two pixels of a layer.
_LIKENESS = 0.8  # As a share and as a cosine. Clipped and retouched pixels keep it below 1.
_COMPARED_ROWS = 256


def choose_folder(output: Path, picture: Picture) -> Path:
    """Give an image file its folder in ``output``: ``scan``, or else ``scan-2`` and so on.

    It keeps the folder of its earlier result, and never gets one that holds another's.
    """
    name = _title(picture.name)
    namesakes = [
        (path, earlier)
        for path in sorted(output.glob("*"))
        if fold(path.name).startswith(fold(name))
        and (earlier := read_result(path))
        and fold(_title(_source_path(earlier)) if _source_path(earlier) else path.name)
        == fold(name)
    ]
    for path, earlier in namesakes:
        if _source_path(earlier) == str(Path(picture.name).absolute()):
            return path
    for path, earlier in namesakes:  # It has moved, or its result does not say where it was.
        if _shows(picture, path, earlier):
            return path
    taken = {fold(path.name) for path in output.glob("*") if _holds_a_result(path)}
    options = (name if number == 1 else f"{name}-{number}" for number in count(1))
    return output / next(option for option in options if fold(option) not in taken)


def read_result(folder: Path) -> Document | None:
    """Return the folder's ``result.json``, or None unless chisep wrote it for an image."""
    document = _read_json(folder)
    is_ours = (
        all(isinstance(document.get(field), kind) for field, kind in _FIRST_FIELDS.items())
        and document["kind"] == "image"
        and all(isinstance(name, str) for name in document["files"])
        and all(isinstance(document.get(field, {}), dict) for field in ("source", "sha256"))
    )
    return document if is_ours else None


def seal(document: Document) -> str:
    """Hash a result without its ``checksum``, to notice that someone has written in it."""
    return document_hash(document, "checksum")


def claim(folder: Path, names: Sequence[str], inputs: Collection[Path]) -> None:
    """Refuse to go on if writing these files would destroy one that is not an earlier result's."""
    ours = _listed_files(folder, inputs)
    for target in (folder / name for name in names):
        if target.exists() and not any(map(target.samefile, ours)):
            raise ChisepError(
                f"{target} is in the way: it is an input, or no part of an earlier result. "
                "Move it, or choose another output folder."
            )


def make_room(
    folder: Path, names: Sequence[str], picture: Picture, inputs: Collection[Path]
) -> None:
    """Clear an earlier result away for the files ``names``. What was edited in it is kept."""
    claim(folder, names, inputs)  # The work may have taken minutes.
    if (earlier := read_result(folder)) is None:
        return
    if not _shows(picture, folder, earlier):
        _warn(
            f"The layers in {folder} were not made from this image as it is now; they are replaced."
        )
    for path in _listed_files(folder, inputs):
        if not _is_untouched(path, earlier):
            _warn(f"{path} was changed after chisep wrote it. It is kept as {set_aside(path)}.")
        elif path.name not in names:
            path.unlink()


def _title(image: str) -> str:
    return folder_name(Path(image).stem.strip("."), "image")


def _source_path(earlier: Document) -> str:
    return str(earlier.get("source", {}).get("path") or "")


def _listed_files(folder: Path, inputs: Collection[Path]) -> list[Path]:
    earlier = read_result(folder)
    listed = {RESULT_FILE, *earlier["files"]} if earlier else set()
    return [
        path
        for path in sorted(folder.glob("*"))
        if path.name in listed
        and path.is_file()
        and not path.is_symlink()
        and not any(source.exists() and source.samefile(path) for source in inputs)
    ]


def _is_untouched(path: Path, earlier: Document) -> bool:
    if path.name == RESULT_FILE:
        return earlier.keys() == _FIRST_FIELDS.keys() or earlier.get("checksum") == seal(earlier)
    if "sha256" in earlier:
        return bool(earlier["sha256"].get(path.name) == file_hash(path))
    return is_as_written(path, earlier["width"], earlier["height"])


def _shows(picture: Picture, folder: Path, earlier: Document) -> bool:
    """Whether a result is of this image. One that does not say is asked through its layers."""
    if "source" in earlier:
        return bool(earlier["source"].get("fingerprint") == picture.fingerprint)
    with suppress(ChisepError, LookupError, TypeError, ValueError):
        return _add_up_to(picture, [folder / Path(c["file"]).name for c in earlier["classes"]])
    return False


def _add_up_to(picture: Picture, paths: Sequence[Path]) -> bool:
    """Each file holds the shading, which is smooth. So their sum has the image's slopes."""
    height, _, channels = picture.pixels.shape
    rows = slice(None, None, -(-height // _COMPARED_ROWS))
    black, white = picture.levels()
    image = (picture.pixels[rows].astype(float) - black) / (white - black)
    if picture.known is not None:
        image = np.where(picture.known[rows], image, np.nan)
    layers = [decode(path)[rows, :, :channels].copy() for path in paths]
    stack = np.stack([layer / np.iinfo(layer.dtype).max for layer in layers])
    slopes = np.diff([stack.sum(axis=0), image], axis=2).reshape(2, -1)
    theirs, ours = slopes[:, np.isfinite(slopes[1])]
    steepest = np.abs(np.diff(block_shading(picture), axis=1)).max(initial=0) / (white - black)
    allowed = len(paths) * _ROUNDING + (len(paths) - 1) * steepest / SIDE
    fitting = np.count_nonzero(np.abs(theirs - ours) <= allowed)
    # Most slopes also fit between two pages of print, which are blank in the same places.
    agree = theirs @ ours >= _LIKENESS * np.linalg.norm(theirs) * np.linalg.norm(ours)
    return bool(fitting > _LIKENESS * len(ours) and agree and theirs.any() == ours.any())


def _holds_a_result(folder: Path) -> bool:
    """Whether chisep has written there, for an image or for a recording."""
    return {"format_version", "files"} <= _read_json(folder).keys()


def _read_json(folder: Path) -> Document:
    document = read_json(folder / RESULT_FILE)
    return document if isinstance(document, dict) else {}


def _warn(message: str) -> None:
    warnings.warn(message, ChisepWarning, stacklevel=4)
