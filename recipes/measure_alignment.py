"""Measure how the alignment's accuracy, time and memory go with the length of the music.

python recipes/measure_alignment.py [SCORE]

The score, by default Beethoven's Op. 18 No. 4 from music21's corpus, is played by ``fluidsynth``
with a wandering tempo. Its first two minutes and its first twenty are each aligned to as much of
the score.
"""

import argparse
import time
import tracemalloc
from pathlib import Path

import numpy as np
from music21 import corpus
from numpy.typing import NDArray
from soundfont import Note, render

from chisep.audio.frames.spectrogram import cut_into_frames
from chisep.audio.frames.threads import borrow_threads
from chisep.audio.hearing.listening import Hearing, listen
from chisep.audio.instruments.loading import load_bank
from chisep.audio.io import open_recording
from chisep.audio.scores.alignment import Alignment, align
from chisep.audio.scores.general_midi import PROGRAMS
from chisep.audio.scores.notation import Notes, Score
from chisep.audio.scores.reading import read_score
from chisep.progress import no_progress

RATE, MINUTES, TOLERANCE = 16000, (2, 20), 0.1


def with_rubato(part: Notes) -> Notes:
    """The tempo swings by a quarter, over phrases and over minutes."""
    played = part.copy()
    for field in ("start", "end"):
        played[field] += 0.3 * np.sin(part[field] / 2) + 4 * np.sin(part[field] / 40)
    return played


def perform(score: Score) -> NDArray:
    stems = [
        render(
            (Note(start, 0.95 * (end - start), pitch) for start, end, pitch in part.tolist()),
            program=PROGRAMS[instrument][0],
            sample_rate=RATE,
        )
        for instrument, part in zip(score.instruments, map(with_rubato, score.parts), strict=True)
    ]
    return sum(np.pad(stem, (0, max(map(len, stems)) - len(stem))) for stem in stems)


def share_on_time(score: Score, alignment: Alignment, hearing: Hearing) -> float:
    """The share of the notes played that the alignment has, in the right part, at that time."""
    return np.mean(
        [
            np.any(abs(placed["start"][placed["pitch"] == pitch] * hearing.hop - start) < TOLERANCE)
            for part, placed in zip(score.parts, alignment.parts, strict=True)
            for start, _, pitch in with_rubato(part).tolist()
        ]
    )


def measure(score: Score) -> tuple[float, float, float]:
    """Return the share of notes on time, CPU seconds and the peak of memory in megabytes."""
    spectrogram = cut_into_frames(open_recording(perform(score), sample_rate=RATE))
    with borrow_threads() as threads, listen(spectrogram, threads, no_progress) as hearing:
        on_time = share_on_time(score, align(hearing, score), hearing)
        started = time.process_time()
        align(hearing, score)
        seconds = time.process_time() - started
        tracemalloc.start()
        align(hearing, score)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    return on_time, seconds, peak / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("score", type=Path, nargs="?")
    path = parser.parse_args().score or corpus.getWork("beethoven/opus18no4")
    score = read_score(path, load_bank().names)
    print("minutes  within 100 ms  CPU seconds  peak MB")
    for minutes in MINUTES:
        parts = tuple(part[part["end"] < 60 * minutes] for part in score.parts)
        on_time, seconds, peak = measure(score._replace(parts=parts))
        print(f"{minutes:7}{on_time:15.0%}{seconds:13.2f}{peak:9.0f}", flush=True)


if __name__ == "__main__":
    main()
