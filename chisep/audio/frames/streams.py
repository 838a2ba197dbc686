"""Sound that is derived from a recording as it is read, and streams of stems put side by side."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.io import Recording
from chisep.progress import Progress


class Derived(Recording):
    """What a stage leaves of ``source`` for the next: ``read`` computes its blocks on each pass.

    ``source`` must have been read once, so that its length is exact.
    """

    def __init__(self, source: Recording, read: Callable[[], Iterable[Floats]]) -> None:
        vars(self).update(vars(source))
        self._read = read

    def blocks(self) -> Iterator[Floats]:
        return cut_off(self._read(), self.estimated_samples)


def cut_off(blocks: Iterable[Floats], samples: int) -> Iterator[Floats]:
    """Yield the first ``samples`` of blocks of shape (..., samples, channels)."""
    for block in blocks:
        if samples > 0:
            yield block[..., :samples, :]
        samples -= block.shape[-2]


def in_step(streams: Sequence[Iterable[Floats]]) -> Iterator[list[Floats]]:
    """Cut streams of (..., samples, channels) at the same samples, until the shortest ends."""
    sources = [iter(stream) for stream in streams]
    held = [next(source, None) for source in sources]
    while len(blocks := [block for block in held if block is not None]) == len(sources):
        samples = min(block.shape[-2] for block in blocks)
        yield [block[..., :samples, :] for block in blocks]
        held = [
            block[..., samples:, :] if block.shape[-2] > samples else next(source, None)
            for block, source in zip(blocks, sources, strict=True)
        ]


def reported(
    blocks: Iterable[Floats], recording: Recording, progress: Progress
) -> Iterator[Floats]:
    """Pass on finished blocks of (stems, samples, channels), and tell how far they have come."""
    done = 0
    for stems in blocks:
        done += stems.shape[1]
        progress("Separating", done / recording.estimated_samples)
        yield stems


def with_residual(recording: Recording, streams: Sequence[Iterable[Floats]]) -> Iterator[Floats]:
    """Stack streams of (stems, samples, channels), and add the row that completes their sum."""
    for mix, *blocks in in_step([recording.blocks(), *streams]):
        stems = np.concatenate([*blocks, mix[None]])
        stems[-1] -= stems[:-1].sum(axis=0)
        yield stems
