"""The first stage: a recording's magnitudes on the common grid."""

from collections.abc import Iterator
from typing import NamedTuple

from chisep.audio.frames.stft import Spectra, Stft, on_grid
from chisep.audio.io import Recording


class Spectrogram(NamedTuple):
    """Blocks of frames that are computed as they are read, ``hop`` seconds apart."""

    blocks: Iterator[Spectra]
    hop: float
    recording: Recording

    @property
    def duration(self) -> float:
        """In seconds: what the header claims until the blocks have been read, and then exact."""
        return self.recording.estimated_samples / self.recording.sample_rate


def cut_into_frames(recording: Recording) -> Spectrogram:
    """Start the short-time Fourier transform of ``recording``."""
    stft = Stft(recording.sample_rate, recording.channels)
    blocks = map(on_grid, stft.transform(recording.blocks()))
    return Spectrogram(blocks, stft.hop / recording.sample_rate, recording)
