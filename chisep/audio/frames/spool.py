"""Per-frame records kept in a temporary file, so that memory does not grow with length."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from chisep.errors import ChisepError


class Spool:
    """Rows of one type, written once and read any number of times. `close` deletes them."""

    def __init__(self, row: DTypeLike) -> None:
        self._row = np.dtype(row)
        with _explain_errors():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives until `close`)
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, rows: NDArray[Any]) -> None:
        with _explain_errors():
            self._file.seek(self._length * self._row.itemsize)
            self._file.write(rows.astype(self._row.base, copy=False).tobytes())
            self._file.flush()
        self._length += len(rows)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return the rows from ``start`` up to ``stop`` or the end, read-only."""
        self._file.seek(start * self._row.itemsize)
        return np.frombuffer(self._file.read((stop - start) * self._row.itemsize), self._row)

    def windows(self, size: int, margin: int) -> Iterator[tuple[NDArray[Any], slice]]:
        """Yield ``size`` rows at a time with context either side, and the rows' own slice."""
        for start in range(0, len(self), size):
            first = max(start - margin, 0)
            yield (
                self.read(first, start + size + margin),
                slice(start - first, start - first + size),
            )

    def sample(self, count: int) -> NDArray[Any]:
        """Return ``count`` evenly spread rows, or all rows if there are fewer."""
        if len(self) <= count:
            return self.read(0, len(self))
        return self.runs(((np.arange(count) + 0.5) * len(self) / count - 0.5).astype(int), 1)

    def runs(self, starts: Iterable[int], length: int) -> NDArray[Any]:
        """Return ``length`` rows from each of ``starts``, one run after another."""
        pieces = (self.read(start, start + length).tobytes() for start in starts)
        return np.frombuffer(b"".join(pieces), self._row)

    def close(self) -> None:
        with suppress(OSError):  # After a failed write, closing tries the write again.
            self._file.close()


@contextmanager
def _explain_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ChisepError(
            f"Cannot write temporary files: {error.strerror or error}. "
            "Free some space, or set TMPDIR to a folder that has some."
        ) from error
