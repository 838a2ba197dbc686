"""Describe whole notes: their mean spectrum, and how they start, waver, swell and end."""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, BINS, HARMONICS, hertz
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.segments import Indices, Segments

# The harmonics that are loud enough to be followed one by one.
_FOLLOWED = np.arange(1, 9, dtype=np.float32)
_REGISTERS = np.arange(24, 109, 6, dtype=np.float32)
# Formants stay where they are as the pitch moves, so the envelope is also read at fixed places.
_FORMANT_HERTZ = np.geomspace(200, 6000, 16, dtype=np.float32)
# Half a cycle of vibrato, and a whole one, lie among these lags.
_LAGS = (1, 2, 3, 5, 6)
# In logarithms, what lies 66 dB below the music counts as silence.
_FLOOR = 5e-4


def note_features(frames: Frames, notes: Segments) -> Floats:
    """Return one row for each of ``notes``."""

    def field(name: str) -> Floats:
        return frames[name][notes.frame, notes.slot].astype(np.float32)

    pitch, presence, amplitude = field("pitch"), field("presence"), field("amplitude") + _FLOOR
    weight = ((presence + 0.01) * amplitude).astype(np.float32)
    weight = (weight / notes.total(weight)[notes.note])[:, None]

    def mean(*columns: Floats) -> Floats:
        return notes.total(weight * np.column_stack(columns))

    def centred(values: Floats) -> Floats:
        return values - mean(values)[notes.note]

    partials = np.log(field("partials") + _FLOOR)
    size = np.log(amplitude)[:, None]
    middle = mean(pitch)
    shape = mean(partials - size)
    around = _around(frames, notes.frame, pitch, (-2.5, 2.5)) - partials[:, : len(_FOLLOWED)]
    between = _read(frames, notes.frame, _bins(pitch, _FOLLOWED + 0.5)) - size

    bend = np.tanh(4 * (pitch[notes.step(1)] - pitch))[:, None]
    level = np.log(frames["level"][notes.frame, None] + 1e-30).astype(np.float32)
    swell, harmonics = centred(size + level), centred(partials[:, : len(_FOLLOWED)] + level)
    curved = harmonics[notes.step(1)] + harmonics[notes.step(-1)] - 2 * harmonics
    time = centred(notes.frame[:, None].astype(np.float32))
    time /= np.sqrt(mean(time**2) + 1)[notes.note]

    last = notes.first + notes.length - 1
    opening = [notes.step(later)[notes.first] for later in (0, 1, 2, 4)]
    edges = [notes.frame[notes.first] - 3, notes.frame[last] + 3, notes.frame[last] + 8]
    low_bins, low_partials = _bins(middle[:, 0], _FOLLOWED[:3]), mean(partials[:, :3])
    return np.hstack(
        [
            mean(field("timbre"), field("fingerprint"), field("clarity"), around, between),
            shape,
            _envelope(shape, middle),
            np.maximum(1 - abs(middle - _REGISTERS) / 6, 0),
            np.log(notes.length)[:, None],
            mean(presence, size, frames["presence"].sum(axis=1)[notes.frame]),
            np.sqrt(mean(centred(pitch[:, None]) ** 2, bend**2, swell**2)),
            mean(*(bend * bend[notes.step(lag)] for lag in _LAGS)) / (mean(bend**2) + 0.005),
            mean(abs(curved), harmonics * time, swell * time),
            mean(harmonics * swell) / (mean(swell**2) + 0.02),
            mean(curved[:, :-1] * curved[:, 1:])
            / (mean(curved[:, :-1] ** 2 + curved[:, 1:] ** 2) + 0.01),
            *(np.tanh(3 * (pitch[at, None] - middle)) for at in opening),
            *(swell[at] for at in [*opening, last]),
            harmonics[opening[1]],
            *(_read(frames, frame, low_bins) - low_partials for frame in edges),
        ],
        dtype=np.float32,
    )


def _bins(pitch: Floats, numbers: Floats) -> Floats:
    return np.outer(hertz(pitch) / BIN_HERTZ, numbers)


def _read(frames: Frames, frame: Indices, bins: Floats) -> Floats:
    """The mix's log amplitude in the nearest bins."""
    cells = (
        np.clip(frame, 0, len(frames) - 1)[:, None],
        np.minimum(bins + 0.5, BINS - 1).astype(np.intp),
    )
    return np.log(frames["spectrum"][cells].astype(np.float32) + _FLOOR)


def _around(frames: Frames, frame: Indices, pitch: Floats, steps: tuple[float, float]) -> Floats:
    """The lower of each harmonic's two skirts, which another note is less likely to have raised."""
    return np.minimum(*(_read(frames, frame, _bins(pitch, _FOLLOWED) + step) for step in steps))


def _envelope(shape: Floats, pitch: Floats) -> Floats:
    place = np.clip(_FORMANT_HERTZ / hertz(pitch) - 1, 0, HARMONICS - 1.001)
    below = place.astype(np.intp)
    low, high = (np.take_along_axis(shape, below + step, axis=1) for step in (0, 1))
    return low + (place - below) * (high - low)
