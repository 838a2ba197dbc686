"""Add the written notes that the networks missed: faint ones, and the second of a unison."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BIN_HERTZ, HARMONICS, hertz
from chisep.audio.hearing.candidates import FRAME, NOISE_BANDWIDTH, Frames
from chisep.audio.hearing.peaks import SLOTS
from chisep.audio.hearing.timbre import read_spectra
from chisep.audio.instruments.model import Instrument, log_partials, semitone_index

Indices = NDArray[np.intp]

ANYBODY = -1
NOTE_FIELDS = [name for name in FRAME.names or () if FRAME[name].shape[:1] == (SLOTS,)]
# A candidate within this many semitones of a written note is that note.
SAME_NOTE = 0.7
# An added note is this likely, and may take the slot of a candidate that is less likely than this.
ADDED_PRESENCE, SPARE_PRESENCE = 0.8, 0.2
# It is half as likely if the mix has no more than this amplitude for it, relative to the music.
FAINT_AMPLITUDE = 0.06
# A clear note that nobody has in the score, this near, was played in its place: a slip or a trill.
SLIP_SEMITONES, CLEAR_PRESENCE = 5.5, 0.7
# It gets this much of what the mix has at its harmonics, since some of that is other notes'.
ADDED_SHARE = 0.8
# How far a unison is divided by the bank's harmonics, and not evenly.
BANK_WEIGHT = 0.7


def add_unheard(
    frames: Frames,
    held: NDArray[np.bool_],
    unwritten: Floats,
    tuning: Floats,
    instruments: Sequence[Instrument],
) -> tuple[Frames, Indices]:
    """Give each written note a candidate of its own, as far as there are slots.

    Parameters
    ----------
    held : ndarray of shape (frames, KEYS, players)
        Where the score is sure that a player holds a key.
    unwritten : ndarray of shape (frames, SLOTS)
        From 0 to 1: how far a candidate is nobody's by the score.
    tuning : ndarray of shape (frames,)
    instruments : sequence of Instrument
        One per player.

    Returns
    -------
    frames : ndarray of FRAME
    owners : ndarray of shape (frames, SLOTS)
        The player whose part of a unison a candidate is, or `ANYBODY`.
    """
    frames, owners = frames.copy(), np.full((len(frames), SLOTS), ANYBODY)
    frame, key, player = _unless_replaced(frames, np.nonzero(held), unwritten, tuning, instruments)
    pitch = key + tuning[frame]
    shape = np.exp([each.harmonics for each in instruments])[player, semitone_index(pitch)]
    distance = abs(frames["pitch"][frame] - pitch[:, None])
    slot = np.where(distance.min(axis=1) < SAME_NOTE, distance.argmin(axis=1), SLOTS)

    # The rows of a unison lie together; the first stands for the note as it is heard.
    is_first = np.diff(frame * held.shape[1] + key, prepend=-1) > 0
    note = np.cumsum(is_first) - 1
    needy = ~is_first | (slot == SLOTS)
    slot[needy] = _spare_slots(frames, frame, slot, needy)
    new = needy & is_first & (slot < SLOTS)
    _draw(frames, frame[new], slot[new], pitch[new], shape[new])

    source = slot[is_first][note]
    shared = (slot < SLOTS) & (np.bincount(note, slot < SLOTS)[note] > 1)
    where = frame[shared], slot[shared]
    for field in NOTE_FIELDS:
        frames[field][where] = frames[field][frame[shared], source[shared]]
    _divide(frames, where, note[shared], shape[shared])
    owners[where] = player[shared]

    # The tracker wants a frame's notes from the lowest up, and a score's parts run downward.
    order = np.lexsort([-owners, frames["pitch"], frames["pitch"] == 0])
    rows = np.arange(len(frames))[:, None]
    for field in NOTE_FIELDS:
        frames[field] = frames[field][rows, order]
    return frames, owners[rows, order]


def _unless_replaced(
    frames: Frames,
    written: tuple[Indices, ...],
    unwritten: Floats,
    tuning: Floats,
    instruments: Sequence[Instrument],
) -> tuple[Indices, ...]:
    """Leave out of ``written`` (frame, key, player) the notes for which another was played."""
    frame, key, player = written
    distance = abs(frames["pitch"][frame] - (key + tuning[frame])[:, None])
    is_stray = (frames["presence"] * unwritten)[frame] > CLEAR_PRESENCE
    is_replaced = np.any(is_stray & (distance < SLIP_SEMITONES), axis=1)
    is_replaced &= ~np.array([each.polyphonic for each in instruments])[player]
    return tuple(column[~is_replaced] for column in written)


def _spare_slots(
    frames: Frames, frame: Indices, slot: Indices, needy: NDArray[np.bool_]
) -> Indices:
    """A slot for each of the ``needy`` rows, the emptiest first; ``SLOTS`` when none is left."""
    presence = np.pad(frames["presence"], ((0, 0), (0, 1)), constant_values=SPARE_PRESENCE)
    presence[frame[~needy], slot[~needy]] = 1
    frame = frame[needy]
    turn = np.minimum(np.arange(len(frame)) - np.searchsorted(frame, frame), SLOTS)
    spare = np.argsort(presence, axis=1)[frame, turn]
    return np.where(presence[frame, spare] < SPARE_PRESENCE, spare, SLOTS)


def _draw(frames: Frames, frame: Indices, slot: Indices, pitch: Floats, shape: Floats) -> None:
    """Make notes of the bank's ``shape``, as loud as the mix is at their strong harmonics."""
    spectra = frames["spectrum"].astype(np.float32)
    bins = np.rint(np.outer(hertz(pitch) / BIN_HERTZ, np.arange(1, HARMONICS + 1))).astype("f4")
    power = sum(read_spectra(spectra, frame[:, None], bins + step) ** 2 for step in (-1, 0, 1))
    mix = np.sqrt(power / NOISE_BANDWIDTH)
    size = np.average(log_partials(mix) - np.log(shape), axis=1, weights=shape, keepdims=True)
    partials = ADDED_SHARE * np.minimum(np.exp(size) * shape, mix)
    amplitude = np.linalg.norm(partials, axis=1) * NOISE_BANDWIDTH**0.5
    known = {
        "pitch": pitch,
        "presence": ADDED_PRESENCE * amplitude**2 / (amplitude**2 + FAINT_AMPLITUDE**2),
        "amplitude": amplitude,
        "partials": partials,
        "clarity": partials / (mix + 1e-9),
    }
    for field in NOTE_FIELDS:
        frames[field][frame, slot] = known.get(field, 0)


def _divide(frames: Frames, where: tuple[Indices, Indices], note: Indices, shape: Floats) -> None:
    """Share the power of each harmonic among the copies of a note."""
    power = shape ** (2 * BANK_WEIGHT)
    total = np.zeros((note.max(initial=0) + 1, HARMONICS))
    np.add.at(total, note, power)
    for field in ("partials", "clarity"):
        frames[field][where] *= np.sqrt(power / total[note])
    partials = frames["partials"][where].astype(np.float32)
    frames["amplitude"][where] = np.linalg.norm(partials, axis=1) * NOISE_BANDWIDTH**0.5
