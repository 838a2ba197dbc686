"""Keeping decoded frames at the times that their timestamps give."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from chisep.audio.io.flaws import Flaw

if TYPE_CHECKING:
    from av import AudioFrame

# Timestamps are rounded, and some jitter by a frame. A true gap shows in all frames after it.
_FRAMES_AHEAD = 12
_SHORTEST_GAP_SECONDS = 0.008
# A browser's recorder skips a frame now and then. That is filled, but is no news.
_HICCUP_SECONDS = 0.021
# Where two clocks drift apart, the sound is put right only when the eye could notice.
_MOST_DRIFT_SECONDS = 0.04
# A longer jump forward, or a step back behind the frame before, is another clock taking over.
LONGEST_GAP_SECONDS = 3600.0
_LONGEST_STEP_BACK_SECONDS = 0.5


class Timed(NamedTuple):
    """A frame, its time in seconds if it states one, and whether decoding failed just before."""

    frame: "AudioFrame"
    time: float | None
    follows_error: bool


def keep_time(
    frames: Iterable[Timed], origin: float, flaws: list[Flaw], *, is_exact: bool, has_picture: bool
) -> Iterator["AudioFrame | float"]:
    """Yield the frames and, between them, the seconds to fill with silence or to leave out (< 0).

    Parameters
    ----------
    origin : float
        The timestamp at which the recording begins.
    flaws : list
        Receives each correction but a late start or a hiccup.
    is_exact : bool
        The timestamps count samples, so that even the shortest gap is real.
    has_picture : bool
        Overlapping sound must give way. Without a picture it is better to keep it all.
    """
    position, last_lag, last_seconds, is_first = 0.0, 0.0, 0.0, True
    for timed, ahead in _with_starts_ahead(frames):
        lags = [start - origin - position for start in ahead]
        lag = min(lags, key=abs) if lags and min(lags) * max(lags) > 0 else 0.0
        if is_first or timed.follows_error or is_exact:
            lag = lags[0] if lags else 0.0
            is_real = abs(lag) > (1e-6 if is_exact else 0.002)
        else:
            is_sudden = abs(lag - last_lag) > _SHORTEST_GAP_SECONDS < abs(lag)
            is_real = is_sudden or abs(lag) > _MOST_DRIFT_SECONDS

        if not is_real:
            if timed.follows_error and not is_first:
                flaws.append(Flaw("slip", position, position))
        elif 0 < lag <= LONGEST_GAP_SECONDS:
            if timed.follows_error or not (is_first or (lag < _HICCUP_SECONDS and not is_exact)):
                flaws.append(Flaw("hole", position, position + lag))
            position += lag
            yield lag
        elif has_picture and 0 < -lag <= max(last_seconds, _LONGEST_STEP_BACK_SECONDS):
            flaws.append(Flaw("overlap", position, position))
            position += lag
            yield lag
        else:
            origin += lag
            if lag > 0 or timed.follows_error:
                flaws.append(Flaw("slip", position, position))
        last_lag, is_first = 0.0 if is_real else lag, False
        last_seconds = timed.frame.samples / timed.frame.sample_rate
        position += last_seconds
        yield timed.frame


def _with_starts_ahead(frames: Iterable[Timed]) -> Iterator[tuple[Timed, list[float]]]:
    """Yield each frame with its start by its own timestamp, and by those of the next frames."""
    window: deque[tuple[Timed, float]] = deque()
    elapsed = 0.0
    for newest in chain(frames, [None]):
        if newest:
            window.append((newest, elapsed))
            elapsed += newest.frame.samples / newest.frame.sample_rate
        while len(window) > (_FRAMES_AHEAD if newest else 0):
            timed, begins = window[0]
            starts = [f.time - (later - begins) for f, later in window if f.time is not None]
            yield timed, starts if timed.time is not None else []
            window.popleft()
