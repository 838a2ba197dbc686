"""The first pass over a recording: hear it, choose the line-up, and give every note its player."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import numpy as np

from chisep.audio.frames.grid import Floats
from chisep.audio.frames.spool import Spool
from chisep.audio.frames.stft import Stft, on_grid
from chisep.audio.frames.threads import Threads, borrow_threads
from chisep.audio.hearing.pauses import pause_level, without_the_room
from chisep.audio.hearing.peaks import SLOTS
from chisep.audio.hearing.records import FRAME, hear
from chisep.audio.instruments.model import Instrument, read_instruments
from chisep.audio.io import Recording
from chisep.audio.lineup.active_set import find_active_set
from chisep.audio.lineup.detection import Detection
from chisep.audio.lineup.identification import given_the_others, renamed
from chisep.audio.lineup.parts import describe_players
from chisep.audio.lineup.search import complete_line_up, detect_line_up
from chisep.audio.tracking.assignment import settle
from chisep.audio.tracking.lines import audition, follow_pitched, follow_unpitched
from chisep.audio.tracking.players import seat
from chisep.bank import Bank
from chisep.progress import Progress, portion

# Frames spread over the whole recording, for the active set and for choosing the line-up.
ACTIVE_SET_FRAMES, LINE_UP_FRAMES = 240, 600
# The players are fitted to this many passages of this many frames, or to all of a short recording.
PASSAGES, PASSAGE_FRAMES = 16, 125
# The first pass's share of the time that both passes take, for an honest progress bar.
SURVEY_SHARE = 0.5
# The share of this pass that hearing takes.
HEARING_SHARE = 0.8


@dataclass(frozen=True)
class Survey:
    """What the second pass needs to know.

    Attributes
    ----------
    detection : Detection
    frames, shares : Spool
        What `hear` and `assign` said of every frame.
    instruments : list of Instrument
        One per player, the unpitched first; outsiders, who get no stem, are among them.
    pans : ndarray of shape (pitched players,)
    owners : list of int
        For each part, its place among those players.
    cores : Threads
    """

    detection: Detection
    frames: Spool
    shares: Spool
    instruments: list[Instrument]
    pans: Floats
    owners: list[int]
    cores: Threads


@contextmanager
def survey(
    recording: Recording, bank: Bank, line_up: Sequence[str] | None, progress: Progress
) -> Iterator[Survey]:
    """Listen to ``recording``; the line-up is detected unless it is given, by names in ``bank``."""
    instruments = read_instruments(bank)
    stft = Stft(recording.sample_rate, recording.channels)
    with ExitStack() as held:
        cores = held.enter_context(borrow_threads())
        frames = held.enter_context(closing(Spool(FRAME)))
        levels = []
        for block in hear(map(on_grid, stft.transform(recording.blocks())), cores):
            frames.append(block)
            levels.append(block["level"].copy())
            done = len(frames) * stft.hop / recording.estimated_samples
            progress("Listening", HEARING_SHARE * min(done, 1))

        pause = pause_level(np.concatenate(levels))
        spans = without_the_room(frames.sample(ACTIVE_SET_FRAMES), pause)
        active_set = find_active_set(spans, instruments)
        sample = without_the_room(frames.sample(LINE_UP_FRAMES), pause)
        if line_up:
            names, outsiders = complete_line_up(sample, instruments, line_up)
        else:
            names, outsiders = detect_line_up(sample, instruments, active_set)
        unpitched = [name for name in names if not instruments[name].pitched]
        pitched = [name for name in names if instruments[name].pitched]
        drummer = [each for each in outsiders if not each.pitched]
        others = [each for each in outsiders if each.pitched]

        passages = without_the_room(frames.sample(PASSAGES, PASSAGE_FRAMES), pause)
        if not line_up:
            pitched = audition(passages, pitched, others, instruments)
        tracked = [instruments[name] for name in pitched] + others
        seated = settle(passages, seat(tracked))
        shares = held.enter_context(closing(Spool(("f4", (SLOTS, len(tracked) + 1)))))
        tracking = portion(progress, HEARING_SHARE, 1)
        lines = follow_pitched(frames, shares, seated, instruments, pitched, pause, tracking)
        if not line_up:
            lines = renamed(lines, instruments)
        heard = follow_unpitched(frames, instruments, unpitched, pause) + given_the_others(lines)

        duration = recording.estimated_samples / recording.sample_rate
        hop = stft.hop / recording.sample_rate
        parts = describe_players(heard, line_up, bank.names, hop, duration)
        yield Survey(
            Detection(tuple(parts.values()), duration, active_set),
            frames,
            shares,
            drummer + [instruments[name] for name in unpitched] + tracked,
            seated.pan,
            [len(drummer) + index for index in parts],
            cores,
        )
