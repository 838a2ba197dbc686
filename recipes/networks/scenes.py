"""Render random scenes, with the truth about every note in them, as training data.

python -m recipes.networks.scenes WORK
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.format import open_memmap
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, HARMONICS, HOP_SECONDS, hertz
from chisep.audio.hearing.bands import band_filters
from chisep.audio.hearing.loudness import local_level, log_spectra
from recipes.networks.compose import SECONDS, compose
from recipes.networks.palette import INSTRUMENTS, Palette, load_palette
from recipes.networks.perform import HOP, SAMPLES, Room, background, perform, play_drums

FRAMES = round(SECONDS / HOP_SECONDS)
WINDOW = signal.get_window("hann", 2 * (BINS - 1)).astype(np.float32)
MAX_LANES = 12
# A note this far below the music around it (32 dB) counts as silent.
FAINTEST = 0.025
# Log spectra are stored as bytes; a step is a third of a decibel.
SPECTRUM_STEPS = 110


class Scenes(NamedTuple):
    """Arrays with one row per scene. Shares are stored as bytes, 255 for the whole."""

    spectra: np.ndarray  # (FRAMES, BINS)
    pitch: np.ndarray  # (MAX_LANES, FRAMES), NaN where a lane is silent
    shares: np.ndarray  # (MAX_LANES, FRAMES, HARMONICS): the lane's part of the magnitude
    percussive: np.ndarray  # (FRAMES, bands): the drums' part of the power
    instrument: np.ndarray  # (MAX_LANES,): index into INSTRUMENTS
    player: np.ndarray  # (MAX_LANES,): -1 for an unused lane


def spectra_of(sounds: Floats) -> np.ndarray:
    padded = np.pad(sounds, ((0, 0), (2 * HOP, 2 * HOP)), "reflect")
    frames = sliding_window_view(padded, len(WINDOW), axis=1)[:, ::HOP][:, -FRAMES - 1 : -1]
    return fft.rfft(frames * WINDOW)


def render_scene(seed: int, palette: Palette) -> Scenes:
    rng = np.random.default_rng(seed)
    players, strokes = compose(rng)
    room = Room(rng)
    tuning = rng.uniform(-0.5, 0.5) if rng.random() < 0.4 else rng.normal(0.03, 0.05)
    lanes = [
        (number, list(INSTRUMENTS).index(player.instrument), lane)
        for number, player in enumerate(players)
        for lane in perform(player, palette, tuning, room)
    ][:MAX_LANES]
    drums = np.zeros((1, SAMPLES), np.float32)
    if strokes:
        drums = room.record(play_drums(strokes, palette, rng)[None], rng.normal(-1, 4))
    sounds = np.vstack([*(lane.sound for *_, lane in lanes), drums, background(rng)])
    spectra = spectra_of(sounds.astype(np.float32))
    mix, power = abs(spectra.sum(axis=0)), spectra.real**2 + spectra.imag**2
    if rng.random() < 0.08:  # Recordings at low sample rates.
        mix[:, round(rng.choice([4000, 5500, 7000]) / BIN_HERTZ) :] = 0
    total = power.sum(axis=0) + 1e-12
    scene = Scenes(
        np.rint(np.minimum(log_spectra(mix) * SPECTRUM_STEPS, 255)).astype(np.uint8),
        np.full((MAX_LANES, FRAMES), np.nan, np.float32),
        np.zeros((MAX_LANES, FRAMES, HARMONICS), np.uint8),
        np.rint(255 * (power[-2] @ band_filters()) / (total @ band_filters())).astype(np.uint8),
        np.zeros(MAX_LANES, np.int8),
        np.full(MAX_LANES, -1, np.int8),
    )
    faintest = (FAINTEST * local_level(mix)) ** 2
    for row, (number, instrument, lane) in enumerate(lanes):
        pitch = lane.pitch[-FRAMES:]
        scene.pitch[row] = np.where(power[row].sum(axis=1) > faintest, pitch, np.nan)
        centres = np.outer(hertz(np.nan_to_num(pitch)) / BIN_HERTZ, np.arange(1, HARMONICS + 1))
        bins = np.clip(np.rint(centres).astype(int)[..., None] + [-1, 0, 1], 0, BINS - 1)
        cells = np.arange(FRAMES)[:, None, None], bins
        scene.shares[row] = np.rint(255 * np.sqrt(power[row][cells].sum(2) / total[cells].sum(2)))
        scene.instrument[row], scene.player[row] = instrument, number
    return scene


def load_scenes(work: Path) -> Scenes:
    return Scenes(*(np.load(work / f"{field}.npy", mmap_mode="r") for field in Scenes._fields))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the palette")
    parser.add_argument("--scenes", type=int, default=14000)
    args = parser.parse_args()
    palette = load_palette(args.work)
    stores = [
        open_memmap(args.work / f"{field}.npy", "w+", array.dtype, (args.scenes, *array.shape))
        for field, array in render_scene(0, palette)._asdict().items()
    ]
    for seed in range(args.scenes):
        for store, array in zip(stores, render_scene(seed, palette), strict=True):
            store[seed] = array
        if seed % 500 == 0:
            print(seed, flush=True)


if __name__ == "__main__":
    main()
