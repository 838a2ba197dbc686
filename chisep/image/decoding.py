"""Image files to upright arrays, at the depth they were stored with."""

import re
import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageSequence, UnidentifiedImageError

from chisep.errors import ChisepError
from chisep.image.pixels import (
    check_size,
    fill_range,
    muffle_log,
    too_large,
    turn_upright,
    warn_of_frames,
)

# Not all that Pillow knows: some of its readers start other programs.
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".ppm", ".webp"}
)
_PIXELS_AT_ONCE = 2**20
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # With a plus, BigTIFF.
_SIGNS_OF_DAMAGE = (OSError, EOFError, OverflowError, SyntaxError, ValueError, struct.error)


def list_images(folder: Path) -> list[Path]:
    """Return the files in and below a folder that are named as images, without hidden ones."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in _SUFFIXES
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and not path.is_dir()
    )


def decode(path: Path) -> NDArray[Any]:
    """Read (height, width, channels) pixels: grey or RGB, then alpha if the file has any."""
    try:
        if _is_tiff(path):
            from chisep.image.tiff import read_tiff

            if (pixels := read_tiff(path)) is not None:
                return pixels
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="PIL")  # On metadata, and on size.
            with Image.open(path, formats=_FORMATS) as image:
                check_size(str(path), *image.size)
                return _read_upright(image, path)
    except Image.DecompressionBombError as error:
        raise too_large(str(path)) from error
    except UnidentifiedImageError as error:
        raise ChisepError(
            f"{path} is not an image that chisep reads. Convert it to PNG, JPEG or TIFF."
        ) from error
    except _SIGNS_OF_DAMAGE as error:
        if reason := getattr(error, "strerror", None):
            raise ChisepError(f"Cannot read {path}: {reason}. Check the path.") from error
        raise ChisepError(f"{path} is damaged ({error}). Copy or export it again.") from error


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _TIFF_SIGNATURES


def _read_upright(image: Any, path: Path) -> NDArray[Any]:
    if _has_more_frames(image, path):
        warn_of_frames(path)
    # Of these two, Pillow would keep eight bits of colour.
    if image.format == "PNG" and any(";16" in tile[3] for tile in image.tile):
        pixels = _read_deep_png(path)
    elif image.format == "PPM" and (white := _netpbm_white(image)) > 255:
        pixels = fill_range(_read_deep_netpbm(image, path), white)
    else:
        pixels = _read_bands(image)
    # Asked last, since Pillow turns a TIFF as it loads it, and then drops the tag.
    return turn_upright(pixels, image.getexif().get(ExifTags.Base.Orientation))


def _has_more_frames(image: Any, path: Path) -> bool:
    if image.format == "PPM":  # Netpbm's frames simply follow each other.
        depth = 1 + (_netpbm_white(image) > 255)
        with path.open("rb") as file:
            magic = file.read(2)
            file.seek(image.tile[0][2] + image.width * image.height * len(image.getbands()) * depth)
            return magic in (b"P5", b"P6") and file.read(2) == magic
    if image.format != "MPO":
        return bool(getattr(image, "is_animated", False))
    sizes = []  # A JPEG's smaller frames are its previews and gain maps.
    with suppress(*_SIGNS_OF_DAMAGE), Image.open(path, formats=["JPEG"]) as frames:
        for frame in ImageSequence.Iterator(frames):
            sizes.append(frame.size)
    return sizes.count(image.size) > 1


def _read_bands(image: Image.Image) -> NDArray[Any]:
    """Convert a band of rows at a time: all at once would hold two more copies."""
    image.load()
    mode = image.mode
    if not mode.startswith(("I", "F")):  # Those are grey, and deeper than 8 bits.
        grey = mode in ("1", "L", "LA") or (mode == "P" and _has_grey_palette(image))
        mode = ("L" if grey else "RGB") + ("A" if image.has_transparency_data else "")

    def band(top: int, bottom: int) -> NDArray[Any]:
        part = image.crop((0, top, image.width, min(bottom, image.height)))
        return np.atleast_3d(np.asarray(part.convert(mode)))

    first = band(0, 1)
    pixels = np.empty((image.height, *first.shape[1:]), first.dtype.newbyteorder("="))
    step = _PIXELS_AT_ONCE // image.width
    for top in range(0, image.height, step):
        pixels[top : top + step] = band(top, top + step)
    return pixels


def _has_grey_palette(image: Image.Image) -> bool:
    return not np.ptp(np.reshape(image.getpalette() or [], (-1, 3)), axis=1).any()


def _read_deep_png(path: Path) -> NDArray[Any]:
    import imagecodecs

    try:
        with muffle_log("imagecodecs"):  # libpng remarks on interlacing and colour profiles.
            return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    except imagecodecs.PngError as error:
        raise ValueError(error) from error


def _netpbm_white(image: Any) -> int:
    """Return the header's largest value, which Pillow hands to its decoder unless it is usual."""
    decoder, _, _, arguments = image.tile[0]
    if decoder != "raw" and image.mode != "1":
        return int(arguments[-1])
    return 65535 if image.mode == "I" else 255


def _read_deep_netpbm(image: Any, path: Path) -> NDArray[Any]:
    decoder, _, offset, _ = image.tile[0]
    shape = (image.height, image.width, len(image.getbands()))
    if decoder == "ppm_plain":
        samples = np.array(re.sub(rb"#.*", b"", path.read_bytes()[offset:]).split(), np.uint16)
    else:
        samples = np.fromfile(path, ">u2", np.prod(shape), offset=offset)
    return samples[: np.prod(shape)].reshape(shape)
