"""Collect single notes of every instrument, from recordings, soundfonts and a vocal tract model.

python -m recipes.networks.palette NOTES... GeneralUser.sf2 WORK
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import soundfile
import soxr

from chisep.arrays import Floats
from chisep.audio.frames.grid import hertz
from recipes.soundfont import DRUM_BANK, FLUID_R3, MUSESCORE_GENERAL, Note, render

RATE = 16000
# Notes are kept at twice the rate, so that linear interpolation can bend them cleanly.
OVERSAMPLING = 2
SLOT_SECONDS = 3.5


class Instrument(NamedTuple):
    """Its usual lowest, middle and highest MIDI pitch, and its General MIDI programs."""

    low: int
    middle: int
    high: int
    programs: tuple[int, ...]
    chordal: bool = False


COMMON = {
    "violin": Instrument(55, 73, 96, (40, 110)),
    "viola": Instrument(48, 63, 84, (41,)),
    "cello": Instrument(36, 53, 76, (42,)),
    "double-bass": Instrument(28, 42, 60, (43,)),
    "flute": Instrument(60, 77, 96, (73,)),
    "oboe": Instrument(58, 72, 89, (68,)),
    "clarinet": Instrument(50, 67, 88, (71,)),
    "bassoon": Instrument(34, 51, 72, (70,)),
    "saxophone": Instrument(42, 63, 85, (64, 65, 66, 67)),
    "horn": Instrument(40, 61, 77, (60,)),
    "trumpet": Instrument(54, 68, 84, (56,)),
    "trombone": Instrument(38, 55, 72, (57,)),
    "tuba": Instrument(28, 43, 60, (58,)),
    "voice": Instrument(43, 61, 81, (52, 53)),
    "bass-guitar": Instrument(28, 38, 57, (32, 33, 34, 35)),
    "guitar": Instrument(40, 58, 82, (24, 25, 26, 27, 28, 29, 30), chordal=True),
    "piano": Instrument(26, 62, 98, (0, 1), chordal=True),
}
# These keep the timbre space from closing in on the common ones: users bring new instruments.
RARE = {
    "electric-piano": Instrument(36, 62, 88, (4,), chordal=True),
    "harpsichord": Instrument(36, 62, 88, (6,), chordal=True),
    "vibraphone": Instrument(53, 70, 89, (11,), chordal=True),
    "marimba": Instrument(48, 67, 90, (12,), chordal=True),
    "harp": Instrument(36, 62, 90, (46,), chordal=True),
    "accordion": Instrument(48, 65, 86, (21,), chordal=True),
    "harmonica": Instrument(58, 72, 88, (22,)),
    "recorder": Instrument(62, 77, 94, (74,)),
    "shakuhachi": Instrument(60, 72, 88, (77,)),
    "sitar": Instrument(48, 62, 80, (104,)),
    "banjo": Instrument(48, 62, 82, (105,)),
    "koto": Instrument(50, 66, 84, (107,)),
    "shanai": Instrument(57, 69, 84, (111,)),
    "saw-lead": Instrument(36, 62, 88, (81,)),
    "bass-clarinet": Instrument(36, 52, 74, ()),
}
INSTRUMENTS = COMMON | RARE
SAXOPHONE_RANGES = {64: (56, 85), 65: (49, 81), 66: (44, 76), 67: (42, 68)}

DRUM_KITS = (0, 8, 16, 32, 40)
DRUM_KEYS = {
    "kick": (35, 36),
    "snare": (37, 38, 40),
    "hihat": (42, 44, 46),
    "tom": (41, 45, 48),
    "crash": (49, 55),
    "ride": (51, 59),
}

# First three formants, in hertz, of eight vowels sung by a low voice.
VOWELS = np.array(
    [
        (290, 2200, 2900),
        (420, 2000, 2600),
        (560, 1800, 2500),
        (680, 1600, 2450),
        (730, 1150, 2500),
        (540, 880, 2500),
        (330, 850, 2300),
        (500, 1400, 2400),
    ]
)
SINGERS = 16


class Library(NamedTuple):
    """Notes of one instrument from one source: exact pitches, and sounds of unit level."""

    pitches: Floats
    sounds: list[Floats]
    recorded: bool
    source: str


class Palette(NamedTuple):
    """Libraries by instrument, and drum kits that map a kind of stroke to its sounds."""

    libraries: dict[str, list[Library]]
    kits: list[dict[str, list[Floats]]]


def prepare(sound: Floats, rate: int) -> Floats:
    """Trim the silence around a note, bring its loudest 0.1 s to unit level, and oversample."""
    sound = soxr.resample(sound, rate, RATE)
    peak = abs(sound).max()
    first = max(np.argmax(abs(sound) > 0.03 * peak) - RATE // 200, 0)
    sound = sound[first : len(sound) - np.argmax(abs(sound[::-1]) > 0.003 * peak)]
    energy = np.cumsum(np.pad(sound, (0, RATE // 10)).astype(float) ** 2)
    level = np.sqrt((energy[RATE // 10 :] - energy[: -RATE // 10]).max() / (RATE // 10))
    return soxr.resample((sound / level).astype(np.float32), RATE, RATE * OVERSAMPLING)


def exact_pitch(sound: Floats, nominal: int) -> float:
    """The pitch near ``nominal`` whose first harmonics hold the most energy."""
    rate, size = RATE * OVERSAMPLING, 2**17
    sound = sound[: int(1.5 * rate)]
    power = abs(np.fft.rfft(sound * np.hanning(len(sound)), size)) ** 2
    pitches = nominal + np.linspace(-0.9, 0.9, 181)
    bins = np.rint(np.outer(hertz(pitches), np.arange(1, 6)) * size / rate).astype(int)
    score = power[np.minimum(bins, len(power) - 1)].sum(axis=1)
    # Vibrato splits a harmonic into side bands; smoothing finds their middle.
    return pitches[np.convolve(score, np.hanning(31), "same").argmax()]


def library(notes: list[tuple[int, Floats]], source: str, *, recorded: bool) -> Library:
    pitches = np.array([exact_pitch(sound, nominal) for nominal, sound in notes], np.float32)
    return Library(pitches, [sound for _, sound in notes], recorded, source)


def find_notes(folders: list[Path], pattern: str) -> list[Path]:
    return [path for folder in folders for path in sorted(folder.glob(pattern))]


def recorded_libraries(folders: list[Path], instrument: str) -> list[Library]:
    notes = defaultdict(list)
    for path in find_notes(folders, f"{instrument}/*.ogg"):
        source, pitch, _ = path.stem.split("-")
        notes[source].append((int(pitch), prepare(*soundfile.read(path, dtype="float32"))))
    return [library(found, source, recorded=True) for source, found in notes.items()]


def render_keys(keys: list[tuple[int, int]], hold: float, **preset) -> list[tuple[int, Floats]]:
    """Play each (key, velocity) alone, and keep those that the preset answers."""
    notes = [Note(index * SLOT_SECONDS, hold, *key) for index, key in enumerate(keys)]
    sound = render(notes, sample_rate=2 * RATE, tail=SLOT_SECONDS, **preset)
    slots = [sound[round(note.start * 2 * RATE) :][: round(hold * 2 * RATE)] for note in notes]
    return [
        (note.pitch, prepare(slot, 2 * RATE))
        for note, slot in zip(notes, slots, strict=True)
        if abs(slot).max() > 1e-3
    ]


def soundfont_library(instrument: Instrument, program: int, soundfont: Path) -> Library:
    low, high = SAXOPHONE_RANGES.get(program, (instrument.low, instrument.high))
    keys = [(pitch, (105, 55, 80)[pitch % 3]) for pitch in range(low, high + 1)]
    hold = 2.6 if instrument.chordal else 1.9
    notes = render_keys(keys, hold, program=program, soundfont=soundfont)
    return library(notes, f"{soundfont.stem}-{program}", recorded=False)


def sung_note(pitch: int, tract: float, tilt: float, rng: np.random.Generator) -> Floats:
    """A few syllables on one pitch: harmonics shaped by moving formants, breath and consonants."""
    steps, step = 180, RATE // 100
    turns = np.cumsum(rng.uniform(8, 60, 24)) - 30
    vowels = VOWELS[rng.integers(len(VOWELS), size=24)] * rng.normal(1, 0.06, (24, 3))
    moving = [np.interp(np.arange(steps), turns, formant) for formant in vowels.T]
    formants = [*moving, np.full(steps, rng.normal(3400, 150)), np.full(steps, 4400.0)]
    frequencies = np.arange(1, int(7800 / hertz(pitch)) + 1) * hertz(pitch)
    gains = np.ones((len(frequencies), steps)) / (1 + frequencies[:, None] / 200) ** tilt
    for number, formant in enumerate(formants):
        ratio = frequencies[:, None] / (tract * formant)
        width = rng.uniform(70, 150) * (1 + 0.4 * number) / formant
        gains /= np.hypot(1 - ratio**2, ratio * width)
    gains += 0.002 * gains.max()
    time = np.arange(steps * step) / RATE
    waves = np.sin(2 * np.pi * (np.outer(frequencies, time) + rng.random((len(frequencies), 1))))
    coarse = np.arange(steps) * step
    fine = np.array([np.interp(np.arange(len(time)), coarse, gain) for gain in gains])
    sound = (waves * fine).sum(axis=0) / np.linalg.norm(fine, axis=0)
    hiss = np.diff(rng.standard_normal(len(time) + 1))
    consonant = np.exp(-((time / rng.uniform(0.01, 0.06)) ** 2)) * (rng.random() < 0.5)
    sound = sound * (1 - consonant) + hiss * (rng.uniform(0, 0.015) + 0.15 * consonant)
    return prepare(sound.astype(np.float32), RATE)


def singer(rng: np.random.Generator) -> Library:
    high = rng.random() < 0.5
    pitches = np.arange(55, 82) if high else np.arange(43, 71)
    tract, tilt = rng.normal(1.17 if high else 1, 0.04), rng.uniform(0.5, 1.5)
    sounds = [sung_note(pitch, tract, tilt, rng) for pitch in pitches]
    return Library(pitches.astype(np.float32), sounds, recorded=False, source="formants")


def drum_kits(folders: list[Path], soundfonts: list[Path]) -> list[dict[str, list[Floats]]]:
    kits = [
        {
            stroke: [
                prepare(*soundfile.read(path, dtype="float32"))
                for path in find_notes([folder], f"drums/*-{stroke}-*.ogg")
            ]
            for stroke in DRUM_KEYS
        }
        for folder in folders
    ]
    kits = [{stroke: sounds for stroke, sounds in kit.items() if sounds} for kit in kits]
    keys = [(key, 100) for group in DRUM_KEYS.values() for key in group]
    for soundfont in soundfonts:
        for program in DRUM_KITS:
            sounds = render_keys(keys, 1.5, program=program, bank=DRUM_BANK, soundfont=soundfont)
            kits.append(
                {
                    stroke: [sound for key, sound in sounds if key in group]
                    for stroke, group in DRUM_KEYS.items()
                }
            )
    return kits


def make_palette(
    notes: list[Path], general_user: Path | None, instruments: dict[str, Instrument]
) -> Palette:
    """Without ``general_user`` no soundfont is used, and so `fluidsynth` is not needed."""
    soundfonts = [MUSESCORE_GENERAL, FLUID_R3, general_user] if general_user else []
    libraries = {}
    for name, instrument in instruments.items():
        libraries[name] = recorded_libraries(notes, name) + [
            soundfont_library(instrument, program, soundfont)
            for program in instrument.programs
            for soundfont in soundfonts
        ]
        print(name, [len(found.sounds) for found in libraries[name]], flush=True)
    rng = np.random.default_rng(0)
    libraries["voice"] += [singer(rng) for _ in range(SINGERS)]
    return Palette(libraries, drum_kits(notes, soundfonts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "notes", type=Path, nargs="+", help="<instrument>/<library>-<pitch>-<take>.ogg"
    )
    parser.add_argument("general_user", type=Path, help="the GeneralUser GS soundfont")
    parser.add_argument("work", type=Path, help="folder for the training data")
    args = parser.parse_args()
    libraries, kits = make_palette(args.notes, args.general_user, INSTRUMENTS)
    args.work.mkdir(parents=True, exist_ok=True)
    plain = {name: [tuple(one) for one in found] for name, found in libraries.items()}
    joblib.dump((plain, kits), args.work / "palette")


def load_palette(work: Path) -> Palette:
    plain, kits = joblib.load(work / "palette")
    return Palette({name: [Library(*one) for one in found] for name, found in plain.items()}, kits)


if __name__ == "__main__":
    main()
