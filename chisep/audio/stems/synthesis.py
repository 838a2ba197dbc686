"""The second pass over a recording: mask its own STFT and turn that back into sound."""

from collections.abc import Iterator
from itertools import tee

import numpy as np

from chisep.audio.frames.blocks import regroup
from chisep.audio.frames.grid import BINS, Floats
from chisep.audio.frames.stft import Complexes, Stft, on_grid
from chisep.audio.io import Recording
from chisep.audio.pipeline import Survey
from chisep.audio.stems.masks import soft_masks
from chisep.progress import Progress

# Half a minute is coded at once: long enough for most pitches to recur. The margin holds an echo.
BATCH_FRAMES, MARGIN_FRAMES = 1000, 12
# Above the grid, each frame's masks stay at their mean over this many of its highest bins.
TREBLE_BINS = 256
# A bin that lies this far from a player in the stereo image counts a quarter as much for them.
PAN_TOLERANCE = 0.25


def stream_stems(recording: Recording, survey: Survey, progress: Progress) -> Iterator[Floats]:
    """Yield blocks of shape (parts + 1, samples, channels) that sum to the recording.

    The parts are in the order of ``survey.detection.parts``, and the last row is the residual.
    """
    done = 0
    alone = len(survey.instruments) == 1 and all(part.plays for part in survey.detection.parts)
    undivided = alone or not survey.owners
    for stems in _whole(recording, survey) if undivided else _divided(recording, survey):
        done += stems.shape[1]
        progress("Separating", done / recording.estimated_samples)
        yield stems


def _whole(recording: Recording, survey: Survey) -> Iterator[Floats]:
    """Give everything to the soloist or, if nobody plays, to the residual."""
    for block in recording.blocks():
        stems = np.zeros((len(survey.detection.parts) + 1, *block.shape), np.float32)
        stems[0] = block
        yield stems


def _divided(recording: Recording, survey: Survey) -> Iterator[Floats]:
    stft = Stft(recording.sample_rate, recording.channels)
    to_transform, to_subtract = tee(recording.blocks())
    batches = zip(
        stft.transform(to_transform), regroup(_masks(survey), stft.frames_per_block), strict=True
    )
    mix = np.zeros((0, recording.channels), np.float32)
    sounds = survey.cores.map(lambda batch: stft.synthesise(_apply(*batch, survey)), batches)
    for parts in stft.join(sounds):
        while len(mix) < parts.shape[1] and (block := next(to_subtract, None)) is not None:
            mix = np.concatenate([mix, block])
        if samples := min(len(mix), parts.shape[1]):
            residual = mix[:samples] - parts[:, :samples].sum(axis=0)
            yield np.concatenate([parts[:, :samples], residual[None]])
        mix = mix[samples:]


def _masks(survey: Survey) -> Iterator[Floats]:
    windows = (book.windows(BATCH_FRAMES, MARGIN_FRAMES) for book in (survey.frames, survey.shares))
    for (frames, own), (shares, _) in zip(*windows, strict=True):
        yield soft_masks(frames, shares, survey.instruments)[own]


def _apply(block: Complexes, masks: Floats, survey: Survey) -> Complexes:
    """Return the parts' spectra, shape (parts, channels, frames, bins)."""
    channels, frames, bins = block.shape
    if channels > 1 and survey.pans.any():
        pitched = slice(-1 - len(survey.pans), -1)
        astray = (on_grid(block).balance[:, None] - survey.pans[:, None]) / PAN_TOLERANCE
        placed = masks[:, pitched] / (1 + astray**2) ** 2
        scale = masks[:, pitched].sum(axis=1) / (placed.sum(axis=1) + 1e-20)
        masks[:, pitched] = placed * scale[:, None]
    masks = masks[:, survey.owners].swapaxes(0, 1)[:, None]
    # As pairs of reals, which spares NumPy from making every mask complex.
    pairs, edge = np.ascontiguousarray(block).view(np.float32), 2 * BINS
    spectra = np.empty((len(masks), channels, frames, 2 * bins), np.float32)
    np.multiply(pairs[..., :edge], masks[..., :bins].repeat(2, axis=-1), out=spectra[..., :edge])
    treble = masks[..., -TREBLE_BINS:].mean(axis=-1, keepdims=True)
    np.multiply(pairs[..., edge:], treble, out=spectra[..., edge:])
    return spectra.view(np.complex64)
