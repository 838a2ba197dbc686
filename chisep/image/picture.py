"""An image from a file or an array, and which of its pixels are known."""

import hashlib
import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from chisep.errors import ChisepError, UsageError
from chisep.image.decoding import decode
from chisep.image.patches import FEATURES, SIDE, Floats, Known, centre
from chisep.image.pixels import check_size

Source = str | os.PathLike[str] | NDArray[Any]

# Patches nearer than this say little that is new, and only a small image has need of them.
_SAMPLING_STRIDE = 3
_SMALL_IMAGE = 128 * 128
_LARGEST_VALUE = 1e15  # Its square still fits single precision.


@dataclass(frozen=True)
class Picture:
    """Pixels as they were stored, so that a large image is never held as floats.

    Attributes
    ----------
    name : str
        What messages call it.
    pixels : ndarray of shape (height, width, 1 or 3)
    alpha : ndarray of shape (height, width, 1), or None
    known : ndarray of shape (height, width, 1), or None
        False where a pixel is masked, wholly transparent or not a number.
    path : Path or None
        Its file, if it has one.
    """

    name: str
    pixels: NDArray[Any]
    alpha: NDArray[Any] | None
    known: Known
    path: Path | None = None

    @property
    def size(self) -> str:
        return f"{self.pixels.shape[1]} x {self.pixels.shape[0]} pixels"

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the pixels, which stays the same when their file is moved or tagged."""
        digest = hashlib.sha256(f"{self.pixels.shape} {self.pixels.dtype}".encode())
        for row in self.pixels:
            digest.update(row.tobytes())
        return digest.hexdigest()

    def levels(self) -> tuple[float, float]:
        """Return the values of black and white: those of the type, or else those that fit."""
        if self.pixels.dtype in (np.uint8, np.uint16):
            return 0, np.iinfo(self.pixels.dtype).max
        known = True if self.known is None else self.known
        seen = self.pixels[np.unravel_index(np.argmax(known), self.pixels.shape[:2])][0]
        least = float(self.pixels.min(where=known, initial=seen))
        most = float(self.pixels.max(where=known, initial=seen))
        black, white = min(least, 0), max(most, 1)
        # Faint values, or a ripple on a large one, would keep fewer than 8 bits of the 16.
        return (least, most) if 0 < most - least < (white - black) / 256 else (black, white)

    def opaque(self) -> float:
        """Return the alpha of an opaque pixel. Where the type does not tell, 1 or the highest."""
        if self.alpha is None or self.alpha.dtype in (np.uint8, np.uint16):
            return self.levels()[1]
        return max(float(np.fmax.reduce(self.alpha, axis=None)), 1.0)

    def masked(self, mask: Source) -> "Picture":
        """Forget the pixels at which ``mask`` is dark or transparent."""
        stencil = _load(mask, "The mask")
        if stencil.pixels.shape[:2] != self.pixels.shape[:2]:
            raise ChisepError(
                f"The mask has {stencil.size} and the image has {self.size}. "
                "Give a mask of the image's size."
            )
        brightness = stencil.pixels.max(axis=2, keepdims=True)
        known = brightness > np.fmax.reduce(brightness, axis=None) / 2  # White may be 1 or 255.
        for other in (self.known, stencil.known):
            if other is not None:
                known &= other
        if not known.any():
            raise ChisepError("The mask hides every pixel. Paint it white where pixels are known.")
        return replace(self, known=None if known.all() else known)

    def sample(self, most: int, rng: np.random.Generator) -> tuple[Floats, Known]:
        """Return at most ``most`` centred (FEATURES, signals) patches, and their known pixels.

        They come from all over the image, one quarter of it after another.
        """
        height, width, channels = self.pixels.shape
        stride = _SAMPLING_STRIDE if height * width > _SMALL_IMAGE else 1
        shape = ((height - SIDE) // stride + 1, (width - SIDE) // stride + 1, channels)
        count = int(np.prod(shape))
        chosen = rng.choice(count, min(most, count), replace=False)
        row, column, channel = np.unravel_index(chosen, shape)
        order = np.lexsort((2 * column >= shape[1], 2 * row >= shape[0]))

        def cut(image: NDArray[Any]) -> NDArray[Any]:
            windows = sliding_window_view(image, (SIDE, SIDE), axis=(0, 1))[::stride, ::stride]
            return windows[row[order], column[order], channel[order]].reshape(-1, FEATURES).T

        known = None if self.known is None else cut(np.broadcast_to(self.known, self.pixels.shape))
        return centre(cut(self.pixels), known)[0], known


def read_picture(source: Source) -> Picture:
    """Read a file, or check an array, that is large enough to be cut into patches."""
    picture = _load(source, "The image")
    if min(picture.pixels.shape[:2]) < SIDE:
        raise ChisepError(
            f"{picture.name} has {picture.size}, less than one patch of {SIDE} x {SIDE}. "
            "Give a larger image."
        )
    if picture.known is not None and not picture.known.any():
        raise ChisepError(f"{picture.name} has no visible pixel. Give another image.")
    if max(map(abs, picture.levels())) > _LARGEST_VALUE:
        raise ChisepError(
            f"{picture.name} has values beyond {_LARGEST_VALUE:g}. Scale it down, and mark "
            "missing pixels with NaN."
        )
    return picture


def _load(source: Source, role: str) -> Picture:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path:
        name, pixels = str(source), decode(path)
    else:
        name, pixels = role, _check_array(np.asarray(source), role)
    alpha = None
    if pixels.shape[2] in (2, 4):
        pixels, alpha = pixels[..., :-1], pixels[..., -1:]
    known = None if alpha is None else alpha > 0
    if pixels.dtype.kind == "f":
        finite = np.isfinite(pixels).all(axis=2, keepdims=True)
        known = finite if known is None else known & finite
    return Picture(name, pixels, alpha, None if known is None or known.all() else known, path)


def _check_array(array: NDArray[Any], role: str) -> NDArray[Any]:
    pixels = np.atleast_3d(array)
    if array.dtype.kind not in "biuf" or array.ndim not in (2, 3) or not 1 <= pixels.shape[2] <= 4:
        raise UsageError(
            f"{role} must be a path, or real numbers of shape (height, width) or "
            f"(height, width, 1 to 4 channels), not {array.dtype} of shape {array.shape}."
        )
    check_size(role, pixels.shape[1], pixels.shape[0])
    return pixels
