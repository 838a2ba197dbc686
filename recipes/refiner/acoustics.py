"""Record dry players: close up, in a simulated or a measured room, with one microphone or two."""

from pathlib import Path

import numpy as np
import soxr
from numpy.random import Generator
from scipy import fft

from chisep.arrays import Floats
from recipes.networks import concerts
from recipes.networks.palette import RATE
from recipes.refiner.ensembles import SAMPLES

ECHO_SAMPLES = 2 * RATE
FFT_SIZE = SAMPLES * 5 // 4
FREQUENCIES = fft.rfftfreq(FFT_SIZE, 1 / RATE).astype(np.float32)
SOUND_SPEED = 343.0
STEREO_CHANCE = 0.22
# Some players are far softer than the rest. Without them, the network turns every soft stem up.
SOFT_CHANCE, SOFT_DRUMS_CHANCE, SOFTEST_DECIBELS = 0.12, 0.6, -16


def load_rooms(folder: Path) -> list[Floats]:
    """Return the stereo impulse responses in ``folder``, each of shape (samples, 2)."""
    rooms = map(concerts.read, sorted(folder.glob("*.flac")))
    return [room.T.copy() for room in rooms if len(room) == 2]


def record(names: list[str], sounds: Floats, rooms: list[Floats], rng: Generator) -> Floats:
    """Turn (players, SAMPLES) into (players + 1, SAMPLES, channels); the last row is noise."""
    channels = 2 if rng.random() < STEREO_CHANCE else 1
    close = rng.random() < (0.2 if channels == 2 else 0.8)
    wetness = 10 ** ((rng.uniform(-28, -6) if close else rng.uniform(-8, 4)) / 20)
    seconds = rng.uniform(0.1, 0.6) if close else rng.uniform(0.5, 2.2)
    room = rooms[rng.integers(len(rooms))] if rng.random() < 0.45 else None
    spacing = rng.uniform(0.15, 1) if not close and rng.random() < 0.55 else 0
    width = rng.uniform(0.3, 1)
    heard = []
    sides = rng.permutation(np.linspace(-width, width, len(sounds)))
    for name, sound, side in zip(names, sounds, sides, strict=True):
        echo = _simulated(seconds, spacing, rng) if room is None else _measured(room, rng)
        response = (_direct(side, spacing) + np.float32(wetness) * echo)[:channels]
        wet = fft.irfft(fft.rfft(sound, FFT_SIZE) * _tone(name, rng) * response)[:, :SAMPLES]
        power = np.mean(wet.reshape(channels, 64, -1) ** 2, axis=(0, 2))
        soft = rng.random() < (SOFT_DRUMS_CHANCE if name == "drums" else SOFT_CHANCE)
        decibels = rng.normal(soft * rng.uniform(SOFTEST_DECIBELS, 0), 3)
        heard.append(
            wet
            * 10 ** (decibels / 20)
            / np.sqrt(np.quantile(power, 0.8) + 1e-3 * power.max() + 1e-9)
        )
    white = rng.standard_normal((channels, 2 * len(FREQUENCIES)), np.float32).view(np.complex64)
    noise = fft.irfft(white * (1 + FREQUENCIES / 50) ** -rng.uniform(0, 1.2))[:, :SAMPLES]
    heard.append(noise * 10 ** (rng.uniform(-55, -25) / 20) / noise.std())
    return 0.05 * np.array(heard, np.float32).swapaxes(1, 2)


def _direct(side: float, spacing: float) -> np.ndarray:
    """Spaced microphones hear a player's side as a delay, and coincident ones as a level."""
    if spacing:
        delay = float(0.7 * side * spacing / SOUND_SPEED)
        return np.exp(1j * np.pi * delay * np.outer(np.float32([-1, 1]), FREQUENCIES))
    return np.float32([[1 - 0.6 * side], [1 + 0.6 * side]])


def _simulated(seconds: float, spacing: float, rng: Generator) -> np.ndarray:
    """Decaying noise, as alike in the two channels as a diffuse field is."""
    time = np.arange(ECHO_SAMPLES, dtype=np.float32) / RATE
    decay = np.exp(np.maximum(-6.9 * time / seconds, -20)) * (time > rng.uniform(0.002, 0.02))
    noise = rng.standard_normal((2, ECHO_SAMPLES), np.float32) * decay / np.linalg.norm(decay)
    first, other = fft.rfft(noise, FFT_SIZE)
    alike = np.sinc(2 * spacing * FREQUENCIES / SOUND_SPEED) if spacing else rng.uniform(0.5, 0.8)
    second = alike * first + (1 - alike**2) ** 0.5 * other
    return np.array([first, second]) / np.sqrt(1 + (FREQUENCIES / rng.uniform(2000, 8000)) ** 2)


def _measured(room: Floats, rng: Generator) -> np.ndarray:
    """A room's echo, stretched a little, so that each seat has resonances of its own."""
    echo = soxr.resample(room, RATE, RATE * rng.uniform(0.85, 1.15), "LQ")[:ECHO_SAMPLES].T
    echo[:, : RATE // 400] = 0
    return fft.rfft(rng.permutation(echo) * 2**0.5 / np.linalg.norm(echo), FFT_SIZE)


def _tone(name: str, rng: Generator) -> Floats:
    gains = np.interp(FREQUENCIES, concerts.FREQUENCIES, concerts.tone(name, rng))
    return gains.astype(np.float32)
