"""The echo network: in which of its frames a note is still played, and not only ringing on.

In a hall, a soloist's last note lasts well into the next, and would be counted as a second player.
"""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, hertz
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS, Frames, load_network
from chisep.audio.hearing.pitch import sigmoid
from chisep.audio.hearing.segments import Segments, find_segments
from chisep.audio.hearing.timbre import perceptron

# The frames around a candidate at which the mix is read at its harmonics, and its note followed.
_LAGS = np.array([-16, -10, -6, -3, -1, 1, 3, 6, 10, 16])
_STEPS = (-8, -4, -2, 2, 4, 8)
_HARMONICS = np.arange(1, 5, dtype=np.float32)
_FLOOR = 2e-3
_PIANO = KNOWN_INSTRUMENTS.index("piano")  # Its notes die away while they are played.


def still_played(frames: Frames) -> Floats:
    """Return the probability, shape (frames, SLOTS), that somebody is playing each candidate."""
    played = np.zeros_like(frames["pitch"])
    if frames["pitch"].any():
        notes = find_segments(frames["pitch"], frames["amplitude"])
        logits = perceptron(echo_features(frames, notes), load_network("echoes"))
        played[notes.frame, notes.slot] = sigmoid(logits[:, 0])
    return played


def echo_features(frames: Frames, notes: Segments) -> Floats:
    """Return one row for each candidate of ``notes``."""
    cells = notes.frame, notes.slot
    pitch, presence, real = (frames[name][cells] for name in ("pitch", "presence", "real"))
    size = np.log(frames["amplitude"][cells] + _FLOOR)
    level = size + np.log(frames["level"][notes.frame] + 1e-30)
    age = np.arange(len(size)) - notes.first[notes.note]
    length = notes.length[notes.note]
    fall = level - np.maximum.reduceat(level, notes.first)[notes.note]
    stepped = [notes.step(step) for step in _STEPS]
    around = _around(frames, notes)
    return np.column_stack(
        [
            *(presence, real, size, fall, pitch / 12, np.log1p(age), np.log(length - age)),
            *(level[step] - level for step in stepped),
            *(presence[step] for step in stepped),
            frames["clarity"][cells][:, : len(_HARMONICS)],
            around,
            _company(frames, notes, age, around[:, _LAGS == 3][:, 0]),
            frames["identity"][cells][:, _PIANO] - frames["identity"][cells].max(axis=1),
        ]
    ).astype(np.float32)


def _around(frames: Frames, notes: Segments) -> Floats:
    """How much louder the mix is at the note's harmonics, in the frames before and after."""
    cells = notes.frame, notes.slot
    bins = np.outer(hertz(frames["pitch"][cells]) / BIN_HERTZ, _HARMONICS) + 0.5
    bins = np.minimum(bins, BINS - 1).astype(np.intp)
    at = np.clip(notes.frame[:, None] + np.append(0, _LAGS), 0, len(frames) - 1)
    mix = frames["spectrum"][at[..., None], bins[:, None]].astype(np.float32)
    own = frames["clarity"][cells][:, : len(_HARMONICS), None].astype(np.float32) ** 2
    logs = np.log(((mix @ own)[..., 0] + _FLOOR) * (frames["level"][at] + 1e-30))
    return np.clip(logs[:, 1:] - logs[:, :1], -4, 4)


def _company(frames: Frames, notes: Segments, age: np.ndarray, growth: Floats) -> Floats:
    """Whether another note has taken over: one that is near, alike, younger, louder or growing."""
    cells = notes.frame, notes.slot

    def beyond(values: np.ndarray) -> Floats:
        table = np.zeros_like(frames["pitch"])
        table[cells] = values
        return table[notes.frame] - table[cells][:, None]

    interval = abs(beyond(frames["pitch"][cells]))
    louder = sigmoid(2 * beyond(np.log(frames["amplitude"][cells] + _FLOOR)))
    younger = sigmoid(beyond(-age / 2))
    growing = sigmoid(4 * beyond(growth))
    character = frames["character"].astype(np.float32)
    alike = sigmoid((character @ character.swapaxes(1, 2))[cells])
    others = (frames["presence"] * frames["real"])[notes.frame] * (interval > 0)
    kinds = np.stack(
        [np.ones_like(alike), alike, np.exp(-interval / 2), alike * np.exp(-interval / 6)], 1
    )
    ways = np.stack([np.ones_like(alike), louder, younger, growing, younger * growing], -1)
    return np.sqrt((kinds * others[:, None]) @ ways).reshape(len(others), -1)
