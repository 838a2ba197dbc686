"""The report's colours, and its pictures as data URIs."""

import base64
import io

import numpy as np
from PIL import Image, ImageColor

from chisep.arrays import Floats

# Neighbours differ in lightness as well as hue, and each is readable on the dark page.
PALETTE = ("#5ec8ff", "#ffb454", "#ff7a9c", "#6fe3a5", "#b79bff", "#f2e266", "#ff8f66", "#55dcd8")
NO_INSTRUMENT = "#8f98b3"
BACKGROUND = "#090a10"

# The pictures are part of the page, and these two keep it light.
ACTIVE_SET_COLUMNS = 360
WEBP_QUALITY = 75
# A spectrogram has its stem's pure colour at this level; the gamma darkens the noise below.
PURE_COLOUR_AT, GAMMA = 0.68, 1.3


def spectrogram_picture(level: Floats, colour: str) -> str:
    """Shade ``level``, whose first row is the lowest, from black through ``colour`` to white."""
    stops = {0.0: BACKGROUND, PURE_COLOUR_AT: colour, 1.0: "#ffffff"}
    return _shade(level[::-1] ** GAMMA, stops, lossless=False)


def strength_picture(strength: Floats, strongest: float, colour: str) -> str:
    """One instrument's row of the active set, one pixel high."""
    spans = np.array_split(strength, min(len(strength), ACTIVE_SET_COLUMNS))
    level = np.array([[span.mean() for span in spans]]) / (strongest or 1.0)
    # The root keeps an instrument that was nearly chosen visible.
    return _shade(np.sqrt(level), {0.0: BACKGROUND, 1.0: colour}, lossless=True)


def _shade(level: np.ndarray, stops: dict[float, str], *, lossless: bool) -> str:
    channels = np.array([ImageColor.getrgb(colour) for colour in stops.values()]).T
    pixels = np.dstack([np.interp(level, list(stops), channel) for channel in channels])
    return data_uri(Image.fromarray(pixels.round().astype(np.uint8)), lossless=lossless)


def data_uri(picture: Image.Image, *, lossless: bool) -> str:
    """Encode ``picture`` as WebP, for the ``src`` of an image."""
    encoded = io.BytesIO()
    picture.save(encoded, "webp", lossless=lossless, quality=WEBP_QUALITY)
    return "data:image/webp;base64," + base64.b64encode(encoded.getvalue()).decode()
