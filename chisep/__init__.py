"""Name the instruments in a recording and write one track for each."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from chisep.errors import ChisepError, ChisepWarning, UsageError
from chisep.version import __version__ as __version__

if TYPE_CHECKING:
    from chisep.audio.lineup.detection import Detection, Part
    from chisep.bank import Bank
    from chisep.jobs.separation import Separation, detect, separate
    from chisep.jobs.takes import train

__all__ = [
    "Bank",
    "ChisepError",
    "ChisepWarning",
    "Detection",
    "Part",
    "Separation",
    "UsageError",
    "detect",
    "separate",
    "train",
]

# Imported on first use, so that `chisep --help` and `chisep.sparse` wait for no audio library.
_HOMES = {
    "Bank": "chisep.bank",
    "Detection": "chisep.audio.lineup.detection",
    "Part": "chisep.audio.lineup.detection",
    "Separation": "chisep.jobs.separation",
    "detect": "chisep.jobs.separation",
    "separate": "chisep.jobs.separation",
    "train": "chisep.jobs.takes",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
