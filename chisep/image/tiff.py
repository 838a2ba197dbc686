"""TIFF files to grey or RGB pixels. tifffile unpacks the samples; the tags say what they mean."""

import math
import warnings
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from chisep.errors import ChisepError, ChisepWarning
from chisep.image.pixels import check_size, fill_range, muffle_log, turn_upright, warn_of_frames

_COLOUR_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_CMYK_INKS = 1
_MOST_PAGES = 1000  # To look through for a picture. A damaged file's pages may form a ring.


def read_tiff(path: Path) -> NDArray[Any] | None:
    """Read the first picture, upright, as (height, width, channels): grey or RGB, then any alpha.

    Return None for the few 8-bit kinds that only Pillow turns into RGB, such as Lab.
    """
    try:
        with muffle_log("tifffile") as errors, tifffile.TiffFile(path) as file:
            page, *others = _pictures(file)
            _check_layout(page, path)
            if not _is_understood(page):
                if page.dtype in (np.uint8, bool) and page.offset == file.pages.first.offset:
                    return None
                raise ChisepError(
                    f"{path} is a kind of TIFF that chisep does not read. "
                    "Convert it to grey or RGB."
                )
            if others or _is_stack(file, page):
                warn_of_frames(path)
            # The axes are separate planes, depth, height, width and interleaved samples.
            planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
            samples = np.moveaxis(planes, 0, -1).reshape(*planes.shape[1:3], -1)
            pixels = turn_upright(_to_pixels(samples, page, path), page.tags.valueof("Orientation"))
    except (ArithmeticError, LookupError, RuntimeError, TypeError) as error:
        raise ValueError(error) from error  # What the codecs and the parser make of damage.
    if errors:
        _warn(f"{path} is partly damaged, and more may have been in it than was read.")
    return pixels


def _pictures(file: Any) -> list[Any]:
    """Return the pages that are not previews. A camera puts its picture below its preview."""
    pages = [file.pages.first, *(file.pages.first.pages or ())]
    pages += islice(file.pages, 1, _MOST_PAGES)
    return [page for page in pages if not page.is_reduced] or pages[:1]


def _check_layout(page: Any, path: Path) -> None:
    """Refuse what is too large to unpack, and gaps that tifffile would fill with black."""
    check_size(str(path), page.imagewidth, page.imagelength, page.size)
    check_size(str(path), page.tilewidth, page.tilelength, math.prod(page.chunks))
    ends = [sum(part) for part in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if not page.size or len(ends) < math.prod(page.chunked):
        raise ValueError("parts of the picture are missing")
    if max(ends) > page.parent.filehandle.size and not page.is_contiguous:
        raise ValueError("it is cut short")


def _is_understood(page: Any) -> bool:
    if page.photometric == PHOTOMETRIC.YCBCR:  # Only the JPEG decoder turns it into RGB.
        interleaved = page.shaped[-1] == page.samplesperpixel == 3
        return page.compression == COMPRESSION.JPEG and interleaved
    return (
        page.samplesperpixel >= _COLOUR_CHANNELS.get(page.photometric, math.inf)
        and page.tags.valueof("InkSet", _CMYK_INKS) == _CMYK_INKS
        and page.dtype is not None
        and page.dtype.kind in "biuf"
        and page.compression in tifffile.TIFF.DECOMPRESSORS
    )


def _is_stack(file: Any, page: Any) -> bool:
    """Whether further planes lie in or behind this one page, as microscopes store them."""
    return bool(
        page.imagedepth > 1
        or (file.imagej_metadata or {}).get("images", 1) > 1
        or (file.is_stk and file.stk_metadata["NumberPlanes"] > 1)
        or (file.is_shaped and file.series[0].size > page.size)
    )


def _to_pixels(samples: NDArray[Any], page: Any, path: Path) -> NDArray[Any]:
    count = _COLOUR_CHANNELS[page.photometric]
    colour, extras = samples[..., :count], samples[..., count:]
    # Old writers add a fourth sample to RGB for alpha, and do not say so.
    kinds = page.extrasamples or [EXTRASAMPLE.UNASSALPHA] * (count == 3 and extras.shape[2] == 1)
    index = next((index for index, kind in enumerate(kinds) if kind in _ALPHAS), None)
    if unused := extras.shape[2] - (index is not None):
        _warn(f"{path} has {unused} channel(s) beyond its colour and alpha, which are not used.")

    is_palette = page.photometric == PHOTOMETRIC.PALETTE
    colour = _look_up(colour[..., 0], page.colormap) if is_palette else _widen(colour, page)
    alpha = None if index is None else _widen(extras[..., index : index + 1], page)
    if alpha is not None:
        if alpha.dtype != colour.dtype:
            alpha = _cast(alpha * (_white(colour) / _white(alpha)), colour.dtype)
        if kinds[index or 0] == EXTRASAMPLE.ASSOCALPHA:  # The colour is stored times the alpha.
            colour = _cast(colour / np.where(alpha > 0, alpha / _white(alpha), 1), colour.dtype)
    if page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):
        colour = _white(colour) - colour if colour.dtype.kind == "f" else ~colour
    if page.photometric == PHOTOMETRIC.SEPARATED:
        colour = _cast(colour[..., :3] * (colour[..., 3:] / _white(colour)), colour.dtype)
    return colour if alpha is None else np.dstack([colour, alpha])


def _widen(samples: NDArray[Any], page: Any) -> NDArray[Any]:
    """Give samples of 1, 4 or 12 bits the range of their type, and half floats room to square."""
    if samples.dtype == np.float16:
        return samples.astype(np.float32)
    if samples.dtype.kind in "bu" and isinstance(page.bitspersample, int):  # Not RGB 5-6-5.
        return fill_range(samples, 2**page.bitspersample - 1)
    return samples


def _look_up(indices: NDArray[Any], colormap: NDArray[np.uint16] | None) -> NDArray[Any]:
    if colormap is None or np.ndim(colormap) != 2:
        raise ValueError("its palette is not whole")
    table = colormap.T if np.ptp(colormap, axis=0).any() else colormap.T[:, :1]
    # A palette always has 16 bits. Writers of 8 put them in the lower byte, the upper, or both.
    if table.max() < 256:
        table = table.astype(np.uint8)
    elif not ((table % 256).any() and (table % 257).any()):
        table = (table >> 8).astype(np.uint8)
    return table[indices.view(np.uint8) if indices.dtype == bool else indices]


def _white(samples: NDArray[Any]) -> float:
    return 1.0 if samples.dtype.kind == "f" else float(np.iinfo(samples.dtype).max)


def _cast(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind != "f":
        values = np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype)


def _warn(message: str) -> None:
    warnings.warn(message, ChisepWarning, stacklevel=3)
