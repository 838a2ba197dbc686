"""Train the echo network on the scenes of `concerts`, as the shipped note network hears them.

python -m recipes.networks.train_echoes WORK chisep/audio/hearing/echoes.npz
"""

import argparse
from pathlib import Path

import joblib
import numpy as np
import torch
from torch.nn import functional

from chisep.audio.hearing.candidates import audibility
from chisep.audio.hearing.echoes import echo_features
from chisep.audio.hearing.recognition import recognise
from chisep.audio.hearing.segments import find_segments
from recipes.networks.concerts import Scene
from recipes.networks.fitting import fit
from recipes.networks.perceptron import Perceptron

WIDTH, DEPTH = 64, 1
CANDIDATES_PER_SCENE, BATCH = 250, 1024
# Scenes begin and end in the middle of notes.
EDGE_FRAMES = 8


def label_candidates(scene: Scene, rng: np.random.Generator) -> np.ndarray:
    """Draw candidates, the loud ones more often. The last column says whether each is played."""
    frames = np.concatenate(list(recognise([scene.frames])))
    notes = find_segments(frames["pitch"], frames["amplitude"])
    cells = notes.frame, notes.slot
    odds = audibility(frames)[cells] * (notes.frame < len(frames) - EDGE_FRAMES) + 1e-6
    rows = np.column_stack([echo_features(frames, notes), scene.sounding[cells].any(axis=1)])
    return rng.choice(rows, CANDIDATES_PER_SCENE, p=odds / odds.sum()).astype(np.float16)


def train(rows: torch.Tensor, steps: int) -> dict[str, np.ndarray]:
    torch.manual_seed(0)
    model = Perceptron(rows[::50, :-1].float(), WIDTH, DEPTH, 1)

    def losses_of_batch() -> dict[str, torch.Tensor]:
        batch = rows[torch.randint(len(rows), (BATCH,))].float()
        logits = model(model.standardise(batch[:, :-1]))[:, 0]
        return {"played": functional.binary_cross_entropy_with_logits(logits, batch[:, -1])}

    fit(model, losses_of_batch, steps=steps, rate=5e-3)
    return model.export()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the scenes")
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=10000)
    args = parser.parse_args()
    rng, paths = np.random.default_rng(0), sorted(args.work.glob("concerts-*"))
    scenes = (Scene(*fields) for path in paths for fields in joblib.load(path))
    rows = [label_candidates(scene, rng) for scene in scenes if scene.frames["pitch"].any()]
    np.savez(args.output, **train(torch.from_numpy(np.concatenate(rows)), args.steps))


if __name__ == "__main__":
    main()
