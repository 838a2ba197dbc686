"""The time and frequency grid on which every recording is analysed, whatever its sample rate."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Long enough to resolve the harmonics of a double bass, short enough for semiquavers.
WINDOW_SECONDS = 0.128
HOPS_PER_WINDOW = 4
HOP_SECONDS = WINDOW_SECONDS / HOPS_PER_WINDOW
BIN_HERTZ = 1 / WINDOW_SECONDS
# Up to 8 kHz. Little above it tells instruments apart; the masks are extended from there.
BINS = 1025
# Harmonics of a note that are measured one by one; higher ones follow the last of these.
HARMONICS = 20


def hertz(pitch: ArrayLike) -> NDArray[np.floating]:
    """Convert MIDI pitch to frequency: ``440 * 2 ** ((pitch - 69) / 12)``."""
    return 440 * 2 ** ((np.asarray(pitch) - 69) / 12)


def midi(frequency: ArrayLike) -> NDArray[np.floating]:
    """Convert frequency to MIDI pitch; the inverse of `hertz`."""
    return 69 + 12 * np.log2(np.asarray(frequency) / 440)
