"""Put a recording's learned sounds and its players into one result."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.streams import reported, with_residual
from chisep.audio.io import Recording
from chisep.audio.lineup.detection import ActiveSet, Detection, Part
from chisep.audio.sounds.stage import Sounds
from chisep.progress import Progress, no_progress

Stems = Callable[[Progress], Iterator[Floats]]

SPANS = 240  # Of the active set, at most.


def combine(
    recording: Recording,
    sounds: Sounds,
    notes: tuple[Detection, Stems] | None,
    order: Sequence[str],
) -> tuple[Detection, Stems]:
    """Return one detection with its parts in ``order``, and their stems with the residual."""
    parts = [*sounds.detection.parts, *(notes[0].parts if notes else ())]
    rows = _in_order(parts, order)

    def stems(progress: Progress) -> Iterator[Floats]:
        played = [(block[:-1] for block in notes[1](no_progress))] if notes else []
        blocks = with_residual(recording, [sounds.stems(), *played])
        for block in reported(blocks, recording, progress):
            yield block[[*rows, -1]]

    active_set = _stack(sounds.detection.active_set, notes[0].active_set if notes else None)
    return Detection(
        tuple(parts[row] for row in rows), sounds.detection.duration, active_set
    ), stems


def _in_order(parts: Sequence[Part], order: Sequence[str]) -> list[int]:
    """A name that stands in ``order`` once brings all of its parts; a repeated one, one by one."""
    rows: list[int] = []
    for name in order:
        mine = [
            row for row, part in enumerate(parts) if part.instrument == name and row not in rows
        ]
        rows += mine if order.count(name) == 1 else mine[:1]
    return rows


def _stack(sounds: ActiveSet, players: ActiveSet | None) -> ActiveSet:
    if not players:
        spans = min(sounds.strength.shape[1], SPANS)
        return ActiveSet(sounds.instruments, _in_spans(sounds.strength, spans))
    strength = _in_spans(sounds.strength, players.strength.shape[1])
    left = np.maximum(1 - strength.sum(axis=0), 0)
    names = sounds.instruments + players.instruments
    return ActiveSet(names, np.vstack([strength, left * players.strength]))


def _in_spans(strength: Floats, spans: int) -> Floats:
    """Average, or repeat, the columns into ``spans`` of them."""
    starts = np.arange(spans) * strength.shape[1] // spans
    counts = np.maximum(np.diff(starts, append=strength.shape[1]), 1)
    return (np.add.reduceat(strength, starts, axis=1) / counts).astype(np.float32)
