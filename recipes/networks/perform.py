"""Play composed notes with a palette, as unevenly as people do, in a random room."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from chisep.arrays import Floats
from chisep.audio.frames.grid import HOP_SECONDS, hertz
from recipes.networks.compose import LEAD_IN_SECONDS, SECONDS, Event, Player, Stroke
from recipes.networks.palette import INSTRUMENTS, OVERSAMPLING, RATE, Library, Palette

SAMPLES = round((LEAD_IN_SECONDS + SECONDS) * RATE)
HOP = round(HOP_SECONDS * RATE)
FFT_SIZE = 96000  # What a long echo wraps around lands in the lead-in, which is cut.
FREQUENCIES = fft.rfftfreq(FFT_SIZE, 1 / RATE).astype(np.float32)
OCTAVES = np.log2(np.maximum(FREQUENCIES, 20) / 20)

# The deepest vibrato each instrument is given, in semitones. The rest play nearly straight.
VIBRATO = {"violin": 0.38, "viola": 0.33, "cello": 0.3, "double-bass": 0.18, "voice": 0.7}
VIBRATO |= {"flute": 0.12, "oboe": 0.12, "saxophone": 0.16, "bassoon": 0.1, "trumpet": 0.07}
# A wind player's vibrato is mostly one of breath: its deepest swing of level, in nepers.
TREMOLO = {"flute": 0.25, "oboe": 0.22, "bassoon": 0.18, "saxophone": 0.1, "trumpet": 0.06}
# As a note swells, its upper harmonics grow faster than its lower ones, by this power of the level.
BRIGHTENING = dict.fromkeys(("trumpet", "horn", "trombone", "tuba"), 1.2)
BRIGHTENING |= {"flute": 0.9, "clarinet": 0.8, "saxophone": 0.7, "oboe": 0.5, "bassoon": 0.5}
OTHERS_BRIGHTENING = 0.3
GLIDE_SECONDS = {"voice": 0.09, "violin": 0.02, "viola": 0.02, "cello": 0.02, "trombone": 0.03}
PLUCKED = ("bass-guitar", "sitar", "banjo", "koto")


class Lane(NamedTuple):
    """One line of notes: its sound, and its pitch at every hop (NaN in a rest)."""

    sound: Floats
    pitch: Floats


def wander(rng: Generator, steps: int, period: float) -> Floats:
    """A slow random curve of unit deviation that turns about every ``period`` steps."""
    turns = rng.standard_normal(int(steps / period) + 2)
    return np.interp(np.arange(steps) / period, np.arange(len(turns)), turns)


def read_at(sound: Floats, positions: np.ndarray) -> Floats:
    positions = positions[positions < len(sound) - 1]
    whole = positions.astype(np.int32)
    before = sound[whole]
    return before + (positions - whole).astype(np.float32) * (sound[whole + 1] - before)


def add_at(track: Floats, sound: Floats, first: int) -> None:
    track[first : first + len(sound)] += sound[: max(len(track) - first, 0)]


class Performer:
    """A player's habits: library, tuning, vibrato and articulation."""

    def __init__(self, instrument: str, palette: Palette, tuning: float, rng: Generator) -> None:
        libraries = palette.libraries[instrument]
        recorded = np.array([library.recorded for library in libraries])
        odds = np.where(recorded, 1 / max(recorded.sum(), 1), 1 / max((~recorded).sum(), 1))
        self.library: Library = libraries[rng.choice(len(libraries), p=odds / odds.sum())]
        self.rng, self.sings = rng, instrument == "voice"
        self.struck = INSTRUMENTS[instrument].chordal or instrument in PLUCKED
        self.tuning = tuning + rng.normal(0, 0.05)
        # Playing every sample transposed moves the formants: another instrument of the kind.
        self.transposition = rng.normal(0, 1.1)
        warmth = rng.uniform(0.1, 1) * (rng.random() < 0.85)
        self.vibrato = VIBRATO.get(instrument, 0.02) * warmth
        self.tremolo = TREMOLO.get(instrument, 0) * warmth
        self.brightening = BRIGHTENING.get(instrument, OTHERS_BRIGHTENING) * rng.uniform(0.5, 1.5)
        self.vibrato_hertz = rng.uniform(4.5, 6.8)
        self.glide = GLIDE_SECONDS.get(instrument, 0.006) * rng.uniform(0.3, 1.5)
        self.slurs = rng.choice([0.1, 0.5, 0.9])
        # Libraries start their notes gently. In music, many are begun at full strength.
        self.accents = rng.choice([0, 0.3, 0.8])

    def wave(self, steps: int) -> Floats:
        """The course of a note's vibrato, from -1 to 1, at one step a millisecond."""
        rng, time = self.rng, np.arange(steps) / 1000
        cycles = self.vibrato_hertz * time + rng.random() + 0.1 * wander(rng, steps, 300)
        return np.sin(2 * np.pi * cycles) * np.minimum(time / rng.uniform(0.02, 0.4), 1)

    def bend(self, wave: Floats, interval: float) -> Floats:
        """Semitones off the written pitch."""
        rng, steps = self.rng, len(wave)
        if self.struck:
            return np.full(steps, rng.normal(0, 0.02))
        bend = self.vibrato * wave + rng.normal(0, 0.07)
        bend += wander(rng, steps, 150) * (0.2 if self.sings else 0.025)
        return bend - np.clip(interval, -4, 4) * np.exp(-np.arange(steps) / 1000 / self.glide)

    def swell(self, wave: Floats, faded_in: bool) -> Floats:
        """The level at which a held note is blown, bowed or sung."""
        rng, time = self.rng, np.arange(len(wave))
        course = 0.2 * wander(rng, len(time), 400) + self.tremolo * wave
        course += rng.normal(-0.1, 0.4) * (time / len(time) - 0.5)
        return np.exp(course) * (np.minimum((time + 1) / rng.uniform(15, 60), 1) if faded_in else 1)

    def shaped(self, sound: Floats, level: Floats, pitch: float) -> Floats:
        """Give ``sound`` a ``level``, which its upper harmonics follow more steeply."""

        def by_sample(gain: Floats) -> Floats:
            return np.repeat(gain.astype(np.float32), RATE // 1000)[: len(sound)]

        if self.struck:
            return sound * by_sample(level)
        pole = np.float32(np.exp(-2 * np.pi * max(2 * hertz(pitch), 400) / RATE))
        low = signal.lfilter([1 - pole], [np.float32(1), -pole], sound)
        return by_sample(level) * (low + (sound - low) * by_sample(level**self.brightening))

    def play(self, events: list[Event]) -> Lane:
        rng, library = self.rng, self.library
        lane = Lane(np.zeros(SAMPLES, np.float32), np.full(SAMPLES // HOP, np.nan, np.float32))
        previous = Event(-9, -9, 0)
        for event in events:
            slurred = not self.struck and event.start - previous.end < 0.01
            slurred = slurred and rng.random() < self.slurs
            scoop = rng.uniform(0, 2) if self.sings else 0
            interval, previous = event.pitch - previous.pitch if slurred else scoop, event
            distance = abs(library.pitches + self.transposition - event.pitch)
            choice = np.argmin(distance + rng.random(len(distance)))
            if distance[choice] > 6:
                continue
            held = round(1000 * (event.end - event.start))
            release = round(rng.uniform(20, 120))
            time = np.arange(held + release)
            wave = self.wave(len(time))
            pitch = event.pitch + self.tuning + self.bend(wave, interval)
            speed = OVERSAMPLING * 2 ** ((pitch - library.pitches[choice]) / 12)
            source = library.sounds[choice]
            spare = max(len(source) - speed.sum() * RATE / 1000, 0)
            faded_in = slurred or (not self.struck and rng.random() < self.accents)
            skipped = spare * rng.uniform(0.2, 0.8) if faded_in else 0
            sound = read_at(source, skipped + np.cumsum(np.repeat(speed, RATE // 1000)))
            sounded = len(sound) * 1000 // RATE
            held = min(held, sounded - 20)
            level = np.exp(-4 * np.maximum(time - held, 0) / release + rng.normal(0, 0.25))
            level *= np.clip((sounded - time) / 20, 0, 1)
            if not self.struck:
                level *= self.swell(wave, faded_in)
            first = max(round((event.start + LEAD_IN_SECONDS + rng.normal(0, 0.015)) * RATE), 0)
            add_at(lane.sound, self.shaped(sound, level, event.pitch), first)
            hops = np.arange(
                -(-first // HOP), min((first + held * RATE // 1000) // HOP + 1, len(lane.pitch))
            )
            lane.pitch[hops] = pitch[(hops * HOP - first) * 1000 // RATE]
        return lane


def play_drums(strokes: list[Stroke], palette: Palette, rng: Generator) -> Floats:
    kit = palette.kits[0 if rng.random() < 0.25 else rng.integers(len(palette.kits))]
    track = np.zeros(SAMPLES, np.float32)
    for kind, sounds in kit.items():
        speed = OVERSAMPLING * 2 ** rng.normal(0, 0.2)
        source = sounds[rng.integers(len(sounds))]
        sound = read_at(source, np.arange(0, len(source), speed))
        sound *= np.exp(rng.normal(0, 0.4) - np.arange(len(sound)) / RATE * rng.uniform(0, 8))
        for stroke in strokes:
            if stroke.kind == kind:
                add_at(track, stroke.gain * sound, round((stroke.start + LEAD_IN_SECONDS) * RATE))
    return track


def equaliser(rng: Generator, decibels: float) -> Floats:
    """A random tilt with broad and narrow bumps, as gains over FREQUENCIES."""
    curve = rng.normal(0, 0.55) * np.linspace(-4.5, 4.5, 90)
    curve += wander(rng, 90, 12) + 0.6 * wander(rng, 90, 3)
    return np.interp(OCTAVES, np.arange(90) / 10, 10 ** (decibels * curve / 20)).astype(np.float32)


class Room:
    """A reverberation time and a distance; every player stands somewhere else in it."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.seconds = rng, rng.choice([0.15, 0.3, 0.5, 0.9, 1.6]) * rng.uniform(0.7, 1.3)
        self.wetness = 10 ** (rng.uniform(-22, 3) / 20)

    def response(self) -> np.ndarray:
        rng, time = self.rng, np.arange(int(min(self.seconds, 1.2) * RATE)) / RATE
        echo = rng.standard_normal(len(time)) * np.exp(-6.9 * time / self.seconds) * (time > 0.003)
        echo = (self.wetness * echo / np.linalg.norm(echo)).astype(np.float32)
        reflections = np.zeros(RATE // 50, np.float32)
        reflections[rng.integers(20, len(reflections), 3)] = rng.normal(0, 0.2, 3)
        echo[: len(reflections)] += reflections
        damping = 1 / np.sqrt(1 + (FREQUENCIES / rng.uniform(2000, 8000)) ** 2)
        return (1 + fft.rfft(echo, FFT_SIZE) * damping) * equaliser(rng, rng.uniform(1, 4))

    def record(self, sounds: Floats, decibels: float) -> Floats:
        """Pass one player's lanes (lanes, SAMPLES) through the room, and set their level."""
        heard = fft.irfft(fft.rfft(sounds, FFT_SIZE) * self.response())[:, :SAMPLES]
        power = (heard.sum(axis=0).reshape(-1, 4 * HOP) ** 2).mean(axis=1)
        return heard * np.float32(10 ** (decibels / 20) / np.sqrt(np.quantile(power, 0.8) + 1e-4))


def background(rng: Generator) -> Floats:
    """Hiss, and often the rumble and hum of a real room."""

    def coloured(gains: Floats, decibels: float) -> Floats:
        noise = fft.irfft(
            gains * rng.standard_normal(2 * len(gains), np.float32).view(np.complex64)
        )
        return noise[:SAMPLES] * np.float32(10 ** (decibels / 20) / noise.std())

    slope = (1 + FREQUENCIES / 50) ** np.float32(-rng.uniform(0, 1))
    noise = coloured(slope * equaliser(rng, 3), rng.uniform(-60, -25))
    if rng.random() < 0.5:
        rumble = equaliser(rng, 5) / (1 + (FREQUENCIES / rng.uniform(20, 90)) ** 3)
        noise += coloured(rumble, rng.uniform(-35, -5))
    if rng.random() < 0.15:
        phase = 2 * np.pi * rng.choice([50, 60, 100, 120]) * np.arange(SAMPLES) / RATE
        noise += np.sin(phase) * 10 ** (rng.uniform(-50, -25) / 20)
    return noise


def overdrive(sounds: Floats, rng: Generator) -> Floats:
    """What an overdriven amplifier adds to the sum of ``sounds``, at their level."""
    clean = sounds.sum(axis=0)
    driven = np.tanh(clean * rng.uniform(0.5, 4) / (clean.std() + 1e-6) + 0.1) - np.tanh(0.1)
    return (driven * (clean @ clean) / (driven @ clean + 1e-6) - clean).astype(np.float32)


def perform(player: Player, palette: Palette, tuning: float, room: Room) -> list[Lane]:
    rng = room.rng
    performer = Performer(player.instrument, palette, tuning, rng)
    lanes = [performer.play(events) for events in player.lanes]
    if player.instrument == "guitar" and rng.random() < 0.3:
        added = overdrive(np.array([lane.sound for lane in lanes]), rng)
        lanes.append(Lane(added, np.full_like(lanes[0].pitch, np.nan)))
    sounds = room.record(np.array([lane.sound for lane in lanes]), rng.normal(0, 3.5))
    return [Lane(sound, lane.pitch) for sound, lane in zip(sounds, lanes, strict=True)]
