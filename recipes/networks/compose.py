"""Write a few seconds of random music. It is tonal, so harmonics collide as they really do."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from recipes.networks.palette import COMMON, INSTRUMENTS, RARE

SECONDS = 4.096
LEAD_IN_SECONDS = 1.024
MAJOR_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
BAND_ONLY = ("guitar", "bass-guitar", "voice", "piano")
ORCHESTRAL = [name for name in COMMON if name not in BAND_ONLY]


class Event(NamedTuple):
    """A note, in seconds and MIDI pitch."""

    start: float
    end: float
    pitch: int


class Player(NamedTuple):
    """An instrument and its lanes; the notes of one lane do not overlap."""

    instrument: str
    lanes: list[list[Event]]


class Stroke(NamedTuple):
    start: float
    kind: str
    gain: float


class Song:
    """A pulse, a key and a chord on every beat."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.beat = rng.uniform(0.3, 1.0)
        self.first = -LEAD_IN_SECONDS + rng.uniform(0, 0.6)
        self.scale = (MAJOR_SCALE + rng.integers(12)) % 12
        self.roots = np.repeat(rng.integers(7, size=40), rng.choice([1, 1, 2, 4]))

    def chord(self, time: float) -> np.ndarray:
        root = self.roots[int((time - self.first) / self.beat + 0.01)]
        return self.scale[(root + np.array([0, 2, 4])) % 7]

    def rhythm(
        self, lengths: list[float], rest: float, longest: float
    ) -> list[tuple[float, float]]:
        """Spans whose lengths in beats are drawn from ``lengths``; some are left out as rests."""
        spans, time = [], self.first
        while time < SECONDS:
            beats = self.rng.choice(lengths)
            length = max(min(beats * self.beat, longest), 0.1)
            for _ in range(max(round(1 / beats), 1)):
                if self.rng.random() > rest and time < SECONDS:
                    spans.append((time, time + length))
                time += length
        return spans

    def pick(self, near: float, spread: float, classes: np.ndarray, instrument: str) -> int:
        compass = INSTRUMENTS[instrument]
        pitches = np.arange(compass.low, compass.high + 1)
        weights = np.exp(-abs(pitches - near) / spread) * (np.isin(pitches % 12, classes) + 0.01)
        return self.rng.choice(pitches, p=weights / weights.sum())

    def register(self, instrument: str) -> float:
        compass = INSTRUMENTS[instrument]
        return self.rng.triangular(compass.low, compass.middle, compass.high)

    def melody(self, instrument: str, chorale: bool) -> list[Event]:
        rng = self.rng
        styles = [[1, 1, 1, 2, 0.5], [1, 2, 2, 3], [0.5, 0.5, 1, 2], [0.25, 0.5, 0.5, 1]]
        styles.append([0.25, 0.25, 0.5, 0.5, 2])
        lengths = styles[0 if chorale else rng.integers(len(styles))]
        held = rng.choice([1, 1, 1, 0.9, 0.6, 0.45])
        home = pitch = self.register(instrument)
        events = []
        for start, end in self.rhythm(lengths, rng.choice([0.02, 0.1, 0.3]), longest=1.6):
            classes = self.chord(start) if rng.random() < 0.75 else self.scale
            pitch = self.pick(0.7 * pitch + 0.3 * home + rng.normal(0, 2), 2, classes, instrument)
            events.append(Event(start, start + max(held * (end - start), 0.1), pitch))
        return events

    def chords(self, instrument: str, home: float, size: int) -> list[list[Event]]:
        """Block chords, strums or a broken chord whose notes ring on."""
        rng = self.rng
        lanes: list[list[Event]] = [[] for _ in range(size)]
        broken = rng.random() < 0.35
        lengths = [0.25, 0.5, 0.5] if broken else [[1, 2, 4], [0.5, 1], [0.5]][rng.integers(3)]
        strum = rng.uniform(0, 0.012) if instrument == "guitar" else 0
        held = rng.uniform(1, size) if broken else rng.choice([1, 1, 0.8, 0.4])
        for count, (start, end) in enumerate(self.rhythm(lengths, 0.12, longest=2.5)):
            if count == 0 or not broken or count % size == 0:
                chord = self.chord(start)
                voicing = sorted({self.pick(home, 6, chord, instrument) for _ in range(size + 1)})
            for lane, pitch in enumerate(voicing[:size]):
                if not broken or lane == count % size:
                    length = max(held * (end - start), 0.1)
                    lanes[lane].append(Event(start + lane * strum, start + length, pitch))
        return lanes

    def player(self, instrument: str, chorale: bool = False) -> Player:
        rng = self.rng
        if not INSTRUMENTS[instrument].chordal or rng.random() < 0.12:
            return Player(instrument, [self.melody(instrument, chorale)])
        if instrument == "guitar":
            return Player(
                instrument, self.chords(instrument, rng.uniform(48, 68), rng.integers(2, 6))
            )
        lanes = self.chords(instrument, rng.uniform(50, 74), rng.integers(2, 5))
        if rng.random() < 0.7:
            lanes += self.chords(instrument, rng.uniform(34, 52), rng.integers(1, 3))
        if rng.random() < 0.5:
            lanes.append(self.melody(instrument, chorale))
        return Player(instrument, lanes)

    def drum_pattern(self) -> list[Stroke]:
        rng = self.rng
        cymbal, division = rng.choice(["hihat", "hihat", "ride"]), rng.choice([1, 2, 2, 4])
        beat = self.beat if self.beat < 0.7 else self.beat / 2
        cymbal_gain = rng.uniform(0.08, 0.5)
        strokes = []
        for count, time in enumerate(np.arange(self.first, SECONDS, beat / 4)):
            chances = {
                "kick": 0.9 if count % 8 == 0 else 0.15 * (count % 2 == 0),
                "snare": 0.9 if count % 8 == 4 else 0.07,
                cymbal: float(count % (4 // division) == 0),
                "tom": 0.03,
                "crash": 0.012,
            }
            for kind, chance in chances.items():
                if rng.random() < chance:
                    gain = cymbal_gain if kind in ("hihat", "ride", "crash") else 1
                    strokes.append(Stroke(time, kind, gain * rng.uniform(0.5, 1)))
        return strokes


def compose(rng: Generator) -> tuple[list[Player], list[Stroke]]:
    """Draw a line-up and its music: a solo, chamber music with or without piano, or a band."""

    def melodic(count: int) -> list[str]:
        pools = [ORCHESTRAL, list(RARE), ["voice"]]
        return [rng.choice(pools[rng.choice(3, p=[0.88, 0.08, 0.04])]) for _ in range(count)]

    def perhaps(chance: float, *names: str) -> list[str]:
        return [rng.choice(names)] if rng.random() < chance else []

    scene = rng.choice(
        ["solo", "chamber", "piano", "band", "noise"], p=[0.13, 0.47, 0.19, 0.19, 0.02]
    )
    names = {
        "solo": [rng.choice(list(INSTRUMENTS))],
        "chamber": melodic(rng.choice([2, 2, 2, 3, 4, 4, 4, 5])),
        "piano": [rng.choice(["piano"] * 7 + ["guitar"]), *melodic(rng.choice([1, 2, 2, 3]))],
        "band": [
            *perhaps(0.9, "bass-guitar"),
            *perhaps(0.9, "guitar", "guitar", "guitar", "guitar", "piano"),
            *perhaps(0.8, "voice"),
            *perhaps(0.2, "saxophone", "trumpet", "violin", *RARE),
        ],
        "noise": [],
    }[scene]
    song, chorale = Song(rng), rng.random() < 0.35
    drums = rng.random() < {"band": 0.9, "noise": 0.5}.get(scene, 0.02)
    return [song.player(name, chorale) for name in names], song.drum_pattern() if drums else []
