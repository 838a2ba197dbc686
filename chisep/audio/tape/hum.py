"""Mains hum and DC offset: notice them in passing, measure them exactly, and subtract them.

Both are sums of sinusoids that hardly change, so they can be taken out without touching a note
that lies on the same frequency.
"""

from collections.abc import Iterator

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
PROMINENCE, HARMLESS_HUM, HARMLESS_DC = 2.5, 2e-4, 1e-3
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

    def suspects(self) -> tuple[float, dict[int, NDArray[np.floating]]]:
        """Return the shares of the power that may be DC, and each harmonic of either mains."""
        floor = np.quantile(np.vstack(self._rows).astype(float), FLOOR_QUANTILE, axis=0)
        shares, hum = floor**2 / (np.mean(self._power) + 1e-200), {}
        for hertz in MAINS_HERTZ if self.spectrogram.duration > SHORTEST_SECONDS else ():
            bins = np.rint(np.arange(1, HARMONICS + 1) * hertz / BIN_HERTZ).astype(int)
            beside = np.maximum(floor[bins - 3], floor[bins + 3])
            hum[hertz] = shares[bins] * (floor[bins] > PROMINENCE * beside)
        return shares[0] * (floor[0] > PROMINENCE * floor[2]), hum


def without_hum(recording: Recording, floor: Floor) -> Recording:
    """Return ``recording`` less its hum and offset; itself if it has neither."""
    offset, suspects = floor.suspects()
    hertz: NDArray[np.floating] = np.zeros(0)
    for mains, shares in suspects.items():
        if shares.sum() > HARMLESS_HUM:
            exact, numbers = _steady_harmonics(recording, mains)
            confirmed = shares[numbers - 1].sum() > max(HARMLESS_HUM, shares.sum() / 2)
            if confirmed and numbers[0] <= LOWEST_HARMONIC:
                hertz = exact * numbers
                break
    if offset < HARMLESS_DC and not len(hertz):
        return recording
    tones = _Tones(recording, np.append(hertz, 0.0))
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
        self.scale = np.where(hertz > 0, 2, 1) / self.step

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
        return np.asarray(phasors * self.scale * np.exp(-starts * self.turn), complex)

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
