"""The refining stage: blocks of stems in, cleaner blocks out, one passage at a time."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.threads import Threads
from chisep.audio.stems.refining.passage import refine_passage

# Long enough to hear most pitches clear once, which places their players in the room.
PASSAGE_SECONDS = 15.5
# Passages fade into each other over the refiner's longest window.
OVERLAP_SECONDS = 1.0
# A passage takes some 25 MB per stem and channel. With more of them, passages go one at a time.
MOST_THREADED_SIGNALS = 5


def refine(
    blocks: Iterable[Floats], sample_rate: int, threads: Threads, scored: bool = False
) -> Iterator[Floats]:
    """Refine blocks of shape (stems, samples, channels), whose last stem is the residual.

    The blocks that come out are cut differently, and sum to the same mix. If ``scored``, a score
    has said whose note is whose, and no whole note is moved.
    """
    size, overlap = (round(each * sample_rate) for each in (PASSAGE_SECONDS, OVERLAP_SECONDS))
    blocks = iter(blocks)
    if (first := next(blocks, None)) is None:
        return
    passages = _overlapping(chain([first], blocks), size, overlap)
    work = partial(refine_passage, sample_rate=sample_rate, scored=scored)
    is_small = first.shape[0] * first.shape[2] <= MOST_THREADED_SIGNALS
    yield from _crossfaded(
        threads.map(work, passages) if is_small else map(work, passages), overlap
    )


def _overlapping(blocks: Iterable[Floats], size: int, overlap: int) -> Iterator[Floats]:
    """Yield passages of ``size`` samples. The last may be longer, so that none is a mere scrap."""
    held: list[Floats] = []
    for block in blocks:
        held.append(block)
        while sum(each.shape[1] for each in held) > size + 2 * overlap:
            stems = np.concatenate(held, axis=1)
            held = [stems[:, size - overlap :].copy()]
            yield stems[:, :size]
    if sum(each.shape[1] for each in held):
        yield np.concatenate(held, axis=1)


def _crossfaded(passages: Iterable[Floats], overlap: int) -> Iterator[Floats]:
    fall = np.cos(np.linspace(0, np.pi / 2, overlap, dtype=np.float32))[:, None] ** 2
    tail = None
    for stems in passages:
        if tail is not None:
            stems[:, :overlap] += fall * (tail - stems[:, :overlap])
        if stems.shape[1] > overlap:
            yield stems[:, :-overlap]
        tail = stems[:, -overlap:].copy()
    if tail is not None:
        yield tail
