"""The note network: which instrument and which player a whole note sounds like."""

from collections.abc import Iterable, Iterator

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.blocks import with_margins
from chisep.audio.hearing.articulation import note_features
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS, Frames, load_network
from chisep.audio.hearing.pitch import sigmoid
from chisep.audio.hearing.segments import Segments, find_segments
from chisep.audio.hearing.timbre import perceptron

# The margin holds the rest of any note that a join would cut.
BLOCK_FRAMES, MARGIN_FRAMES = 1000, 48


def recognise(blocks: Iterable[Frames]) -> Iterator[Frames]:
    """Fill in what only a whole note shows, in the records of all of its frames."""
    for frames, own in with_margins(blocks, BLOCK_FRAMES, MARGIN_FRAMES):
        if frames["pitch"].any():
            notes = find_segments(frames["pitch"], frames["amplitude"])
            _identify(frames, notes)
            _place(frames, notes)
        yield frames[own]


def _identify(frames: Frames, notes: Segments) -> None:
    weights, cells = load_network("notes"), (notes.frame, notes.slot)
    out = perceptron(note_features(frames, notes), weights)
    logits, character, real = np.split(out, [len(KNOWN_INSTRUMENTS), -1], axis=1)
    # Together, the known instruments fit a note as well as their timbres do. That puts them on
    # one scale with the instruments of users' banks, which have only their timbres.
    by_timbre = frames["timbre"][cells].astype(np.float32) @ weights["timbres"]
    frames["identity"][cells] = (logits - _log_sum(logits))[notes.note] + _log_sum(by_timbre)
    frames["character"][cells] = character[notes.note]
    frames["real"][cells] = sigmoid(real[:, 0])[notes.note]


def _place(frames: Frames, notes: Segments) -> None:
    cells = notes.frame, notes.slot
    weight = frames["placing"][cells] * frames["presence"][cells]
    if weight.any():
        weight /= notes.total(weight)[notes.note] + 1e-12
        frames["pan"][cells] = notes.total(weight * frames["pan"][cells])[notes.note]
        frames["phases"][cells] = notes.total(weight[:, None] * frames["phases"][cells])[notes.note]


def _log_sum(logits: Floats) -> Floats:
    top = logits.max(axis=1, keepdims=True)
    return top + np.log(np.exp(logits - top).sum(axis=1, keepdims=True))
