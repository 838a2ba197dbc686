"""How the mixer sends a stem's channels to two ears."""

from collections.abc import Sequence

import numpy as np

from chisep.arrays import Floats

_SIDE_GAIN = 0.5**0.5  # For the centre and the surrounds, as in ITU-R BS.775.


def fold_to_stereo(speakers: Sequence[str]) -> Floats:
    """Return weights of shape (channels, 2). Mono and stereo keep their level."""
    if len(speakers) <= 2:
        return np.eye(2, dtype=np.float32) if len(speakers) == 2 else np.ones((1, 2), np.float32)
    weights = []
    for name in speakers:
        side = name.removesuffix("C")[-1:]  # FLC is on the left, and FC on neither side.
        gain = 1 if name in ("FL", "FR") else _SIDE_GAIN
        weights.append([gain * (side != "R"), gain * (side != "L")])
    return np.array(weights, np.float32)


def pan_stereo(pan: float) -> Floats:
    """Return weights of shape (2, 2), from left and right to left and right.

    From -1 (left) to 1 (right) the far channel moves into the near one, so that nothing is lost
    and a centred sound keeps its power. ``panned`` in the mixer's script is the same law.
    """
    left, right = max(-pan, 0), max(pan, 0)
    return (np.array([[1 - right, right], [left, 1 - left]]) / np.hypot(1, pan)).astype(np.float32)
