"""Turn a scene's first and true stems into the cells that the network learns from."""

from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from chisep.arrays import Floats
from chisep.audio.frames.stft import Complexes
from chisep.audio.stems.refining.cells import Cells
from chisep.audio.stems.refining.estimates import (
    CONTEXT,
    ESTIMATES,
    Basis,
    Evidence,
    gather_evidence,
)
from chisep.audio.stems.refining.network import DILATIONS, Weights
from chisep.audio.stems.refining.passage import BUDGETS, step_of
from chisep.audio.stems.refining.transforms import HOP, WINDOW, power, stft

ROUNDS = len(BUDGETS)
# Scenes are stored at this rate.
SCENE_RATE = 8000
# A player rests in frames 25 dB below their mean. What leaks in there is heard, so it counts more.
RESTING, LEAK_WEIGHT = 3e-3, 5
# Of `target_scales`: a stem that is nearly all bleed should not be turned up without end.
MOST_SCALE = 2.5
# Against a player's error of the same size.
RESIDUAL_WEIGHT = 0.3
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


def make_examples(scene: Floats, weights: Weights | None) -> Iterator[np.ndarray]:
    """Yield each round's cells of ``scene`` (masked and true, stems, channels, samples).

    Without ``weights`` there is only the first round.
    """
    stems, truth = scene / scene[0].sum(axis=0).std()
    masked, true = stft(stems), stft(truth * target_scales(stems, truth))
    for done in range(ROUNDS):
        evidence, basis = gather_evidence(stems, masked, done, max(BUDGETS))
        yield _records(evidence, basis, true, true - stft(stems))
        if weights is None or done + 1 == ROUNDS:
            return
        stems += step_of(evidence, basis, masked.shape, weights)


def target_scales(stems: Floats, truth: Floats) -> Floats:
    """Return ``|stem|^2 / <stem, true>``, the scale at which squared error stands for SI-SDR.

    Plain squared error would teach the network to silence a stem that is mostly bleed, and its
    player with it. The residual has no player.
    """
    energy, common = ((stems * each).sum(axis=(1, 2), keepdims=True) for each in (stems, truth))
    scales = np.clip(energy / np.maximum(common, 1e-9), 1, MOST_SCALE)
    scales[-1] = 1
    return scales


def _records(evidence: Evidence, basis: Basis, true: Complexes, error: Complexes) -> np.ndarray:
    cells, channels = evidence.cells, true.shape[1]
    importance = 1 / (power(error).sum(axis=(1, 2, 3)) + 1e-3 * HOP * true[0, ..., 0].size)
    importance[-1] = min(RESIDUAL_WEIGHT * np.median(importance[:-1]), importance[-1])
    level = power(true).sum(axis=(1, 3))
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
