"""What is wrong with a recording and when, and how to say so."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

_MOST_LISTED = 4
_SAME_FLAW_SECONDS = 0.05


@dataclass(frozen=True)
class Flaw:
    """A fault from ``start`` to ``end``, in seconds of the decoded recording.

    A "hole" is filled with silence. A "slip" is a loss of unknown length, which moves all that
    follows. At a "cut" the sound ends early. An "overlap" is sound left out because its time was
    already taken. From a "mixdown" on, there are more channels than could be foreseen.
    """

    kind: Literal["hole", "slip", "cut", "overlap", "mixdown"]
    start: float
    end: float


_MESSAGES = {
    "hole": "is damaged or has gaps; silence stands in for what is missing at {times}.",
    "slip": "is damaged at {times} and does not tell how much is lost, so later sound may be "
    "out of time.",
    "cut": "is truncated or damaged; the sound that can be read ends at {times}.",
    "overlap": "has sound whose timestamps overlap; to stay with the picture, some is left out "
    "at {times}.",
    "mixdown": "gains channels at {times}, which are mixed down. To keep them, cut the file there.",
}


def describe_flaws(flaws: Iterable[Flaw], start: float, end: float) -> Iterator[str]:
    """Yield a sentence, less its subject, for each kind of flaw that bears on an excerpt."""
    ordered = sorted(flaws, key=lambda flaw: flaw.start)
    for kind, message in _MESSAGES.items():
        spans: list[list[float]] = []
        for flaw in ordered:
            is_lasting = kind in ("slip", "mixdown")
            if flaw.kind == kind and flaw.start < end and (flaw.end >= start or is_lasting):
                if spans and flaw.start <= spans[-1][1] + _SAME_FLAW_SECONDS:
                    spans[-1][1] = max(spans[-1][1], flaw.end)
                else:
                    spans.append([flaw.start, flaw.end])
        if spans:
            times = [
                "-".join(dict.fromkeys(f"{time:.2f}" for time in span)) + " s" for span in spans
            ]
            more = f" and {len(times) - _MOST_LISTED} more places" * (len(times) > _MOST_LISTED)
            yield message.format(times=", ".join(times[:_MOST_LISTED]) + more)
