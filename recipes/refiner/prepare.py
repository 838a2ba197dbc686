"""Work out the network's inputs for every rendered scene that lacks them.

python -m recipes.refiner.prepare WORK --weights chisep/audio/stems/refining/refiner.npz
"""

import argparse
from pathlib import Path

import numpy as np

from chisep.audio.frames.threads import REUSED_BYTES
from chisep.audio.stems.refining.network import load_weights
from chisep.audio.stems.refining.transforms import RATE, resample
from recipes.refiner.examples import ROUNDS, SCENE_RATE, make_examples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the scenes")
    parser.add_argument("--weights", type=Path, help="without them, only the first round is made")
    args = parser.parse_args()
    weights = args.weights and load_weights(args.weights)
    np.empty(REUSED_BYTES, np.uint8)
    (folder := args.work / "examples").mkdir(exist_ok=True)
    for path in sorted((args.work / "stems").glob("*.npy")):
        if (folder / f"{path.stem}-{ROUNDS - 1}.npy").exists():
            continue
        scene = resample(np.load(path).astype("f4"), SCENE_RATE, RATE)
        for done, example in enumerate(make_examples(scene, weights)):
            with (draft := folder / "draft").open("wb") as file:
                np.save(file, example)
            draft.rename(folder / f"{path.stem}-{done}.npy")  # Training may be reading the folder.


if __name__ == "__main__":
    main()
