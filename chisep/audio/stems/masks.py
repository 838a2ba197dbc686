"""From each player's notes to soft masks on the common grid."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.unpitched import unpitched_power
from chisep.audio.frames.blocks import slices
from chisep.audio.frames.threads import Threads
from chisep.audio.hearing.bands import band_filters, bands_to_bins
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.combs import draw_notes, power_by_owner
from chisep.audio.stems.harmonics import corrected_partials
from chisep.audio.stems.refit import CODED_BINS, coded_power
from chisep.audio.tracking.lines import Player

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
# So few stay in the processor's cache while they are blended.
FRAMES_AT_ONCE = 48


def soft_masks(
    frames: Frames, shares: Floats, players: Sequence[Player], threads: Threads
) -> Floats:
    """Return Wiener masks that sum to 1, shape (frames, owners, BINS).

    Parameters
    ----------
    frames : ndarray of FRAME
    shares : ndarray of shape (frames, SLOTS, pitched players + 1)
        From `assign`.
    players : sequence of Player
        The unpitched first. The owners are these, and then the residual.
    threads : Threads
    """
    unpitched = [each.instrument for each in players if not each.instrument.pitched]
    pitched = [each for each in players if each.instrument.pitched]
    # A singer's harmonics follow the vowel, so other notes of that pitch say nothing of them.
    played = shares[..., :-1] * np.array([not each.sings for each in pitched], np.float32)
    partials = corrected_partials(frames, played, [each.instrument for each in pitched])
    notes = draw_notes(frames["pitch"], partials, shares)
    masks, coded = threads.together(
        lambda: _with_edges(power_by_owner(notes, len(frames))),
        lambda: coded_power(frames["spectrum"].astype(np.float32), notes),
    )
    totals = threads.map(
        lambda rows: _blend(masks[rows], coded[rows]), slices(len(frames), FRAMES_AT_ONCE)
    )
    total = np.concatenate(list(totals))
    if not unpitched:
        return masks

    density = unpitched_power(frames, unpitched) / band_filters().sum(axis=0)
    noisy = (density @ bands_to_bins()).swapaxes(0, 1)
    return np.hstack([noisy, masks * total]) / (total + noisy.sum(axis=1, keepdims=True))


def _blend(masks: Floats, coded: Floats) -> Floats:
    """Turn drawn power into masks, in place, with the ``coded`` power's say. Return its total."""
    masks[:, -1] += RESIDUAL_FLOOR
    total = masks.sum(axis=1, keepdims=True)
    masks /= total

    coded += RESIDUAL_FLOOR * masks[..., :CODED_BINS]
    coded *= CODED_SHARE / coded.sum(axis=1, keepdims=True)
    masks[..., :CODED_BINS] *= 1 - CODED_SHARE
    masks[..., :CODED_BINS] += coded
    if (players := masks[:, :-1]).shape[1] > 1:
        spread = DOUBT * players.mean(axis=1, keepdims=True)
        players *= 1 - DOUBT
        players += spread
    return total


def _with_edges(power: Floats) -> Floats:
    """Add each note's attack and echo to ``power`` (frames, owners, BINS), in place."""
    ringing = np.zeros_like(power[0])
    for now, following in zip_longest(power, power[1:], fillvalue=0):
        echo = ECHO * ringing
        ringing = np.maximum(ECHO_DECAY * ringing, now) + 1e-20  # Denormal numbers are slow.
        now += ATTACK * following + echo
    return power
