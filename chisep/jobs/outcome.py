"""How the work on one file fared, as data that can travel between processes."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Literal

from chisep.errors import ChisepError, ChisepWarning, blame
from chisep.jobs.folder import Document
from chisep.jobs.inputs import Task


@dataclass(frozen=True)
class Outcome:
    """It has a ``result`` unless it failed, and then an ``error``."""

    task: Task
    status: Literal["separated", "skipped", "failed"]
    result: Document | None = None
    error: ChisepError | None = None
    warnings: tuple[str, ...] = ()


Finish = Callable[[Task, Outcome], None]


def attempt(task: Task, work: Callable[[], Document]) -> Outcome:
    """Do the work, wherever this runs, and bring back its warnings and any failure."""
    with _WARNINGS.collect() as messages:
        try:
            result = work()
        except Exception as error:
            return replace(failure(task, error), warnings=tuple(messages))
    return Outcome(task, "separated", brief(result), warnings=tuple(messages))


def brief(result: Document) -> Document:
    """Leave out what is bulky: a batch may hold thousands of results."""
    return {key: value for key, value in result.items() if key != "active_set"} | {
        "instruments": [
            {key: value for key, value in player.items() if key != "notes"}
            for player in result.get("instruments", ())
        ]
    }


def failure(task: Task, error: BaseException) -> Outcome:
    return Outcome(task, "failed", error=blame(task.source, error))


def lost_worker(task: Task) -> Outcome:
    reason = "Its worker process died, most likely for want of memory. Run fewer jobs at once."
    return failure(task, ChisepError(reason))


class _WarningCollector:
    """``warnings.catch_warnings`` for several threads at once, as in a Dask worker."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._messages: dict[int, dict[str, None]] = {}
        self._hook = ExitStack()

    @contextmanager
    def collect(self) -> Iterator[dict[str, None]]:
        """Give the distinct warnings of this thread, as the keys of a dict."""
        with self._lock:
            if not self._messages:
                self._install()
            messages = self._messages[threading.get_ident()] = {}
        try:
            yield messages
        finally:
            with self._lock:
                del self._messages[threading.get_ident()]
                if not self._messages:
                    self._hook.close()

    def _install(self) -> None:
        self._hook.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", ChisepWarning)
        show_as_usual = warnings.showwarning

        def show(message: Warning | str, *details, **options) -> None:  # type: ignore[no-untyped-def]
            messages = self._messages.get(threading.get_ident())
            if messages is None:
                show_as_usual(message, *details, **options)
            else:
                messages[str(message)] = None

        warnings.showwarning = show


_WARNINGS = _WarningCollector()
