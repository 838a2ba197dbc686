"""From each player's notes to soft masks on the common grid."""

from collections.abc import Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.unpitched import unpitched_power
from chisep.audio.frames.threads import Threads
from chisep.audio.hearing.bands import band_filters, bands_to_bins
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.combs import draw_notes, power_by_owner
from chisep.audio.instruments.model import Instrument
from chisep.audio.stems.harmonics import corrected_partials
from chisep.audio.stems.refit import CODED_BINS, coded_power

# A note rings on in the room: the share of its power one frame later, and the decay from there.
ECHO, ECHO_DECAY = 0.4, 0.6
# The share of its power in the frame before it is heard.
ATTACK = 0.1
# The residual's power in every bin, relative to the music nearby: it takes what nobody claims.
RESIDUAL_FLOOR = 1e-8
# The drawn notes follow vibrato and the coded ones resolve shared harmonics. They err differently.
CODED_SHARE = 0.33
# Any note may be another player's, or doubled in unison: this much of it is spread over them all.
DOUBT = 0.02


def soft_masks(
    frames: Frames, shares: Floats, instruments: Sequence[Instrument], threads: Threads
) -> Floats:
    """Return Wiener masks that sum to 1, shape (frames, owners, BINS).

    Parameters
    ----------
    frames : ndarray of FRAME
    shares : ndarray of shape (frames, SLOTS, pitched players + 1)
        From `assign`.
    instruments : sequence of Instrument
        One per player, the unpitched first. The owners are these, and then the residual.
    threads : Threads
    """
    unpitched = [each for each in instruments if not each.pitched]
    pitched = [each for each in instruments if each.pitched]
    notes = draw_notes(
        frames["pitch"], corrected_partials(frames, shares[..., :-1], pitched), shares
    )
    drawn, coded = threads.together(
        lambda: _with_edges(power_by_owner(notes, len(frames))),
        lambda: coded_power(frames["spectrum"].astype(np.float32), notes),
    )
    drawn[:, -1] += RESIDUAL_FLOOR
    total = drawn.sum(axis=1, keepdims=True)
    masks = drawn / total

    coded += RESIDUAL_FLOOR * masks[..., :CODED_BINS]
    coded *= CODED_SHARE / coded.sum(axis=1, keepdims=True)
    masks[..., :CODED_BINS] *= 1 - CODED_SHARE
    masks[..., :CODED_BINS] += coded
    if len(pitched) > 1:
        spread = DOUBT * masks[:, :-1].mean(axis=1, keepdims=True)
        masks[:, :-1] *= 1 - DOUBT
        masks[:, :-1] += spread
    if not unpitched:
        return masks

    density = unpitched_power(frames, unpitched) / band_filters().sum(axis=0)
    noisy = (density @ bands_to_bins()).swapaxes(0, 1)
    return np.hstack([noisy, masks * total]) / (total + noisy.sum(axis=1, keepdims=True))


def _with_edges(power: Floats) -> Floats:
    edged = power.copy()
    edged[:-1] += ATTACK * power[1:]
    ringing = np.zeros_like(power[0])
    for now, heard in zip(edged, power, strict=True):
        now += ECHO * ringing
        ringing = np.maximum(ECHO_DECAY * ringing, heard) + 1e-20  # Denormal numbers are slow.
    return edged
