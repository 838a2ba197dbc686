"""Work out the network's inputs for every rendered scene that lacks them.

python -m recipes.refiner.prepare WORK
"""

import argparse
from pathlib import Path

import numpy as np

from chisep.audio.frames.threads import REUSED_BYTES
from chisep.audio.stems.refining.transforms import RATE, resample
from recipes.refiner.examples import SCENE_RATE, make_example


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the scenes")
    args = parser.parse_args()
    np.empty(REUSED_BYTES, np.uint8)
    (folder := args.work / "examples").mkdir(exist_ok=True)
    for path in sorted((args.work / "stems").glob("*.npy")):
        if not (target := folder / path.name).exists():
            example = make_example(resample(np.load(path).astype("f4"), SCENE_RATE, RATE))
            with (draft := target.with_suffix(".part")).open("wb") as file:
                np.save(file, example)
            draft.rename(target)  # Training may be reading the folder.


if __name__ == "__main__":
    main()
