"""Instruments without pitch, which are coded in semitone bands from what the notes leave over."""

from collections.abc import Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.coding import encode
from chisep.audio.hearing.bands import BANDS, band_filters
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.combs import draw_notes, power_by_owner
from chisep.audio.instruments.model import Instrument, bell

# Power is raised to this, so that the quiet cymbals count beside the loud bass drum.
COMPRESSION = 0.35
# The drawn notes are uncertain; twice their power is taken out to be sure of removing them.
NOTE_MARGIN = 2.0
# A band's quietest tenth of the time shows its hiss, which at other times is this much stronger.
HISS_QUANTILE, HISS_MARGIN = 0.1, 2.0
# Hiss and rumble have broad atoms of their own, an octave apart, which cost more to use.
BACKGROUND_BANDS = 12
BACKGROUND_LAMBDA1 = 0.05
# Light, since the codes are only compared with each other.
LAMBDA1, LAMBDA2 = 0.01, 0.01


def band_power(frames: Frames) -> Floats:
    """Return the mix's power in each band, shape (frames, BANDS)."""
    return frames["spectrum"].astype(np.float32) ** 2 @ band_filters()


def stroke_power(frames: Frames) -> Floats:
    """Return the percussive part of `band_power`. What never stops is hiss, however it sounds."""
    power = band_power(frames)
    scale = frames["level"][:, None].astype(float) ** 2
    steady = HISS_MARGIN * np.quantile(power * scale, HISS_QUANTILE, axis=0, method="lower") / scale
    return (np.maximum(power - steady, 0) * frames["percussive"]).astype(np.float32)


def compress(power: Floats) -> Floats:
    """Turn band power into the features that unpitched atoms describe."""
    return power**COMPRESSION


def share_of_power(part: Floats, whole: Floats) -> Floats:
    """Return the ratio of two band powers, summed over their last axis."""
    return part.sum(axis=-1) / (whole.sum(axis=-1) + 1e-9)


def unpitched_shares(frames: Frames, instruments: Sequence[Instrument]) -> Floats:
    """Return each instrument's share of each frame's power, shape (instruments, frames)."""
    if not instruments:
        return np.zeros((0, len(frames)), np.float32)
    return np.minimum(share_of_power(unpitched_power(frames, instruments), band_power(frames)), 1)


def unpitched_power(frames: Frames, instruments: Sequence[Instrument]) -> Floats:
    """Return each instrument's band power, shape (instruments, frames, BANDS).

    Struck instruments divide what the pitch network calls percussive, and the others divide
    the rest of what no note explains with the background, each in proportion to its code.
    """
    strokes = stroke_power(frames)
    if len(instruments) == 1 and instruments[0].struck:
        return strokes[None]
    drawn = draw_notes(frames["pitch"], frames["partials"], frames["presence"][..., None])
    notes = power_by_owner(drawn, len(frames))[:, 0]
    between = np.maximum(frames["spectrum"].astype(np.float32) ** 2 - NOTE_MARGIN * notes, 0)
    leftover = np.maximum(between @ band_filters(), strokes)

    bands = np.arange(BANDS, dtype=np.float32)
    background = bell(bands, bands[::BACKGROUND_BANDS], BACKGROUND_BANDS)
    dictionaries = [
        *(each.atoms for each in instruments),
        background / np.linalg.norm(background, axis=0),
    ]
    groups = np.repeat(np.arange(len(dictionaries)), [atoms.shape[1] for atoms in dictionaries])
    lambda1 = np.where(groups < len(instruments), LAMBDA1, BACKGROUND_LAMBDA1)[:, None]
    codes = encode(np.hstack(dictionaries), compress(leftover).T, groups, lambda1, LAMBDA2)
    coded = np.array(
        [codes[groups == group].T @ atoms.T for group, atoms in enumerate(dictionaries)]
    )
    coded = np.maximum(coded, 0) ** (1 / COMPRESSION) + 1e-12

    struck = np.array([each.struck for each in instruments])[:, None, None]
    of_strokes = strokes / (np.sum(coded[:-1] * struck, axis=0) + 1e-12)
    return coded[:-1] * np.where(struck, of_strokes, leftover / coded.sum(axis=0))
