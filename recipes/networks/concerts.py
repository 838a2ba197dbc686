"""Render and hear random chamber scenes, as soft and as reverberant as concerts are.

python -m recipes.networks.concerts WORK ROOMS PHRASES

They teach the note network. Sample libraries are played loud and close: at its eighth harmonic,
chamber music is some 20 dB duller.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import soundfile
import soxr
from numpy.random import Generator
from scipy import fft

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, HARMONICS, hertz
from chisep.audio.frames.stft import Stft, on_grid
from chisep.audio.frames.threads import borrow_threads
from chisep.audio.hearing.candidates import Frames, hear
from recipes.networks.compose import ORCHESTRAL, Song
from recipes.networks.palette import INSTRUMENTS, RARE, RATE, Palette, load_palette
from recipes.networks.perform import (
    HOP,
    SAMPLES,
    Lane,
    Performer,
    background,
    overdrive,
    play_drums,
    read_at,
    wander,
)

STRINGS = ["violin", "violin", "viola", "cello", "double-bass"]
BRASS = ["trumpet", "horn", "trombone", "tuba"]
WINDS = ["flute", "oboe", "clarinet", "saxophone", "bassoon", "horn"]
FURTHER = ["accordion", "banjo", "bass-clarinet", "harp", "harpsichord", "marimba", "vibraphone"]
# Soft playing as a low-pass filter: the range of its corner in hertz, and its highest order.
SOFTNESS = dict.fromkeys(STRINGS, (1200, 3500, 2.5)) | dict.fromkeys(BRASS, (600, 1600, 2.5))
# Classical saxophones are the dullest of all beside their samples, and trombones the least so.
SOFTNESS |= {"saxophone": (300, 1000, 3.6), "trombone": (900, 2000, 1.5)}
SOFTNESS |= {"flute": (1000, 2200, 1.5), "clarinet": (900, 2200, 2)}
OTHERS_SOFTNESS = (1000, 3000, 1.5)
# No library has a euphonium, and no phrase a viola. A smaller tuba and a larger violin stand in.
EUPHONIUM_CHANCE, EUPHONIUM_SEMITONES, VIOLA_SEMITONES = 0.35, 7, 4.5

FFT_SIZE = 2**17  # Holds a scene and 3 s of echo.
FREQUENCIES = fft.rfftfreq(FFT_SIZE, 1 / RATE).astype(np.float32)
OCTAVES = np.log2(np.maximum(FREQUENCIES, 20) / 20)
# A candidate this close to a sounding note, in semitones, is that note.
SAME_NOTE = 0.6
SCENES_PER_FILE = 100


class Sources(NamedTuple):
    """Notes, the channels of measured rooms, and real phrases by instrument."""

    palette: Palette
    rooms: list[Floats]
    phrases: dict[str, list[Lane]]


class Scene(NamedTuple):
    """What was heard, and the truth about each candidate, of shape (frames, SLOTS, players)."""

    frames: Frames
    instruments: list[str]
    power: Floats  # The player's share of the candidate's power.
    sounding: np.ndarray  # Whether the player is playing that pitch.


def spectrum_of(sound: Floats) -> np.ndarray:
    return np.concatenate(list(Stft(RATE, 1).transform([sound[:, None]])), axis=1)


def listen(spectrum: np.ndarray) -> Frames:
    with borrow_threads() as threads:
        return np.concatenate(list(hear([on_grid(spectrum)], threads)))


def read(path: Path) -> Floats:
    sound, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(sound, rate, RATE).T


def labelled_phrase(path: Path) -> Lane:
    """A real phrase, model-labelled with the pitch of each frame's loudest note."""
    sound = read(path)[0]
    frames = listen(spectrum_of(sound))[1:]
    strength = frames["amplitude"] * (frames["presence"] > 0.5)
    pitch = frames["pitch"][np.arange(len(frames)), strength.argmax(axis=1)]
    return Lane(sound, np.where(strength.max(axis=1) > 0.05, pitch, np.nan))


def load_sources(work: Path, rooms: Path, phrases: Path) -> Sources:
    palette = load_palette(work)
    # General MIDI's acoustic bass is a plucked double bass.
    basses = palette.libraries["bass-guitar"]
    palette.libraries["double-bass"] += [each for each in basses if each.source.endswith("-32")]
    basses[:] = [each for each in basses if not each.source.endswith("-32")]
    return Sources(
        palette,
        [channel for path in sorted(rooms.glob("*.flac")) for channel in read(path)],
        {
            folder.name: [labelled_phrase(path) for path in sorted(folder.iterdir())]
            for folder in sorted(phrases.iterdir())
            if not INSTRUMENTS[folder.name].chordal
        },
    )


def line_up(rng: Generator) -> tuple[list[str], bool]:
    """Draw the instruments, and whether a drummer joins them."""

    def some(pool: list[str], *counts: int) -> list[str]:
        return [str(name) for name in rng.choice(pool, rng.choice(counts))]

    melodic = [*ORCHESTRAL, "saxophone", "voice"]
    scenes = [
        (0.25, some(melodic, 1, 2, 2, 2, 3, 4, 4, 5), False),
        (0.12, some(STRINGS, 2, 3, 4, 4, 5), False),
        (0.09, some(BRASS, 2, 3, 4, 4), False),
        (0.12, some(WINDS, 2, 3, 4, 4), False),
        (0.05, some(["voice"], 2, 3, 4, 4), False),
        (
            0.19,
            [*some(["piano"] * 6 + ["guitar"], 1), *some([*melodic, "voice"], 0, 1, 1, 2, 2, 3)],
            False,
        ),
        (
            0.05,
            ["bass-guitar", *some(["guitar"] * 4 + ["piano"], 1), *some(["voice"], 0, 1, 1)],
            True,
        ),
        (0.02, ["double-bass", "piano", *some(["saxophone", "trumpet", "guitar"], 0, 1)], True),
        (0.11, [*some(FURTHER * 3 + list(RARE), 1, 1, 2), *some(melodic, 0, 1, 2)], False),
    ]
    return scenes[rng.choice(len(scenes), p=[chance for chance, *_ in scenes])][1:]


def excerpt(phrase: Lane, semitones: float, rng: Generator) -> Lane:
    speed = 2 ** (semitones / 12)
    first = rng.uniform(0, max(len(phrase.sound) - SAMPLES * speed, 0))
    positions = first + speed * np.arange(SAMPLES)
    sound = read_at(phrase.sound, positions)
    hops = np.minimum(np.rint(positions[::HOP] / HOP).astype(int), len(phrase.pitch) - 1)
    return Lane(np.pad(sound, (0, SAMPLES - len(sound))), phrase.pitch[hops] + semitones)


def play(name: str, song: Song, chorale: bool, tuning: float, sources: Sources) -> list[Lane]:
    rng = song.rng
    model, lower = ("violin", VIOLA_SEMITONES) if name == "viola" else (name, 0)
    phrases = sources.phrases.get(model, [])
    if phrases and rng.random() < min(0.04 * len(phrases), 0.45):
        return [excerpt(phrases[rng.integers(len(phrases))], rng.normal(-lower, 1.2), rng)]
    performer, compass = Performer(name, sources.palette, tuning, rng), name
    if name == "tuba" and rng.random() < EUPHONIUM_CHANCE:
        performer.transposition += EUPHONIUM_SEMITONES
        compass = "trombone"
    lanes = [performer.play(events) for events in song.player(compass, chorale).lanes]
    if name == "guitar" and rng.random() < 0.3:
        added = overdrive(np.array([lane.sound for lane in lanes]), rng)
        lanes.append(Lane(added, np.full_like(lanes[0].pitch, np.nan)))
    return lanes


def tone(name: str, rng: Generator) -> Floats:
    """One player's dynamic, instrument body and place before the microphone, as gains."""
    low, high, order = SOFTNESS.get(name, OTHERS_SOFTNESS)
    corner = np.exp(rng.uniform(np.log(low), np.log(high)))
    softness = np.float32(np.clip(rng.uniform(-0.2, 1.05), 0, 1) * order)
    decibels = rng.normal(-0.8, 1.2) * np.linspace(-4.5, 4.5, 90)
    decibels += rng.uniform(0.5, 2.5) * (wander(rng, 90, 12) + 0.7 * wander(rng, 90, 3))
    decibels = np.interp(OCTAVES, np.arange(90) / 10, decibels)
    if name in STRINGS:
        decibels += rng.uniform(1, 5) * wander(rng, len(FREQUENCIES), 500)
    gains = np.exp(decibels.astype(np.float32) * np.float32(np.log(10) / 20))
    return gains * (1 + (FREQUENCIES / np.float32(corner)) ** 2) ** (-softness / 2)


class Hall:
    """A measured or a made-up room, and how far away the players are in it."""

    def __init__(self, rooms: list[Floats], rng: Generator) -> None:
        self.rng, self.seconds = rng, np.exp(rng.uniform(np.log(0.3), np.log(2.2)))
        self.measured = rooms[rng.integers(len(rooms))] if rng.random() < 0.5 else None
        self.wetness = 10 ** (rng.uniform(*((-25, -6) if rng.random() < 0.35 else (-6, 10))) / 20)

    def response(self) -> np.ndarray:
        rng = self.rng
        if self.measured is None:
            time = np.arange(int(self.seconds * RATE)) / RATE
            echo = rng.standard_normal(len(time)) * np.exp(-6.9 * time / self.seconds)
        else:  # Stretched a little, it is another seat of the same room.
            echo = read_at(self.measured, np.arange(0, len(self.measured), rng.uniform(0.92, 1.08)))
        echo[: RATE // 300] = 0
        echo = (self.wetness * echo / np.linalg.norm(echo)).astype(np.float32)
        echo[rng.integers(20, RATE // 50, 3)] += rng.normal(0, 0.15, 3)
        damping = 1 / np.sqrt(1 + (FREQUENCIES / np.float32(rng.uniform(2500, 9000))) ** 2)
        return 1 + fft.rfft(echo, FFT_SIZE) * damping

    def record(self, sound: Floats, gains: Floats | float) -> Floats:
        heard = fft.irfft(fft.rfft(sound, FFT_SIZE) * gains * self.response())[:SAMPLES]
        power = np.quantile((heard.reshape(-1, 4 * HOP) ** 2).mean(axis=1), 0.8)
        return heard * np.float32(10 ** (self.rng.normal(0, 3.5) / 20) / np.sqrt(power + 1e-9))


def render_scene(seed: int, sources: Sources) -> Scene:
    rng = np.random.default_rng(seed)
    names, drummer = line_up(rng)
    song, chorale, hall = Song(rng), rng.random() < 0.4, Hall(sources.rooms, rng)
    tuning = rng.uniform(-0.5, 0.5) if rng.random() < 0.3 else rng.normal(0.03, 0.05)
    played = [play(name, song, chorale, tuning, sources) for name in names]
    sounds = [
        hall.record(np.sum([lane.sound for lane in lanes], axis=0), tone(name, rng))
        for name, lanes in zip(names, played, strict=True)
    ]
    rest = np.float32(10 ** rng.uniform(-0.8, 0)) * background(rng)
    if drummer:
        rest += hall.record(play_drums(song.drum_pattern(), sources.palette, rng), 1.0)
    hops = slice(1, 1 + SAMPLES // HOP)
    spectra = np.array([spectrum_of(sound)[0, hops] for sound in [*sounds, rest]])
    frames = listen(spectra.sum(axis=0, keepdims=True))

    centres = hertz(frames["pitch"])[..., None] * np.arange(1, HARMONICS + 1) / BIN_HERTZ
    bins = np.minimum(np.rint(centres).astype(int), BINS - 1)
    power = abs(spectra[:, np.arange(len(frames))[:, None, None], bins]) ** 2
    weights = frames["partials"].astype(np.float32) * frames["clarity"].astype(np.float32) ** 4
    shares = (power / (power.sum(axis=0) + 1e-20) * weights).sum(axis=-1) / (
        weights.sum(-1) + 1e-12
    )
    sounding = [
        np.any([abs(lane.pitch[:, None] - frames["pitch"]) < SAME_NOTE for lane in lanes], axis=0)
        for lanes in played
    ]
    return Scene(frames, names, np.moveaxis(shares[:-1], 0, -1), np.stack(sounding, axis=-1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the palette")
    parser.add_argument("rooms", type=Path, help="impulse responses, as FLAC")
    parser.add_argument("phrases", type=Path, help="one folder of solo playing per instrument")
    parser.add_argument("--scenes", type=int, default=6000)
    args = parser.parse_args()
    sources = load_sources(args.work, args.rooms, args.phrases)
    for first in range(0, args.scenes, SCENES_PER_FILE):
        if not (path := args.work / f"concerts-{first:06}").exists():
            seeds = range(first, first + SCENES_PER_FILE)
            joblib.dump([tuple(render_scene(seed, sources)) for seed in seeds], args.work / "draft")
            (args.work / "draft").rename(path)


if __name__ == "__main__":
    main()
