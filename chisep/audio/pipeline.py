"""The whole way from a recording to its stems, one call per stage.

Learned sounds are taken out first, and instruments are followed in what is left. The first pass
finds who plays what, and keeps that on disk. The second makes the stems. A stage that not
every run needs is imported when it is reached.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from chisep.arrays import Floats
from chisep.audio.frames.streams import reported
from chisep.audio.frames.threads import Threads, borrow_threads
from chisep.audio.instruments.model import Instrument, read_instruments
from chisep.audio.instruments.spectra import Sound, read_sounds
from chisep.audio.io import Recording
from chisep.audio.lineup.detection import Detection
from chisep.audio.lineup.parts import name_parts
from chisep.audio.lineup.search import choose_line_up
from chisep.audio.scores.notation import Notes, Score
from chisep.audio.scores.transcription import write_down
from chisep.audio.stems.synthesis import synthesise
from chisep.audio.tape.cleaning import hear_the_music
from chisep.audio.tracking.lines import Player, track
from chisep.bank import Bank
from chisep.errors import UsageError
from chisep.progress import Progress, portion

# For an honest progress bar: the first pass's share of the time, and hearing's share of that.
ANALYSIS_SHARE, HEARING_SHARE = 0.35, 0.8
SOUNDS_SHARE = 0.8  # Of the first pass, when there are learned sounds.


class Analysis(NamedTuple):
    """What the first pass found, and the second pass ready to run.

    Attributes
    ----------
    detection : Detection
    stems : callable
        Given a `Progress`, yields blocks of shape (parts + 1, samples, channels) that sum to the
        recording: one row for each of ``detection.parts``, and then the residual.
    """

    detection: Detection
    stems: Callable[[Progress], Iterator[Floats]]


@contextmanager
def analyse(
    recording: Recording,
    bank: Bank,
    names: Sequence[str] | None,
    progress: Progress,
    *,
    score: Score | None = None,
    fast: bool = False,
) -> Iterator[Analysis]:
    """Run the stages on ``recording``. ``score`` or ``names`` may give the line-up.

    ``fast`` leaves out the refining of the stems.
    """
    sounds, instruments = read_sounds(bank), read_instruments(bank)
    with borrow_threads() as threads, ExitStack() as stages:
        if not _wants_sounds(sounds, names, score):
            with _notes(recording, instruments, names, score, fast, threads, progress) as analysis:
                yield analysis
            return
        from chisep.audio.sounds.combining import combine
        from chisep.audio.sounds.stage import find_sounds

        first, second = portion(progress, 0, SOUNDS_SHARE), portion(progress, SOUNDS_SHARE, 1)
        with find_sounds(recording, sounds, instruments, names, threads, first) as found:
            notes = None
            if found.music:
                stage = _notes(found.music, instruments, found.players, None, fast, threads, second)
                notes = stages.enter_context(stage)
            yield Analysis(*combine(recording, found, notes, names or bank.names))


def _wants_sounds(
    sounds: Mapping[str, Sound], names: Sequence[str] | None, score: Score | None
) -> bool:
    """Whether the line-up holds any of ``sounds`` or, if it is not given, might."""
    given = score.instruments if score else names
    wanted = [name for name in sounds if not given or name in given]
    if score and wanted:
        raise UsageError(
            f"{wanted[0]} was learned as spectra, which cannot follow a score. Leave out --score, "
            "or train it again with --model notes."
        )
    return bool(wanted)


@contextmanager
def _notes(
    recording: Recording,
    instruments: Mapping[str, Instrument],
    names: Sequence[str] | None,
    score: Score | None,
    fast: bool,
    threads: Threads,
    progress: Progress,
) -> Iterator[Analysis]:
    """The stages for instruments that play notes."""
    listening, tracking = portion(progress, 0, HEARING_SHARE), portion(progress, HEARING_SHARE, 1)
    aligning = portion(progress, HEARING_SHARE, HEARING_SHARE)
    with ExitStack() as spools:
        names = score.instruments if score else names
        tape = spools.enter_context(hear_the_music(recording, names, threads, listening))
        line_up = choose_line_up(tape.hearing, instruments, names)
        hearing, prior = tape.hearing, None
        written: dict[Player, Notes] = {}
        if score:
            from chisep.audio.scores.guidance import follow_score

            guide = follow_score(hearing, line_up.players, score, aligning)
            hearing, prior, written = spools.enter_context(guide)
        tracks = spools.enter_context(
            track(hearing, line_up.players, tracking, prior, line_up.sketch)
        )
        parts = name_parts(hearing, tracks, line_up, instruments)
        parts = write_down(hearing, tracks, parts, written)

        def stems(progress: Progress) -> Iterator[Floats]:
            blocks = synthesise(tape.music, hearing, tracks, parts, threads)
            if not fast:
                from chisep.audio.stems.refining.stage import refine

                blocks = refine(blocks, recording.sample_rate, threads, tracks.scored)
            return reported(tape.restore(blocks), recording, progress)

        detection = Detection(tuple(parts.values()), hearing.duration, line_up.active_set)
        yield Analysis(detection, stems)
