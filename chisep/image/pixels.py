"""What the readers of all formats share: limits, orientation, range and messages."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chisep.errors import ChisepError, ChisepWarning

# Above any camera, and far below what a few kilobytes of PNG can claim to hold.
MAX_PIXELS = 120_000_000
MAX_SIDE = 65_535
_MAX_SAMPLES = 5 * MAX_PIXELS  # As many as CMYK with alpha has.


def check_size(name: str, width: int, height: int, samples: int = 0) -> None:
    """Refuse an image too large to hold. ``samples`` counts all its channels and planes."""
    if width * height > MAX_PIXELS or max(width, height) > MAX_SIDE or samples > _MAX_SAMPLES:
        raise too_large(name)


def too_large(name: str) -> ChisepError:
    return ChisepError(
        f"{name} has too many pixels: the limits are {MAX_PIXELS // 10**6} million in all and "
        f"{MAX_SIDE} a side. Crop it."
    )


def turn_upright(pixels: NDArray[Any], orientation: int | None) -> NDArray[Any]:
    """Apply the orientation of TIFF and EXIF, from 1 to 8, to (height, width, channels) pixels."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def fill_range(samples: NDArray[Any], white: int) -> NDArray[Any]:
    """Stretch whole numbers from 0 to ``white`` over 8 or 16 bits. Wider ones stay as they are."""
    dtype = np.min_scalar_type(white)
    if dtype.itemsize > 2 or white == np.iinfo(dtype).max:
        return samples.astype(dtype, copy=False)
    levels = np.rint(np.linspace(0, np.iinfo(dtype).max, white + 1)).astype(dtype)
    return levels[samples.astype(dtype, copy=False).clip(max=white)]


def warn_of_frames(path: Path) -> None:
    warnings.warn(
        f"{path} holds several frames or pages; only the first is used.", ChisepWarning, 3
    )


@contextmanager
def muffle_log(library: str) -> Iterator[list[logging.LogRecord]]:
    """Keep a decoder's log off the terminal, and give the list in which its errors gather."""
    errors: list[logging.LogRecord] = []

    def gather(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logging.getLogger(library).addFilter(gather)
    try:
        yield errors
    finally:
        logging.getLogger(library).removeFilter(gather)
