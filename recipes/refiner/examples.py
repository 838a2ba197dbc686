"""Turn a scene's first and true stems into the cells that the network learns from."""

from bisect import bisect_left
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from chisep.arrays import Floats
from chisep.audio.stems.refining.cells import Cells
from chisep.audio.stems.refining.estimates import CONTEXT, ESTIMATES, Evidence, gather_evidence
from chisep.audio.stems.refining.network import DILATIONS
from chisep.audio.stems.refining.transforms import WINDOW, power, stft

# A player rests in frames 30 dB below their mean. What leaks in there is heard, so it counts more.
RESTING, LEAK_WEIGHT = 1e-3, 4
# Against a player's error of the same size.
RESIDUAL_WEIGHT = 0.3
# The context's rows for the mix's loudness and for the stem's share of it, from -1 to 1.
LOUDNESS_ROW, SHARE_ROW = 0, 11
# Of the context's last eight rows, where each goes and with what sign when frequency is mirrored.
MIRRORED_ROWS, MIRRORED_SIGNS = [-8, -7, -6, -5, -2, -1, -4, -3], np.float32([1, -1] * 4)


class Batch(NamedTuple):
    """Crops of several scenes, laid end to end.

    Attributes
    ----------
    evidence : Evidence
    error : ndarray of shape (2, cells)
        The true stem less the first one, aligned.
    weight : ndarray of shape (cells,)
        Turns a squared error into a share of its stem's whole error before refining.
    voice : ndarray of shape (cells,)
        One number for each stem of each crop.
    """

    evidence: Evidence
    error: np.ndarray
    weight: Floats
    voice: np.ndarray


def make_example(scene: Floats) -> np.ndarray:
    """Return one record per cell of ``scene`` (first and true, stems, channels, samples)."""
    stems, truth = scene / scene[0].sum(axis=0).std()
    evidence, basis = gather_evidence(stems)
    cells, channels = evidence.cells, stems.shape[1]
    error = stft(truth - stems)
    importance = 1 / (power(error).sum(axis=(1, 2, 3)) + 1e-3 * truth[0].size)
    importance[-1] = min(RESIDUAL_WEIGHT * np.median(importance[:-1]), importance[-1])
    level = power(stft(truth)).sum(axis=(1, 3))
    rests = level < RESTING * level.mean(axis=1, keepdims=True)
    weight = importance[:, None] * np.where(rests, LEAK_WEIGHT, 1)
    fields = [
        ("cell", "i2", 3),
        ("estimates", "f2", (ESTIMATES, 2 * channels)),
        ("context", "f2", CONTEXT),
        ("error", "f2", 2 * channels),
        ("weight", "f4"),
    ]
    example = np.zeros(len(cells.stem), fields)
    example["cell"] = np.transpose(cells)
    example["estimates"] = evidence.estimates.transpose(2, 0, 1).copy().view("f4").clip(-99, 99)
    example["context"] = evidence.context.T
    example["error"] = basis.align(cells.read(error)).T.copy().view("f4").clip(-99, 99)
    example["weight"] = weight[cells.stem, cells.frame] * basis.amplitude**2
    return example


def crop(path: Path, frames: int, rng: Generator) -> np.ndarray:
    example = np.load(path, mmap_mode="r")
    frame = example["cell"][:, 1]
    start = rng.integers(frame[0] - frames // 4, frame[-1] - frames // 2)
    return np.array(example[bisect_left(frame, start) : bisect_left(frame, start + frames)])


def thinned(rows: np.ndarray, share: float) -> np.ndarray:
    """Keep the ``share`` of cells at the loudest disputed places, which hold most of the error."""
    if not len(rows):
        return rows
    loudness, own = rows["context"][:, [LOUDNESS_ROW, SHARE_ROW]].astype("f4").T
    _, frame, bin_ = rows["cell"].T.astype(np.intp)
    place = (frame - frame[0]) * WINDOW + bin_
    dispute = np.bincount(place, 10**loudness * (1.02 - own**2))[place]
    return rows[dispute >= np.quantile(dispute, 1 - share)]


def join(crops: list[np.ndarray]) -> Batch:
    """Lay ``crops`` end to end, every second one mirrored in frequency.

    A partial with its phase negated about its centre is as likely a sound as the partial itself.
    """
    parts, first = [], 0
    for number, rows in enumerate(rows for rows in crops if len(rows)):
        stem, frame, bin_ = rows["cell"].T.astype(np.intp)
        frame += first - frame[0]
        first = frame[-1] + max(DILATIONS) + 1
        found = np.hstack([rows["estimates"], rows["error"][:, None]]).astype("f4").view("c8")
        values = np.zeros((ESTIMATES + 1, 2, len(rows)), np.complex64)
        values[:, : found.shape[-1]] = found.transpose(1, 2, 0)
        context = rows["context"].T.astype("f4")
        if number % 2:
            bin_, values = WINDOW // 2 - bin_, values.conj()
            context[-8:] = context[MIRRORED_ROWS] * MIRRORED_SIGNS[:, None]
        parts.append((stem, frame, bin_, values, context, rows["weight"], 16 * number + stem))
    *cells, values, context, weight, voice = (
        np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)
    )
    evidence = Evidence(Cells(*cells), values[:-1], context)
    return Batch(evidence, values[-1], weight, np.unique(voice, return_inverse=True)[1])
