"""The public call that separates an image, and its result."""

import json
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from chisep.atomic import atomic_write, explain_write_errors
from chisep.bank import Bank
from chisep.errors import ChisepError, ChisepWarning, UsageError
from chisep.image.detection import find_textures
from chisep.image.folder import RESULT_FILE, choose_folder, claim, make_room, seal
from chisep.image.layers import stream_layers
from chisep.image.moments import PATCHES
from chisep.image.patches import Floats, is_textured
from chisep.image.picture import Picture, Source, read_picture
from chisep.image.png import PngWriter
from chisep.image.textures import RESTORED, Texture, load_textures
from chisep.ownership import file_hash
from chisep.progress import Progress, no_progress

RESULT_VERSION = 1


def separate(
    image: Source,
    bank: Bank | str | os.PathLike[str],
    *,
    mask: Source | None = None,
    classes: Sequence[str] | None = None,
) -> "Separation":
    """Find which of a bank's textures an image holds, and split it into a layer for each.

    Parameters
    ----------
    image : path, or ndarray of shape (height, width) or (height, width, channels)
        Grey or RGB, with or without alpha. Pixels that are wholly transparent or NaN are missing.
    bank : Bank or path
        From `chisep.image.train`.
    mask : path or ndarray, optional
        Of the image's height and width: white or true where a pixel is known, black or false
        where it is missing.
    classes : sequence of str, optional
        The textures that are present. By default they are detected.

    Returns
    -------
    Separation

    Raises
    ------
    ChisepError
        If a file cannot be read, the bank is for audio, the image is flat, too small or too
        large, or the mask has another size.
    """
    textures = load_textures(bank)
    names = None if classes is None else _check_classes(classes, list(textures))
    picture = read_picture(image)
    if mask is not None:
        picture = picture.masked(mask)
    if names is None:
        detail, known = picture.sample(PATCHES, np.random.default_rng(0))
        if not is_textured(detail, known).any():
            raise ChisepError(f"{picture.name} is flat: it shows no texture. Give another image.")
        names = [list(textures)[i] for i in find_textures(detail, known, list(textures.values()))]
    inputs = [Path(source) for source in (image, mask) if isinstance(source, str | os.PathLike)]
    return Separation(picture, {name: textures[name] for name in names}, inputs)


def _check_classes(classes: Sequence[str], offered: list[str]) -> list[str]:
    names = [classes] if isinstance(classes, str) else list(dict.fromkeys(classes))
    unknown = [name for name in names if name not in offered]
    if unknown or not names:
        cause = f"The bank has no class {unknown[0]!r}" if unknown else "No class is named"
        raise UsageError(f"{cause}. Choose among: {', '.join(offered)}.")
    return names


class Separation:
    """The layers of an image, made by `separate`.

    The arrays are computed when one is first asked for. They are float32, in the image's own
    units, of shape (height, width) if it is grey and (height, width, 3) if not. `save` needs
    none of them, and so suits images too large to hold several times over.
    """

    def __init__(self, picture: Picture, textures: dict[str, Texture], inputs: list[Path]) -> None:
        self._picture = picture
        self._textures = textures
        self._inputs = inputs

    def __repr__(self) -> str:
        return f"<Separation of {self._picture.size}: {', '.join(self.classes)}>"

    @property
    def classes(self) -> tuple[str, ...]:
        """The textures found or named."""
        return tuple(self._textures)

    @property
    def layers(self) -> dict[str, Floats]:
        """The detail of each texture, which is about zero on average."""
        return dict(zip(self.classes, map(_drop_grey_axis, self._stack[:-1]), strict=True))

    @property
    def shading(self) -> Floats:
        """The local mean of the image. Nothing tells how much of it each texture brought."""
        return _drop_grey_axis(self._stack[-1])

    @property
    def restored(self) -> Floats:
        """The shading plus all layers: the image itself, with any missing pixels filled in."""
        return _drop_grey_axis(self._stack.sum(axis=0))

    def save(
        self, folder: str | os.PathLike[str], *, progress: Progress = no_progress
    ) -> dict[str, Any]:
        """Write each layer on the shading as ``<class>.png``, and ``result.json``.

        ``restored.png`` is written too if pixels were missing.

        Parameters
        ----------
        folder : path
            Made if need be. An earlier result in it is replaced, but no other file. Those of its
            files that were edited are kept under another name.
        progress : callable, optional
            Called with the name of the current step and the share of the work done.

        Returns
        -------
        dict
            The content of ``result.json``.

        Raises
        ------
        ChisepError
            If another file is in the way, or the folder cannot be written.

        Warns
        -----
        ChisepWarning
            If the earlier result was edited or is another image's, or if the image's file holds
            more than the 16 bits of a PNG.
        """
        folder = Path(folder)
        gaps = self._picture.known is not None
        files = [f"{name}.png" for name in (*self.classes, *[RESTORED] * gaps)]
        with explain_write_errors(folder), ExitStack() as drafts:
            claim(folder, [*files, RESULT_FILE], self._inputs)
            # Entered first, so that it appears last.
            result = drafts.enter_context(atomic_write(folder / RESULT_FILE))
            outputs = [drafts.enter_context(atomic_write(folder / name)) for name in files]
            energies = self._write_images(outputs, progress)
            hashes = {name: _hash_draft(file) for name, file in zip(files, outputs, strict=True)}
            document = self._describe(hashes, energies / (energies.sum() or 1))
            result.write(json.dumps(document, indent=2).encode() + b"\n")
            make_room(folder, [*files, RESULT_FILE], self._picture, self._inputs)
        _warn_if_rescaled(self._picture)
        return document

    @cached_property
    def _stack(self) -> Floats:
        stack = np.empty((len(self.classes) + 1, *self._picture.pixels.shape), np.float32)
        for rows, strip in self._strips(no_progress):
            stack[:, rows] = strip
        return stack

    def _strips(self, progress: Progress) -> Iterator[tuple[slice, Floats]]:
        return stream_layers(self._picture, list(self._textures.values()), progress)

    def _write_images(self, files: list[BinaryIO], progress: Progress) -> np.ndarray:
        """Write a PNG for each class, then the restored one if it has a file; return energies."""
        picture, count = self._picture, len(self.classes)
        height, width, channels = picture.pixels.shape
        bits = 8 if picture.pixels.dtype == np.uint8 else 16
        (black, white), opaque = picture.levels(), picture.opaque()
        alphas = [picture.alpha] * count + [None] * (len(files) - count)
        writers = [
            PngWriter(file, (height, width, channels + (alpha is not None)), bits)
            for file, alpha in zip(files, alphas, strict=True)
        ]
        energies = np.zeros(count)
        for rows, strip in self._strips(progress):
            for index, (writer, alpha) in enumerate(zip(writers, alphas, strict=True)):
                image = strip[index] + strip[-1] if index < count else strip.sum(axis=0)
                image = (image - black) / (white - black)
                writer.write(image if alpha is None else np.dstack([image, alpha[rows] / opaque]))
            energies += [np.square(layer, dtype=float).sum() for layer in strip[:-1]]
        for writer in writers:
            writer.finish()
        return energies

    def _describe(self, hashes: dict[str, str], shares: np.ndarray) -> dict[str, Any]:
        known, path, files = self._picture.known, self._picture.path, list(hashes)
        document = {
            "format_version": RESULT_VERSION,
            "kind": "image",
            "width": self._picture.pixels.shape[1],
            "height": self._picture.pixels.shape[0],
            "missing": 0.0 if known is None else round(1 - float(known.mean()), 6),
            "classes": [
                {"name": name, "share": round(float(share), 4), "file": file}
                for name, share, file in zip(self.classes, shares, files, strict=False)
            ],
            "files": files,
            "levels": list(self._picture.levels()),
            "source": {
                "path": path and str(path.absolute()),
                "fingerprint": self._picture.fingerprint,
            },
            "sha256": hashes,
        }
        return document | {"checksum": seal(document)}


def folder_for(separation: Separation, output: Path) -> Path:
    """Return the folder in ``output`` for the layers of an image file."""
    return choose_folder(output, separation._picture)


def _hash_draft(file: BinaryIO) -> str:
    file.flush()
    return file_hash(Path(file.name))


def _warn_if_rescaled(picture: Picture) -> None:
    if picture.path and picture.pixels.dtype not in (np.uint8, np.uint16):
        black, white = picture.levels()
        warnings.warn(
            f"{picture.name} holds {picture.pixels.dtype} values, and its layers are 16-bit PNGs "
            f"in which black is {black:.10g} and white is {white:.10g}. "
            "In Python, `layers` has the image's own units.",
            ChisepWarning,
            stacklevel=3,
        )


def _drop_grey_axis(image: Floats) -> Floats:
    return image[..., 0] if image.shape[-1] == 1 else image
