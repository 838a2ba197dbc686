"""Streams of array blocks: cut them to a new size, or give each some context."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


def slices(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into pieces of ``size``, and what is left over."""
    return [slice(first, min(first + size, length)) for first in range(0, length, size)]


def regroup(blocks: Iterable[NDArray[Any]], size: int) -> Iterator[NDArray[Any]]:
    """Yield the rows of ``blocks`` again, ``size`` at a time, and then those left over."""
    waiting: list[NDArray[Any]] = []
    for block in blocks:
        waiting.append(block)
        if sum(map(len, waiting)) >= size:
            rows = np.concatenate(waiting)
            whole = len(rows) - len(rows) % size
            yield from np.split(rows[:whole], whole // size)
            waiting = [rows[whole:]]
    if sum(map(len, waiting)):
        yield np.concatenate(waiting)


def with_margins(
    blocks: Iterable[NDArray[Any]], size: int, margin: int
) -> Iterator[tuple[NDArray[Any], slice]]:
    """Like `regroup`, with up to ``margin`` rows of context either side and the rows' own slice."""
    groups = regroup(blocks, size)
    current = next(groups, None)
    before = None if current is None else current[:0]
    while current is not None and before is not None:
        following = next(groups, None)
        after = current[:0] if following is None else following[:margin]
        yield (
            np.concatenate([before, current, after]),
            slice(len(before), len(before) + len(current)),
        )
        before, current = current[-margin:], following
