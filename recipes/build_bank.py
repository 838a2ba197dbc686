"""Build the built-in bank: play recorded notes as solo phrases, and hand those to `chisep.train`.

python -m recipes.build_bank WORK chisep/audio/instruments/builtin.npz

Single notes would show neither an instrument's usual register nor whether it plays chords.
WORK holds the palette of `recipes.networks.palette`, whose soundfonts widen each instrument beyond
the few players recorded.
"""

import argparse
from pathlib import Path

import numpy as np

from chisep import Bank, train
from chisep.arrays import Floats
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS
from recipes.networks.compose import Song
from recipes.networks.palette import RATE, Palette, load_palette
from recipes.networks.perform import Room, background, perform, play_drums

# Each phrase has its own player and room; it takes this many for their quirks to average out.
PHRASES = 120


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
    parser.add_argument("work", type=Path, help="the folder that holds the palette")
    parser.add_argument("output", type=Path)
    args = parser.parse_args()
    palette, rng, dictionaries = load_palette(args.work), np.random.default_rng(0), {}
    for name in sorted([*KNOWN_INSTRUMENTS, "drums"]):
        takes = [phrase(name, palette, rng) for _ in range(PHRASES)]
        bank = train({name: takes}, sample_rate=RATE, model="notes")
        dictionaries[name] = dict(bank.dictionaries[name])
        if name in KNOWN_INSTRUMENTS:
            dictionaries[name]["known_as"] = np.array(KNOWN_INSTRUMENTS.index(name), np.float32)
    Bank(bank.kind, bank.settings, dictionaries).save(args.output)


if __name__ == "__main__":
    main()
