"""Coughs and applause over the music: bursts without pitch in a recording that has little else."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.features import CONTEXT_FRAMES, describe
from chisep.audio.hearing.bands import band_filters, bands_to_bins
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.combs import draw_notes, power_by_owner
from chisep.audio.hearing.listening import Hearing
from chisep.audio.tape.intrusions import BATCH_FRAMES, STRIDE, batches_of, code_shares
from chisep.audio.tape.musicality import Musicality, lasting_notes, running_sum

# In music with less of its power in pitches, as with drums, a burst is nothing unusual.
TONAL = 0.7
# A burst has this much less of its power in pitches than is usual, for longer than an attack.
DIP, SHORTEST_FRAMES, WITHIN_FRAMES = 0.3, 4, 3
# It is followed this far into its rise and fall.
EDGE_FRAMES = 6
# The share of its code that must be coughs or applause.
NOISE_SHARE = 0.45
# Coughs and claps lie mostly from 200 to 3500 Hz, and put this share of the power between notes.
NOISY_BINS, BAND_BINS, FILLED = slice(26, 446), 30, 0.08
# The drawn notes are uncertain; this many times their power is taken to be theirs.
NOTE_MARGIN = 2.0


def find_bursts(
    hearing: Hearing, music: Musicality, left_out: NDArray[np.bool_]
) -> Iterator[slice]:
    """Yield the frames of each burst that the dictionaries take for a cough or for applause."""
    loud = (music.weight > 0.5) & ~left_out
    if not loud.any() or (usual := np.median(music.pitched[loud])) < TONAL:
        return
    dipping = running_sum(loud & (music.pitched < usual - DIP), WITHIN_FRAMES)
    near = running_sum(dipping >= SHORTEST_FRAMES, EDGE_FRAMES) > 0
    for burst in batches_of(near, BATCH_FRAMES):
        first = max(burst.start - CONTEXT_FRAMES, 0)
        own = slice(burst.start - first, burst.stop - first)
        frames = hearing.frames.read(first, burst.stop + CONTEXT_FRAMES)
        if _fills_the_gaps(frames[own]) and _sounds_like_noise(frames, own):
            yield burst


def _fills_the_gaps(frames: Frames) -> bool:
    """A quick first test: noise raises the median of each band, and an unheard note does not."""
    bands = frames["spectrum"][:, NOISY_BINS].astype(np.float32).reshape(len(frames), -1, BAND_BINS)
    between = BAND_BINS * np.sum(np.median(bands, axis=2) ** 2, axis=1)
    filled = between > FILLED * np.maximum(frames["loudness"] ** 2, 0.2)
    return bool(np.count_nonzero(filled) >= SHORTEST_FRAMES)


def _sounds_like_noise(frames: Frames, own: slice) -> bool:
    noise = (
        np.sqrt(_notes_and_noise(frames)[1]) * (frames["level"] / frames["level"].max())[:, None]
    )
    power = noise[own] ** 2
    if power[:, NOISY_BINS.stop :].sum() > power.sum() / 2:  # A singer's consonant.
        return False
    shares, weights = code_shares(describe(noise)[own][::STRIDE]), power[::STRIDE].sum(axis=1)
    noisy = shares["cough"] + shares["applause"] + shares["talk"] / 2
    return bool(noisy @ weights > NOISE_SHARE * weights.sum())


def music_mask(frames: Frames) -> Floats:
    """Return the Wiener mask that keeps the lasting notes of ``frames``, shape (frames, BINS)."""
    notes, noise = _notes_and_noise(frames)
    return np.divide(notes, notes + noise + 1e-20, dtype=np.float32)


def _notes_and_noise(frames: Frames) -> tuple[Floats, Floats]:
    """The power of the lasting notes, and the smooth spectrum of what lies between them."""
    shares = (frames["presence"] * lasting_notes(frames))[..., None]
    notes = power_by_owner(draw_notes(frames["pitch"], frames["partials"], shares), len(frames))[
        :, 0
    ]
    power = frames["spectrum"].astype(np.float32) ** 2
    between = np.maximum(power - NOTE_MARGIN * notes, 0)
    return notes, between @ band_filters() / band_filters().sum(axis=0) @ bands_to_bins()
