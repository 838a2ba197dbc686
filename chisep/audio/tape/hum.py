"""Mains hum and DC offset: notice them in passing, measure them exactly, and subtract them.

Hum is a sum of sinusoids that hardly change, so it can be taken out without touching a note that
lies on the same frequency.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ
from chisep.audio.frames.spectrogram import Spectrogram
from chisep.audio.frames.stft import Spectra
from chisep.audio.frames.streams import Derived, in_step
from chisep.audio.io import Recording

MAINS_HERTZ, HARMONICS = (50, 60), 24
# The mains and the recorder's clock are this far off at most. The nearest notes are 1.1 Hz away.
DETUNINGS = np.arange(-0.4, 0.4, 0.005)
# The floor is what the spectrum stays above in all but this share of so many frames.
FLOOR_QUANTILE, FLOOR_FRAMES, FLOOR_BINS = 0.1, 200, 200
# Hum stands this far out of the floor. Below these shares of the power, hum and DC do no harm.
PROMINENCE, HARMLESS_HUM, HARMLESS_DC = 6.0, 2e-4, 1e-3
# An offset drifts, and is followed over about this long.
OFFSET_SECONDS = 4.0
# In a shorter recording, a held note cannot be told from hum.
SHORTEST_SECONDS = 4.0
# The hum is measured this often, and averaged over a bell of so many such steps.
STEP_SECONDS, SMOOTHING_STEPS = 0.125, 12
# Its frequency is taken to be constant over this many steps.
COHERENT_STEPS = 64
# A harmonic is hum if its phase is this steady, from 0 to 1.
STEADY_PHASE = 0.55
LOWEST_HARMONIC = 3  # Hum has one of its first few. A lone higher one is a drone's.
ROUNDS = 3

Phasors = NDArray[np.complex128]


class Floor:
    """The quiet end of a spectrogram, noted as its blocks go by on their way to be heard."""

    def __init__(self, spectrogram: Spectrogram) -> None:
        self._stride = max(int(spectrogram.duration / spectrogram.hop) // FLOOR_FRAMES, 1)
        self._rows: list[Floats] = []
        self._power: list[float] = []
        self.spectrogram = spectrogram._replace(blocks=map(self._note, spectrogram.blocks))

    def _note(self, block: Spectra) -> Spectra:
        rows = block.magnitudes[:: self._stride]
        self._rows.append(rows[:, :FLOOR_BINS].copy())
        self._power.extend(np.sum(rows[:, 2:].astype(float) ** 2, axis=1))
        return block

    @cached_property
    def shares(self) -> NDArray[np.floating]:
        """Each bin's floor, as a share of the recording's power. Read the spectrogram first."""
        floor = np.quantile(np.vstack(self._rows).astype(float), FLOOR_QUANTILE, axis=0)
        return floor**2 / (np.mean(self._power) + 1e-200)


def without_offset(recording: Recording, floor: Floor) -> Recording:
    """Return ``recording`` less its running mean; itself if that does no harm."""
    if floor.shares[0] <= max(HARMLESS_DC, PROMINENCE * floor.shares[2]):
        return recording

    def blocks() -> Iterator[Floats]:
        offset = None
        for block in recording.blocks():
            mean = np.array([channel.mean() for channel in block.T])
            offset = mean if offset is None else offset
            step = (mean - offset) * min(len(block) / recording.sample_rate / OFFSET_SECONDS, 1)
            ramp = np.arange(len(block), dtype=np.float32)[:, None] * (step / len(block))
            yield block - (offset + ramp)
            offset = offset + step

    return Derived(recording, blocks)


def without_hum(recording: Recording, floor: Floor) -> Recording:
    """Return ``recording`` less its hum; itself if it has none."""
    for mains in MAINS_HERTZ if floor.spectrogram.duration > SHORTEST_SECONDS else ():
        bins = np.rint(np.arange(1, HARMONICS + 1) * mains / BIN_HERTZ).astype(int)
        beside = np.maximum(floor.shares[bins - 3], floor.shares[bins + 3])
        shares = floor.shares[bins] * (floor.shares[bins] > PROMINENCE * beside)
        if shares.sum() > HARMLESS_HUM:
            exact, numbers = _steady_harmonics(recording, mains)
            confirmed = shares[numbers - 1].sum() > max(HARMLESS_HUM, shares.sum() / 2)
            if confirmed and numbers[0] <= LOWEST_HARMONIC:
                return _without_tones(recording, exact * numbers)
    return recording


def _without_tones(recording: Recording, hertz: NDArray[np.floating]) -> Recording:
    tones = _Tones(recording, hertz)
    phasors = _steady_part(tones.measure())

    def blocks() -> Iterator[Floats]:
        for mix, hum in in_step([recording.blocks(), tones.play(phasors)]):
            yield mix - hum

    return Derived(recording, blocks)


class _Tones:
    """Analysis and synthesis of a few sinusoids, in Hann windows that overlap by half."""

    def __init__(self, recording: Recording, hertz: NDArray[np.floating]) -> None:
        self.recording, self.step = recording, round(STEP_SECONDS * recording.sample_rate)
        self.turn = 2j * np.pi * hertz / recording.sample_rate
        window = np.hanning(2 * self.step + 1)[:-1, None]
        self.waves = (window * np.exp(np.arange(2 * self.step)[:, None] * self.turn)).astype("c8")

    def measure(self) -> Phasors:
        """Return each tone's complex amplitude, shape (steps, channels, tones)."""
        held = np.zeros((0, self.recording.channels), np.float32)
        rows = [np.zeros((0, self.recording.channels, len(self.turn)), complex)]
        for block in self.recording.blocks():
            held = np.concatenate([held, block])
            if len(held) >= 2 * self.step:
                frames = sliding_window_view(held, 2 * self.step, axis=0)[:: self.step]
                rows.append((frames.copy() @ self.waves.view(np.float32)).view("c8").conj())
                held = held[len(frames) * self.step :]
        phasors = np.concatenate(rows) if len(rows) > 1 else np.zeros((1, *rows[0].shape[1:]))
        starts = np.arange(len(phasors))[:, None, None] * self.step
        return np.asarray(2 / self.step * phasors * np.exp(-starts * self.turn), complex)

    def play(self, phasors: Phasors) -> Iterator[Floats]:
        """Yield the sound of what `measure` returned, and a little beyond its end."""
        fading: Floats | None = None
        for step in range(-1, len(phasors) + 3):
            now = phasors[np.clip(step, 0, len(phasors) - 1)] * np.exp(step * self.step * self.turn)
            sound = self.waves.view(np.float32) @ now.conj().astype("c8").view(np.float32).T
            if fading is not None:
                yield fading + sound[: self.step]
            fading = sound[self.step :]


def _steady_harmonics(recording: Recording, mains: int) -> tuple[float, NDArray[np.intp]]:
    """Find the exact frequency at which most harmonics keep their phase, and their numbers."""
    numbers = np.arange(1, min(HARMONICS, recording.sample_rate // (2 * mains) - 1) + 1)
    phasors = _Tones(recording, mains * numbers.astype(float)).measure()
    steadiness = np.zeros((len(DETUNINGS), len(numbers)))
    length = 8 * COHERENT_STEPS
    cells = np.rint(DETUNINGS[:, None] * numbers * STEP_SECONDS * length).astype(int) % length
    # Where the music is loud at a harmonic, that step says little of the hum.
    size = abs(phasors) + 1e-30
    weight = np.minimum(np.quantile(size, 0.3, axis=0) / size, 1) ** 2
    pieces = max(len(phasors) // COHERENT_STEPS, 1)
    for piece in np.array_split(weight * phasors / size, pieces):
        steadiness += abs(np.fft.fft(piece, length, axis=0)).sum(axis=1)[cells, numbers - 1]
    steadiness /= weight.sum(axis=(0, 1))
    best = np.argmax(np.sum(steadiness**4, axis=1))
    return mains + DETUNINGS[best], numbers[steadiness[best] > STEADY_PHASE]


def _steady_part(phasors: Phasors) -> Phasors:
    """Smooth over time, heeding the steps that notes do not disturb (reweighted least squares)."""
    size = abs(phasors)
    usual = np.quantile(size, 0.3, axis=0) + 1e-30
    steady = np.zeros_like(phasors)
    for _ in range(ROUNDS):
        weight = 1 / (0.1 + (abs(phasors - steady) / usual) ** 2)
        steady = _smooth(weight * phasors) / _smooth(weight)
        # A long note on a harmonic is steady too, but hum does not grow.
        steady *= np.minimum(1.3 * usual / (abs(steady) + 1e-30), 1)
    return steady


def _smooth(rows: NDArray[np.inexact]) -> Phasors:
    reach = 4 * SMOOTHING_STEPS
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / SMOOTHING_STEPS) ** 2)
    return np.apply_along_axis(lambda row: np.convolve(row, bell)[reach:-reach], 0, rows)
