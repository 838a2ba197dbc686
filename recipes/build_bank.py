"""Build the built-in bank: play recorded notes as solo phrases, and hand those to `chisep.train`.

python -m recipes.build_bank NOTES BANK.npz --general-user GeneralUser.sf2

Single notes would show neither an instrument's usual register nor whether it plays chords.
With --general-user, half of the phrases are played by three soundfonts, which widens each
instrument beyond the one to three players recorded. The bank that ships was built with it.
"""

import argparse
from pathlib import Path

import numpy as np

from chisep import train
from chisep.arrays import Floats
from recipes.networks.compose import Song
from recipes.networks.palette import COMMON, RATE, Palette, make_palette
from recipes.networks.perform import Room, background, perform, play_drums

# Each phrase has its own player and room; it takes this many for their quirks to average out.
PHRASES = 160


def phrase(instrument: str, palette: Palette, rng: np.random.Generator) -> Floats:
    song, room = Song(rng), Room(rng)
    if instrument == "drums":
        sound = room.record(play_drums(song.drum_pattern(), palette, rng)[None], 0)[0]
    else:
        lanes = perform(song.player(instrument), palette, rng.normal(0, 0.1), room)
        sound = np.sum([lane.sound for lane in lanes], axis=0)
    return (sound + 0.1 * background(rng)).astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notes", type=Path, help="<instrument>/<library>-<pitch>-<take>.ogg")
    parser.add_argument("output", type=Path)
    parser.add_argument("--general-user", type=Path, help="the GeneralUser GS soundfont")
    args = parser.parse_args()
    palette = make_palette([args.notes], args.general_user, COMMON)
    rng = np.random.default_rng(0)
    takes = {
        name: [phrase(name, palette, rng) for _ in range(PHRASES)]
        for name in sorted([*COMMON, "drums"])
    }
    train(takes, sample_rate=RATE, model="notes").save(args.output)


if __name__ == "__main__":
    main()
