"""Work on several blocks at once, in threads: NumPy frees the interpreter as it computes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a block's worth of memory, and beyond this the serial steps set the pace.
MAX_THREADS = 3
# Once glibc has freed a block of this size, it reuses smaller ones instead of asking the system for
# fresh pages each time, which would take a fifth of the run. Elsewhere the block does nothing.
REUSED_BYTES = 31 * 2**20


class Threads:
    """A pool of threads; made by `borrow_threads`."""

    def __init__(self, pool: ThreadPoolExecutor, threads: int) -> None:
        self._pool, self._ahead = pool, threads if threads > 1 else 0

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Like the built-in, and never more than one item per thread ahead of its reader."""
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(self._pool.submit(function, item))
            if len(pending) > self._ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def together(self, *tasks: Callable[[], Result]) -> list[Result]:
        """Run ``tasks`` side by side, and return their results."""
        return list(self.map(lambda task: task(), tasks))


@contextmanager
def borrow_threads() -> Iterator[Threads]:
    """Take over as many threads as BLAS is allowed, so that its limits (and ``--jobs``) hold.

    The products here are too small for BLAS to gain by threads, which spin on a busy machine.
    """
    np.empty(REUSED_BYTES, np.uint8)
    blas = ThreadpoolController().select(user_api="blas")
    allowed = min((library["num_threads"] for library in blas.info()), default=1)
    threads = min(allowed, MAX_THREADS)
    # The limit is the whole process's: a caller that finds it set must not restore it to 1 later.
    with (
        blas.limit(limits=1) if allowed > 1 else nullcontext(),
        ThreadPoolExecutor(threads) as pool,
    ):
        yield Threads(pool, threads)
