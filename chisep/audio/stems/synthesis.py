"""The stems stage: mask the recording's own STFT and turn that back into sound."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import tee

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.blocks import regroup
from chisep.audio.frames.grid import BINS
from chisep.audio.frames.stft import Complexes, Stft, on_grid
from chisep.audio.frames.streams import in_step
from chisep.audio.frames.threads import Threads
from chisep.audio.hearing.listening import Hearing
from chisep.audio.io import Recording
from chisep.audio.lineup.detection import Part
from chisep.audio.stems.consonants import with_consonants
from chisep.audio.stems.masks import soft_masks
from chisep.audio.tracking.lines import Player, Tracks

# Half a minute is coded at once: long enough for most pitches to recur. The margin holds an echo.
BATCH_FRAMES, MARGIN_FRAMES = 1000, 12
# Above the grid, each frame's masks stay at their mean over this many of its highest bins.
TREBLE_BINS = 256
# A bin that lies this far from a player in the stereo image counts a quarter as much for them.
PAN_TOLERANCE = 0.25


def synthesise(
    recording: Recording,
    hearing: Hearing,
    tracks: Tracks,
    parts: Mapping[Player, Part],
    threads: Threads,
) -> Iterator[Floats]:
    """Yield blocks of shape (parts + 1, samples, channels) that sum to the recording.

    The rows are in the order of ``parts``, and the last is the residual.
    """
    alone = len(tracks.players) == 1 and all(part.plays for part in parts.values())
    if alone or not parts:
        return _whole(recording, len(parts))
    return _divided(recording, hearing, tracks, list(parts), threads)


def _whole(recording: Recording, parts: int) -> Iterator[Floats]:
    """Give everything to the soloist or, if nobody plays, to the residual."""
    for block in recording.blocks():
        stems = np.zeros((parts + 1, *block.shape), np.float32)
        stems[0] = block
        yield stems


def _divided(
    recording: Recording,
    hearing: Hearing,
    tracks: Tracks,
    wanted: Sequence[Player],
    threads: Threads,
) -> Iterator[Floats]:
    owners = [*(player for player in tracks.players if player not in tracks.lines), *tracks.lines]
    rows = [owners.index(player) for player in wanted]
    pans = np.array([line.pan for line in tracks.lines.values()], np.float32)
    stft = Stft(recording.sample_rate, recording.channels)
    to_transform, to_subtract = tee(recording.blocks())
    masks = regroup(_masks(hearing, tracks, owners, threads), stft.frames_per_block)

    def divide(batch: tuple[Floats, Floats]) -> Floats:
        frames, their_masks = batch
        return stft.synthesise(_apply(stft.analyse(frames), their_masks, pans, rows))

    sounds = threads.map(divide, zip(stft.cut(to_transform), masks, strict=True))
    for mix, parts in in_step([to_subtract, stft.join(sounds)]):
        yield np.concatenate([parts, (mix - parts.sum(axis=0))[None]])


def _masks(
    hearing: Hearing, tracks: Tracks, owners: Sequence[Player], threads: Threads
) -> Iterator[Floats]:
    windows = (
        each.windows(BATCH_FRAMES, MARGIN_FRAMES) for each in (hearing.frames, tracks.shares)
    )
    singers = [row for row, player in enumerate(owners) if player.name and player.sings]
    drummed = any(player.instrument.struck for player in owners if not player.instrument.pitched)
    for (frames, own), (shares, _) in zip(*windows, strict=True):
        masks = soft_masks(frames, shares, owners, threads)
        # Beside a hi-hat there is no telling whose a hiss is.
        yield (with_consonants(masks, frames, singers) if singers and not drummed else masks)[own]


def _apply(block: Complexes, masks: Floats, pans: Floats, rows: Sequence[int]) -> Complexes:
    """Return the parts' spectra, shape (parts, channels, frames, bins)."""
    if len(block) > 1 and pans.any():
        pitched = slice(-1 - len(pans), -1)
        astray = (on_grid(block).balance[:, None] - pans[:, None]) / PAN_TOLERANCE
        placed = masks[:, pitched] / (1 + astray**2) ** 2
        scale = masks[:, pitched].sum(axis=1) / (placed.sum(axis=1) + 1e-20)
        masks[:, pitched] = placed * scale[:, None]
    return apply_masks(block, masks[:, rows].swapaxes(0, 1))


def apply_masks(block: Complexes, masks: Floats) -> Complexes:
    """Multiply (channels, frames, bins) by each of ``masks`` (parts, frames, BINS), at any rate."""
    channels, frames, bins = block.shape
    masks = masks[:, None]
    # As pairs of reals, which spares NumPy from making every mask complex.
    pairs, edge = np.ascontiguousarray(block).view(np.float32), 2 * BINS
    spectra = np.empty((len(masks), channels, frames, 2 * bins), np.float32)
    np.multiply(pairs[..., :edge], masks[..., :bins].repeat(2, axis=-1), out=spectra[..., :edge])
    treble = masks[..., -TREBLE_BINS:].mean(axis=-1, keepdims=True)
    np.multiply(pairs[..., edge:], treble, out=spectra[..., edge:])
    return spectra.view(np.complex64)
