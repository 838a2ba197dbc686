"""Which speaker each channel feeds. Within chisep, channels always stand in WAV's order."""

from collections.abc import Iterable

import numpy as np

from chisep.arrays import Floats

Speakers = tuple[str, ...]
"""One of FFmpeg's names for each channel, such as FL; or a number, if it feeds no speaker."""

# In the order of the bits of a WAV file's channel mask.
_NAMES = (
    *("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"),
    *("TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR"),
)
# For 1 to 8 channels (Vorbis I, 4.3.9; RFC 7845, 5.1.1.2). FLAC has the same, in WAV's order.
_VORBIS = (
    "FC",
    "FL FR",
    "FL FC FR",
    "FL FR BL BR",
    "FL FC FR BL BR",
    "FL FC FR BL BR LFE",
    "FL FC FR SL SR BC LFE",
    "FL FC FR SL SR BL BR LFE",
)


def vorbis_speakers(channels: int) -> Speakers:
    """Return what Vorbis and Opus mean by so many channels, in their order."""
    return tuple(_VORBIS[channels - 1].split()) if channels <= 8 else from_mask(0, channels)


def usual_speakers(channels: int) -> Speakers:
    """Return what so many channels mean where nothing else is said."""
    return combine([vorbis_speakers(channels)])


def is_usual(speakers: Speakers) -> bool:
    """Whether a format that knows only the number of channels leaves each with its speaker."""
    mask, usual = to_mask(speakers), to_mask(usual_speakers(len(speakers)))
    sides, backs = to_mask(("SL", "SR")), to_mask(("BL", "BR"))
    # With a single pair of surrounds, the two names are used for the same speakers.
    return mask in (0, usual) or (len(speakers) < 7 and mask ^ usual == sides | backs)


def from_mask(mask: int, channels: int) -> Speakers:
    return from_names([name for bit, name in enumerate(_NAMES) if mask >> bit & 1], channels)


def from_names(names: list[str], channels: int) -> Speakers:
    """Keep the names that WAV knows, and number the other channels."""
    if channels == 1:  # Whatever it is called, a lone channel is played as mono.
        return ("FC",)
    names = [*names, *[""] * channels][:channels]
    return tuple(
        name if name in _NAMES and name not in names[:index] else str(index + 1)
        for index, name in enumerate(names)
    )


def to_mask(speakers: Speakers) -> int:
    return sum(1 << _NAMES.index(name) for name in speakers if name in _NAMES)


def combine(layouts: Iterable[Speakers]) -> Speakers:
    """Return, in WAV's order, the speakers it takes to play all of these without mixing down."""
    names = {name for layout in layouts if len(layout) > 1 for name in layout} or {"FC"}
    numbered = sorted(names.difference(_NAMES), key=int)
    return (*(name for name in _NAMES if name in names), *numbered)


def route(block: Floats, source: Speakers, target: Speakers) -> Floats:
    """Send each channel to its speaker in ``target``, or else to the first two."""
    if source == target:
        return block
    routed = np.zeros((len(block), len(target)), np.float32)
    gain = 1 if len(source) == 1 else 0.5
    for channel, name in enumerate(source):
        if name in target:
            routed[:, target.index(name)] += block[:, channel]
        else:
            routed[:, :2] += gain * block[:, channel, None]
    return routed
