"""Render scenes, separate them with the masks, and keep those stems beside the true ones.

python -m recipes.refiner.render WORK PHRASES ROOMS
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from chisep.arrays import Floats
from chisep.audio.instruments.loading import load_bank
from chisep.audio.io import open_recording
from chisep.audio.pipeline import analyse
from chisep.audio.stems.refining.transforms import resample
from chisep.bank import Bank
from chisep.progress import no_progress
from recipes.networks.palette import RATE, load_palette
from recipes.refiner.acoustics import load_rooms, record
from recipes.refiner.ensembles import load_phrases, play_ensemble
from recipes.refiner.examples import SCENE_RATE

# The chance that a player is left to the residual, as one who is not in the user's line-up is.
OUTSIDER_CHANCE = 0.08


def first_stems(mix: Floats, rate: int, names: list[str], bank: Bank) -> Floats:
    """Return what the masks make of ``mix``: (players + 1, samples, channels)."""
    recording = open_recording(mix, sample_rate=rate)
    with analyse(recording, bank, names, no_progress, fast=True) as analysis:
        return np.concatenate(list(analysis.stems(no_progress)), axis=1)


def in_order_of(stems: Floats, truth: Floats) -> Floats:
    """Match the true players to ``stems``: the network cannot know that two names were swapped."""
    found, true = (each[:-1].reshape(len(each) - 1, -1) for each in (stems, truth))
    likeness = found @ true.T / (np.linalg.norm(true, axis=1) + 1e-9)
    _, order = linear_sum_assignment(
        likeness / (np.linalg.norm(found, axis=1)[:, None] + 1e-9), True
    )
    return truth[[*order, -1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the palette")
    parser.add_argument("phrases", type=Path, help="<instrument>/*.ogg: real solo playing")
    parser.add_argument("rooms", type=Path, help="*.flac: measured impulse responses")
    parser.add_argument("--first", type=int, default=0, help="the first scene's seed")
    parser.add_argument("--scenes", type=int, default=1000)
    args = parser.parse_args()
    palette, bank = load_palette(args.work), load_bank()
    phrases, rooms = load_phrases(args.phrases), load_rooms(args.rooms)
    (folder := args.work / "stems").mkdir(exist_ok=True)
    for seed in range(args.first, args.first + args.scenes):
        rng = np.random.default_rng(seed)
        names, sounds = play_ensemble(palette, phrases, rng)
        truth = record(names, sounds, rooms, rng)
        stems = first_stems(truth.sum(axis=0), RATE, names, bank)
        pair = np.array([stems, in_order_of(stems, truth)])
        if len(names) > 2 and rng.random() < OUTSIDER_CHANCE:
            outsider = rng.integers(len(names))
            pair[:, -1] += pair[:, outsider]
            pair = np.delete(pair, outsider, axis=1)
        low = resample(pair.swapaxes(2, 3), RATE, SCENE_RATE)
        np.save(folder / f"{seed:06}.npy", low.astype(np.float16))
        print(seed, *names, flush=True)


if __name__ == "__main__":
    main()
