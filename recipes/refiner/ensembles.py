"""Draw an ensemble and play it, dry: sampled notes in harmony, and real phrases in their key."""

from pathlib import Path

import numpy as np
import soxr
from numpy.random import Generator

from chisep.arrays import Floats
from chisep.audio.frames.grid import midi
from recipes.networks import compose
from recipes.networks.compose import LEAD_IN_SECONDS, ORCHESTRAL, Event, Song
from recipes.networks.concerts import BRASS, STRINGS, WINDS, read
from recipes.networks.palette import INSTRUMENTS, RATE, Palette
from recipes.networks.perform import Performer, add_at, overdrive, play_drums

# Two passages: long enough for the tracker to learn its players, and for the longest window.
SAMPLES = round(8.192 * RATE)
FAMILIES = (STRINGS, WINDS, ["trumpet", *BRASS])
CHOIR_REGISTERS = (71, 65, 58, 51)
# The chance that an instrument with real phrases plays one of them.
PHRASE_CHANCE = {"voice": 0.45, "violin": 0.25, "piano": 0.2}
OTHER_PHRASE_CHANCE = 0.1
# That a player takes a long rest, and that all but one do so together.
REST_CHANCE, SOLO_CHANCE = 0.15, 0.25
TRANSPOSITIONS = np.arange(-40, 41) / 10

Phrases = dict[str, list[Floats]]


class Piece(Song):
    """A song in which each player keeps to the register that `home` is set to."""

    home = 60.0

    def __init__(self, rng: Generator) -> None:
        super().__init__(rng)
        # Hymns are full of unisons, and other music avoids them. The network should know both.
        self.unison_chance = rng.choice([0.3, 1, 1])
        self.taken: list[list[Event]] = [[], []]

    def apart(self, lane: list[Event], passage: int, instrument: str) -> list[Event]:
        """Move most of the notes that double an earlier player's to another note of the chord."""
        moved = []
        for start, end, pitch in lane:
            others = {
                each.pitch
                for each in self.taken[passage]
                if min(each.end, end) > max(each.start, start) + 0.05
            }
            if pitch in others and self.rng.random() > self.unison_chance:
                tries = (self.pick(pitch, 3, self.chord(start), instrument) for _ in range(6))
                pitch = next((each for each in tries if each not in others), pitch)
            moved.append(Event(start, end, pitch))
        self.taken[passage] += moved
        return moved

    def register(self, instrument: str) -> float:
        return self.home

    @property
    def last(self) -> float:
        """The last beat whose notes can die away within a passage."""
        return self.first + (compose.SECONDS - 0.15 - self.first) // self.beat * self.beat

    def join(self, passages: list[Floats]) -> Floats:
        sound = np.zeros(SAMPLES, np.float32)
        for number, passage in enumerate(passages):
            start = round((self.first + LEAD_IN_SECONDS) * RATE)
            add_at(sound, passage[max(start - 800, 0) :], round(number * self.length * RATE))
        return sound

    @property
    def length(self) -> float:
        return self.last - self.first


def load_phrases(folder: Path) -> Phrases:
    return {
        each.name: [read(path)[0] for path in sorted(each.glob("*.ogg"))]
        for each in sorted(folder.iterdir())
    }


def draw_line_up(rng: Generator) -> list[str]:
    def some(names: list[str], *counts: int) -> list[str]:
        return rng.choice(names, rng.choice(counts), replace=False).tolist()

    def perhaps(chance: float, *names: str) -> list[str]:
        return [str(rng.choice(names))] if rng.random() < chance else []

    line_ups = [
        some(ORCHESTRAL, 2, 2, 2, 2, 3, 4, 4),
        some(FAMILIES[rng.integers(len(FAMILIES))], 2, 3, 4, 4, 5),
        ["voice"] * rng.choice([2, 3, 4, 4, 4]),
        ["piano", *some([*ORCHESTRAL, "voice", "violin"], 1, 2, 2)],
        [
            "bass-guitar",
            *perhaps(1, "guitar", "guitar", "guitar", "piano"),
            *perhaps(0.9, "voice", "voice", "voice", "voice", "saxophone", "trumpet"),
            *perhaps(0.9, "drums"),
        ],
    ]
    return line_ups[rng.choice(len(line_ups), p=[0.3, 0.15, 0.2, 0.1, 0.25])]


def play_ensemble(palette: Palette, phrases: Phrases, rng: Generator) -> tuple[list[str], Floats]:
    """Return a line-up and its dry sounds, of shape (players, SAMPLES)."""
    names, piece = draw_line_up(rng), Piece(rng)
    tuning, chorale = rng.normal(0.03, 0.12), rng.random() < 0.5
    sounds = []
    for number, name in enumerate(names):
        if name == "drums":
            strokes = [each for each in piece.drum_pattern() if each.start < piece.last - 0.01]
            sounds.append(piece.join([play_drums(strokes, palette, rng)] * 2))
        elif name in phrases and rng.random() < PHRASE_CHANCE.get(name, OTHER_PHRASE_CHANCE):
            sounds.append(_phrase_in_key(phrases[name], piece.scale + tuning, rng))
        else:
            piece.home = INSTRUMENTS[name].middle + rng.normal(0, 3)
            if names.count("voice") > 1:
                piece.home = CHOIR_REGISTERS[number] + rng.normal(0, 1.5)
            elif names.count(name) > 1:
                piece.home += 4 if names.index(name) == number else -5
            sounds.append(_play_part(name, piece, palette, tuning, chorale))
    played = np.array(sounds)
    for player in rng.permutation(len(names))[: rng.binomial(len(names) - 1, REST_CHANCE)]:
        played[player] *= _long_rest(rng)
    if rng.random() < SOLO_CHANCE:
        played[rng.permutation(len(names))[1:]] *= _long_rest(rng)
    return names, played


def _long_rest(rng: Generator) -> np.ndarray:
    """A gain that silences a player for some seconds, so that the network learns to leave it so."""
    start = rng.integers(-2 * RATE, SAMPLES - RATE)
    edges = np.array([0, 0.1, 0, 0.1]) + np.repeat([0, rng.uniform(0.8, 4)], 2)
    return np.interp(np.arange(SAMPLES), start + RATE * edges, [1, 0, 0, 1])


def _play_part(name: str, piece: Piece, palette: Palette, tuning: float, chorale: bool) -> Floats:
    rng = piece.rng
    performers = [Performer(name, palette, tuning, rng) for _ in range(3)]
    # The first whose library reaches well either side of the register.
    performer = min(
        performers,
        key=lambda each: (
            max(abs(each.library.pitches - piece.home - s).min() for s in (-4, 4)) // 2
        ),
    )
    passages = []
    for passage in range(2):
        lanes = [
            [Event(start, min(end, piece.last), pitch) for start, end, pitch in lane]
            for lane in piece.player(name, chorale).lanes
        ]
        if not INSTRUMENTS[name].chordal:
            lanes = [piece.apart(lane, passage, name) for lane in lanes]
        played = [performer.play([e for e in lane if e.end > e.start + 0.05]) for lane in lanes]
        passages.append(sum(lane.sound for lane in played))
    sound = piece.join(passages)
    return sound + overdrive(sound[None], rng) if name == "guitar" and rng.random() < 0.3 else sound


def _phrase_in_key(phrases: list[Floats], scale: np.ndarray, rng: Generator) -> Floats:
    """Cut a passage from real playing, and transpose it to where it best fits ``scale``."""
    lengths = np.array([len(each) for each in phrases]) ** 0.7
    phrase = phrases[rng.choice(len(phrases), p=lengths / lengths.sum())]
    needed = round(1.3 * SAMPLES)
    passage = np.resize(np.roll(phrase, -rng.integers(len(phrase))), needed)
    power = abs(np.fft.rfft(passage[:SAMPLES])) ** 2
    bins = np.arange(80 * SAMPLES // RATE, 1500 * SAMPLES // RATE)
    tenths = np.rint(10 * midi(bins * RATE / SAMPLES)).astype(int) % 120
    chroma = np.bincount(tenths, power[bins], 120)
    astray = (np.arange(120)[:, None] / 10 + TRANSPOSITIONS[:, None, None] - scale + 6) % 12 - 6
    fit = np.exp(-((astray / 0.2) ** 2)).sum(axis=-1) @ chroma
    shift = TRANSPOSITIONS[np.argmax(fit * rng.uniform(0.85, 1, len(fit)))]
    return soxr.resample(passage, RATE * 2 ** (shift / 12), RATE)[:SAMPLES]
