"""Learn the dictionaries that tell talk, applause and coughs on a concert tape from its music.

python -m recipes.build_noises DATA chisep/audio/tape/noises.npz

DATA holds sounds/{speaker-*,applause,coughing,sneezing,laughing}, phrases/<instrument>,
notes/drums, more-notes/drums and rooms. Every take is also heard in one of the rooms.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import fftconvolve

from chisep.arrays import Floats
from chisep.audio.instruments.model import SETTINGS
from chisep.audio.io import open_recording
from chisep.audio.training.spectra import learn_sound
from chisep.bank import Bank

RATE = 16000
TAKE_SECONDS = 6
GROOVES = 30
# How often a groove strikes each drum, per quaver.
KIT = {"kick": 0.35, "snare": 0.3, "hihat": 0.7, "ride": 0.2, "tom": 0.1, "crash": 0.03}
ATOMS = {"talk": 96, "applause": 24, "cough": 48, "singing": 96, "playing": 64, "drums": 64}


def read(paths: Iterable[Path]) -> list[Floats]:
    recordings = [open_recording(path, duration=TAKE_SECONDS) for path in sorted(paths)]
    sounds = [np.concatenate(list(each.blocks()))[:, 0] for each in recordings]
    return [
        soxr.resample(x, each.sample_rate, RATE) for x, each in zip(sounds, recordings, strict=True)
    ]


def groove(kit: dict[str, list[Floats]], rng: np.random.Generator) -> Floats:
    track, quaver = np.zeros(TAKE_SECONDS * RATE, np.float32), int(RATE * rng.uniform(0.12, 0.35))
    for drum, hits in kit.items():
        hit = soxr.resample(hits[rng.integers(len(hits))], RATE, RATE * rng.uniform(0.8, 1.25))
        hit *= rng.uniform(0.1, 1) / abs(hit).max()
        for start in range(0, len(track), quaver):
            if rng.random() < KIT[drum]:
                track[start : start + len(hit)] += rng.uniform(0.5, 1) * hit[: len(track) - start]
    return track


def in_room(take: Floats, response: Floats, rng: np.random.Generator) -> Floats:
    wet = fftconvolve(take, response)[: len(take)]
    return (take / take.std() + rng.uniform(0.3, 1.5) * wet / wet.std()).astype(np.float32)


def build(data: Path, talkers: str = "speaker-*") -> Bank:
    rng, sounds, phrases = np.random.default_rng(0), data / "sounds", data / "phrases"
    kit = {drum: read(data.glob(f"*notes/drums/*-{drum}*.ogg")) for drum in KIT}
    outbursts = ("coughing", "sneezing", "laughing")
    takes = {
        "talk": read(sounds.glob(f"{talkers}/*[0246].ogg")),
        "applause": read(sounds.glob("applause/*.ogg")),
        "cough": read(path for name in outbursts for path in sounds.glob(f"{name}/*.ogg")),
        "singing": read(phrases.glob("voice/*.ogg")),
        "playing": read(path for path in phrases.glob("*/*.ogg") if path.parent.name != "voice"),
        "drums": [groove(kit, rng) for _ in range(GROOVES)],
    }
    rooms = read(path for path in (data / "rooms").iterdir() if path.suffix != ".md")
    entries = {}
    for name, dry in takes.items():
        wet = [in_room(take, rooms[rng.integers(len(rooms))], rng) for take in dry]
        recordings = [open_recording(take, sample_rate=RATE) for take in dry + wet]
        entries[name] = learn_sound(recordings, seed=0, atoms=ATOMS[name]).entry
    return Bank("audio", SETTINGS, entries)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    args = parser.parse_args()
    build(args.data).save(args.output)


if __name__ == "__main__":
    main()
