"""The problems of the solver race: the paper's synthetic mixtures and a batch of real audio."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile
import soxr

from chisep.sparse.linalg import unit_columns

SAMPLE_RATE = 16_000
WINDOW = 2048
HOP = 512
COMPRESSION = 0.7  # Magnitudes are raised to this power, as is usual before coding them.
AUDIO_ATOMS = 576
AUDIO_FRAMES = 128
FRAMES_PER_ATOM = 8


@dataclass(frozen=True)
class Case:
    """One problem, with equal and contiguous groups because some peers need them so."""

    name: str
    D: np.ndarray
    X: np.ndarray
    n_groups: int
    lambda1: float
    lambda2: float
    collaborative: bool = True
    positive: bool = False

    @property
    def group_size(self) -> int:
        return self.D.shape[1] // self.n_groups

    @property
    def groups(self) -> np.ndarray:
        return np.repeat(np.arange(self.n_groups), self.group_size)

    @property
    def arguments(self) -> dict:
        """The problem as `chisep.sparse.solve` takes it."""
        names = "D", "X", "groups", "lambda1", "lambda2", "collaborative", "positive"
        return {name: getattr(self, name) for name in names}

    def objective(self, codes: np.ndarray) -> float:
        """Score any contestant's codes, in double precision."""
        codes = np.asarray(codes, np.float64)
        if self.positive and codes.min() < 0:
            return np.inf
        blocks = codes.reshape(self.n_groups, self.group_size, -1)
        norms = np.sqrt(np.sum(blocks**2, axis=(1, 2) if self.collaborative else 1))
        misfit = np.sum((self.X - self.D @ codes) ** 2) / 2
        return float(misfit + self.lambda1 * np.abs(codes).sum() + self.lambda2 * norms.sum())


def synthetic(n_signals: int = 200) -> Case:
    """Eight Gaussian groups of 64 atoms; each signal sums 8 atoms from each of two groups."""
    rng = np.random.default_rng(0)
    D = unit_columns(rng.standard_normal((64, 512)))
    X = np.zeros((64, n_signals))
    for group in rng.choice(8, 2, replace=False):
        used = rng.random((64, n_signals)).argsort(axis=0) < 8
        X += unit_columns(
            D[:, 64 * group : 64 * (group + 1)] @ (used * rng.standard_normal(used.shape))
        )
    # A group's norm grows with the root of the number of signals, and so must its weight.
    lambda2 = (n_signals / 200) ** 0.5
    return Case("synthetic", D.astype(np.float32), X.astype(np.float32), 8, 0.03, lambda2)


def per_signal() -> Case:
    """The same mixtures coded one by one, with the group weight scaled to a single signal."""
    return replace(synthetic(), name="per-signal", lambda2=200**-0.5, collaborative=False)


def audio(notes: Path, mix: Path) -> Case:
    """Four seconds of ``mix`` (a file, or a folder of stems to sum) on spectra of ``notes``."""
    instruments = sorted(folder for folder in notes.iterdir() if folder.is_dir())
    count = AUDIO_ATOMS // len(instruments)
    D = np.hstack([note_spectra(folder, count) for folder in instruments])
    stems = [read(path) for path in (recordings_in(mix) if mix.is_dir() else [mix])]
    length = min(map(len, stems))
    frames = spectrogram(sum(stem[:length] for stem in stems))
    start = max(frames.shape[1] - AUDIO_FRAMES, 0) // 2
    X = np.ascontiguousarray(frames[:, start : start + AUDIO_FRAMES])
    X /= np.linalg.norm(X, axis=0).mean()
    return Case("audio", D, X, len(instruments), 0.03, 0.2, positive=True)


def note_spectra(folder: Path, count: int) -> np.ndarray:
    """Take ``count`` short-time mean spectra, spread over the louder parts of the recordings."""
    paths = recordings_in(folder)
    spectra = []
    for index in np.unique(np.linspace(0, len(paths) - 1, count).astype(int)):
        frames = spectrogram(read(paths[index]))
        runs = np.array_split(frames, max(frames.shape[1] // FRAMES_PER_ATOM, 1), axis=1)
        means = [run.mean(axis=1) for run in runs]
        loudest = max(map(np.linalg.norm, means))
        spectra += [mean for mean in means if np.linalg.norm(mean) >= loudest / 2]
    chosen = np.linspace(0, len(spectra) - 1, count).astype(int)
    return unit_columns(np.column_stack([spectra[index] for index in chosen]))


def recordings_in(folder: Path) -> list[Path]:
    formats = soundfile.available_formats()
    return sorted(path for path in folder.iterdir() if path.suffix[1:].upper() in formats)


def read(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path, always_2d=True)
    return soxr.resample(samples.mean(axis=1), rate, SAMPLE_RATE)


def spectrogram(samples: np.ndarray) -> np.ndarray:
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, WINDOW // 2), WINDOW)[::HOP]
    return (np.abs(np.fft.rfft(frames * np.hanning(WINDOW))).T ** COMPRESSION).astype(np.float32)
