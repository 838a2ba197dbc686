"""Render ``samples/sounds``: takes of three sounds that are not notes, and two mixes of them.

python -m recipes.make_sound_samples
"""

from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from recipes.soundfont import DRUM_BANK, Note, render

SAMPLES = Path(__file__).parent.parent / "samples"
FOLDER = SAMPLES / "sounds"
RATE, SECONDS, PEAK = 22050, 8, 0.7
# General MIDI program and bank, the keys to choose from, a note's length, and the time to the next.
SOUNDS = {
    "birds": (123, 0, range(56, 68), 0.7, (0.6, 1.4)),
    "surf": (122, 0, range(55, 66), 3.0, (1.5, 2.5)),
    "congas": (0, DRUM_BANK, range(62, 65), 0.2, (0.2, 0.45)),
}


def play(name: str, rng: np.random.Generator) -> NDArray:
    """A new performance each time, of unit power."""
    program, bank, keys, length, gaps = SOUNDS[name]
    starts = np.cumsum([0.05, *rng.uniform(*gaps, 40)])
    notes = [
        Note(start, length, int(rng.choice(keys)), int(rng.integers(70, 110)))
        for start in starts[starts < SECONDS]
    ]
    sound = render(notes, program=program, bank=bank, sample_rate=RATE, tail=3)[: SECONDS * RATE]
    return sound / sound.std()


def write(path: Path, sound: NDArray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, sound, RATE)


def main() -> None:
    rng = np.random.default_rng(0)
    for name in SOUNDS:
        for number in (1, 2):
            take = play(name, rng)
            write(FOLDER / "takes" / name / f"{number}.ogg", PEAK * take / abs(take).max())

    stems = np.array([play(name, rng) for name in ("birds", "surf")])
    # Rounding the stems before adding them makes the mix their exact sum.
    stems = np.round(stems * PEAK * 2**15 / abs(stems).sum(axis=0).max()).astype(np.int16)
    for name, stem in zip(("birds", "surf"), stems, strict=True):
        write(FOLDER / "stems" / f"{name}.flac", stem)
    write(FOLDER / "shore.flac", stems.sum(axis=0, dtype=np.int16))

    cello, rate = soundfile.read(SAMPLES / "stems" / "cello.flac")
    cello = soxr.resample(cello.mean(axis=1), rate, RATE)[: SECONDS * RATE]
    duo = cello / cello.std() + play("congas", rng)
    write(FOLDER / "duo.ogg", PEAK * duo / abs(duo).max())


if __name__ == "__main__":
    main()
