"""How long-running work tells its caller how far it has come."""

from collections.abc import Callable

from chisep.errors import UsageError

Progress = Callable[[str, float], None]
"""Called with the current step's name and the share of the whole job done, from 0 to 1."""


def no_progress(step: str, done: float) -> None:
    """Ignore a progress report."""


def checked_progress(progress: Progress | None) -> Progress:
    """Return what a caller passed as ``progress``, or `no_progress` for nothing."""
    if progress and not callable(progress):
        raise UsageError(
            f"progress is a function of a step's name and the share done, not {progress!r}."
        )
    return progress or no_progress


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Let one step report from 0 to 1, while the whole job goes from ``start`` to ``end``."""
    return lambda step, done: progress(step, start + (end - start) * min(max(done, 0), 1))


def titled(progress: Progress, title: str) -> Progress:
    """Put ``title``, such as a file's name, before the name of each step."""
    return lambda step, done: progress(f"{title}: {step}", done)
