"""The refining network: for each chosen cell, how much of each estimate to take."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.blocks import slices
from chisep.audio.frames.stft import Complexes
from chisep.audio.hearing.pitch import rectify
from chisep.audio.stems.refining.cells import Indices, Links, link_cells
from chisep.audio.stems.refining.estimates import CONTEXT, ESTIMATES, Evidence

Weights = Mapping[str, Floats]

WEIGHTS_PATH = Path(__file__).parent / "refiner.npz"
DILATIONS = (1, 2, 4, 8, 1)
FEATURES = CONTEXT + 4 * ESTIMATES + 1
# Brings each move to about unit size. The Wiener filters stay close to the stem.
MOVE_SCALES = np.array([1, 1, 6, 10, 5, 4, 6, 8, 2, 2, 2, 2, 2, 2, 3], np.float32)[:, None, None]
# Cells that pass a layer together, so that they stay in the processor's cache.
BATCH_CELLS = 2048


@cache
def load_weights(path: Path = WEIGHTS_PATH) -> dict[str, Floats]:
    with np.load(path) as stored:
        return {name: array.astype(np.float32) for name, array in stored.items()}


def moves_of(estimates: Complexes) -> Complexes:
    """Return the stem itself, and the step from it to each other estimate, in the same shape."""
    moves = (estimates - estimates[0]) * MOVE_SCALES
    moves[0] = estimates[0]
    return moves


def features_of(evidence: Evidence, moves: Complexes) -> Floats:
    """Return the network's inputs, shape (FEATURES, cells)."""
    along, sizes = moves[:, 0], abs(evidence.estimates[:, 0])
    across = np.zeros_like(sizes)
    if moves.shape[1] == 2:
        # Across the mix no phase is special, so the first Wiener filter's serves.
        reference = evidence.estimates[2, 1]
        across = (moves[:, 1] * (reference.conj() / (abs(reference) + 0.01))).real
    gains = (sizes[1:] - sizes[0]) * MOVE_SCALES[1:, 0]
    unbounded = np.vstack([along.real, along.imag, across, gains])
    logs = 0.7 * np.log(sizes[:2] + 0.02) + 0.7
    return np.vstack([evidence.context, 3 * np.tanh(0.6 * unbounded), logs])


def chord_weights(evidence: Evidence, links: Links) -> Floats:
    """Each cell's weight in the summary of its stem's frame: louder cells count for more."""
    weights = (abs(evidence.estimates[0, 0]) + 0.01) * np.exp(0.6 * evidence.context[0])
    return weights / np.bincount(links.chord, weights).astype(np.float32)[links.chord]


def quarters_heard(links: Links, layer: int) -> Indices:
    """Which quarter of which cell's state each cell hears from its four neighbours, (cells, 4)."""
    return 4 * links.neighbours[layer] + (np.arange(4) + layer) % 4


def corrections(evidence: Evidence, weights: Weights) -> Complexes:
    """Return what to add to each cell, (channels, cells), aligned as the estimates are.

    A cell moves by ``u = sum_k w_k move_k``, with complex ``w``. The moves at one frame and bin
    then give back their sum, in the shares ``p`` that the network sets: ``u - p * sum(u)``.
    """
    moves = moves_of(evidence.estimates)
    links = link_cells(evidence.cells, abs(evidence.estimates[0, 0]), DILATIONS)
    outputs = run_network(
        features_of(evidence, moves), links, chord_weights(evidence, links), weights
    )
    amounts = np.ascontiguousarray(outputs[:, :-1]).view(np.complex64).T
    moved = (moves * amounts[:, None]).sum(axis=0)
    doubt = np.exp(4 * np.tanh(outputs[:, -1]))
    doubt /= np.bincount(links.place, doubt)[links.place]
    for channel in moved:
        for part in (channel.real, channel.imag):
            part -= doubt * np.bincount(links.place, part)[links.place]
    return moved


def run_network(features: Floats, links: Links, loudness: Floats, weights: Weights) -> Floats:
    """Return (cells, 2 * ESTIMATES + 1): each move's complex amount, and the cell's doubt.

    In every layer a cell hears its four neighbours, its rival, and the mean over its stem's frame.
    """
    count, width = features.shape[1], len(weights["out"])
    half = width // 2
    batches = slices(count, BATCH_CELLS)
    # The last row stays zero, and stands for every neighbour that was not chosen.
    state, following = np.zeros((2, count + 1, width), np.float32)
    for batch in batches:
        both = features[:, batch].T @ weights["embed"] + weights["embed_bias"]
        state[batch] = both[:, :width] * np.maximum(both[:, width:], 0)
    starts = np.flatnonzero(np.diff(links.chord, prepend=-1))
    for layer in range(len(DILATIONS)):
        own, near, rivals, chords = np.split(
            weights["hear"][layer], [width, 2 * width, 2 * width + half]
        )
        # As complex numbers, two columns are summed in the time of one.
        pairs = (state[:-1, half:] * loudness[:, None]).view(np.complex64)
        summaries = np.add.reduceat(pairs, starts).view(np.float32) @ chords
        summaries += weights["hear_bias"][layer]
        quarters, heard = state.reshape(-1, width // 4), quarters_heard(links, layer)
        for batch in batches:
            hidden = summaries.take(links.chord[batch], axis=0)
            hidden += state[batch] @ own
            hidden += quarters.take(heard[batch], axis=0).reshape(-1, width) @ near
            hidden += state.take(links.rival[batch], axis=0)[:, :half] @ rivals
            np.add(state[batch], rectify(hidden) @ weights["merge"][layer], out=following[batch])
        state, following = following, state
    return state[:-1] @ weights["out"] + weights["out_bias"]
