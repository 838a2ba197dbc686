"""Run the pitch network over the scenes, and label a sample of its candidates with the truth.

python -m recipes.networks.candidates WORK chisep/audio/hearing/pitch.npz
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np

from chisep.audio.hearing.peaks import find_peaks
from chisep.audio.hearing.pitch import pitch_salience
from chisep.audio.hearing.timbre import timbre_features
from recipes.networks.scenes import SPECTRUM_STEPS, Scenes, load_scenes

PER_SCENE = 112
# A candidate this close to a sounding note, in semitones, is that note.
SAME_NOTE = 0.6


class Candidates(NamedTuple):
    """Arrays of shape (scenes, PER_SCENE, ...)."""

    features: np.ndarray
    pitch: np.ndarray  # Zero marks padding.
    shares: np.ndarray  # Bytes, as in Scenes.
    instrument: np.ndarray  # -1 where no note sounds.
    player: np.ndarray


def label_scene(scene: Scenes, weights: dict, rng: np.random.Generator) -> Candidates:
    spectra = scene.spectra / np.float32(SPECTRUM_STEPS)
    salience = pitch_salience(spectra, weights)
    peaks = find_peaks(spectra, salience)
    chosen = rng.permutation(len(peaks.frame)) < PER_SCENE
    frame, pitch = peaks.frame[chosen], peaks.pitch[chosen]
    matches = abs(scene.pitch[:, frame] - pitch) < SAME_NOTE
    power = scene.shares[:, frame].astype(np.float32) ** 2 * matches[..., None]
    # In a unison the label is drawn in proportion to each player's part of the low harmonics.
    lane = (power[..., :6].sum(axis=2) / rng.exponential(size=matches.shape)).argmax(axis=0)
    sounding = matches.any(axis=0)
    columns = Candidates(
        timbre_features(spectra, salience, peaks, chosen).astype(np.float16),
        pitch,
        np.minimum(np.sqrt(power.sum(axis=0)), 255).astype(np.uint8),
        np.where(sounding, scene.instrument[lane], -1).astype(np.int8),
        np.where(sounding, scene.player[lane], -1).astype(np.int8),
    )
    padding = [(0, PER_SCENE - len(frame)), (0, 0)]
    return Candidates(*(np.pad(column, padding[: column.ndim]) for column in columns))


def label_scenes(work: Path, weights: dict, rows: np.ndarray) -> Candidates:
    scenes, rng = load_scenes(work), np.random.default_rng(rows[0])
    labelled = [
        label_scene(Scenes(*(np.array(store[row]) for store in scenes)), weights, rng)
        for row in rows
    ]
    return Candidates(*map(np.array, zip(*labelled, strict=True)))


def load_candidates(work: Path) -> Candidates:
    return Candidates(*(np.load(work / f"candidate-{field}.npy") for field in Candidates._fields))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the scenes")
    parser.add_argument("pitch_network", type=Path)
    args = parser.parse_args()
    weights = dict(np.load(args.pitch_network))
    chunks = np.array_split(np.arange(len(load_scenes(args.work).spectra)), 32)
    labelled = joblib.Parallel(-1, "multiprocessing", verbose=10)(
        joblib.delayed(label_scenes)(args.work, weights, rows) for rows in chunks
    )
    for field, pieces in zip(Candidates._fields, zip(*labelled, strict=True), strict=True):
        np.save(args.work / f"candidate-{field}.npy", np.concatenate(pieces))


if __name__ == "__main__":
    main()
