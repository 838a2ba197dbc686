"""The notes stage: write down what each player was heard to play."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.listening import Hearing
from chisep.audio.lineup.detection import Note, Part
from chisep.audio.scores.notation import Notes
from chisep.audio.scores.rolls import KEYS, written_roll
from chisep.audio.scores.segmentation import follow_chords, follow_line, fresh_starts, runs
from chisep.audio.scores.tuning import follow_tuning, without_vibrato
from chisep.audio.tracking.lines import Player, Tracks

BLOCK_FRAMES, MARGIN_FRAMES = 1000, 30
LEAST_SHARE = 0.02
# A pitch speaks for the keys within about this many semitones, so that vibrato stays on one.
SPREAD = 0.6
# Where a score has a note, what was heard of it counts this much more.
WRITTEN_WEIGHT = 1.5
# A frame in which a held note went unheard is taken to be this much below its neighbours.
UNHEARD_DB = 3.0
# A note is first heard this many frames after it starts, by the frames' own numbering.
LAG_FRAMES = 0.5
# The loudest notes, bar this share of them, have a loudness of 1.
LOUDEST_SHARE = 0.01
LEAST_LOUDNESS = 0.05

_Heard = tuple[int, int, int, float]
"""A note's first frame, the frame after its last, its key and its peak amplitude."""


def write_down(
    hearing: Hearing, tracks: Tracks, parts: Mapping[Player, Part], written: Mapping[Player, Notes]
) -> dict[Player, Part]:
    """Return ``parts`` with their notes. A score's ``written`` notes tell repeats apart."""
    heard: dict[Player, list[_Heard]] = {player: [] for player in parts if player in tracks.lines}
    parts = {player: replace(part, pitched=player in heard) for player, part in parts.items()}
    if not heard:
        return parts
    tuning = follow_tuning(hearing)
    for block, (frames, own) in enumerate(hearing.frames.windows(BLOCK_FRAMES, MARGIN_FRAMES)):
        first = block * BLOCK_FRAMES - own.start
        shares = tracks.shares.read(first, first + len(frames))
        pitch = without_vibrato(frames) - tuning[first : first + len(frames), None]
        for player, notes in heard.items():
            share = shares[..., tracks.lines[player].column]
            share = share * (frames["level"] >= hearing.pause)[:, None]
            found = _hear(frames, pitch, share, player, first, written.get(player))
            _carry_on(notes, found, first + own.start, first + own.stop)

    peaks = [peak for notes in heard.values() for *_, peak in notes]
    loudest = float(np.quantile(peaks or [1], 1 - LOUDEST_SHARE))
    return {
        player: replace(part, notes=tuple(_in_seconds(heard.get(player, []), hearing, loudest)))
        for player, part in parts.items()
    }


def _hear(
    frames: Frames, pitch: Floats, share: Floats, player: Player, first: int, written: Notes | None
) -> Iterator[_Heard]:
    """Yield one player's notes in a block of frames, which starts at frame ``first``."""
    frame, slot = np.nonzero(share > LEAST_SHARE)
    if not len(frame):
        return
    pitch, share = pitch[frame, slot].clip(0, KEYS - 2), share[frame, slot]
    lowest, is_chordal = int(pitch.min()), player.instrument.polyphonic
    evidence, nearest, amplitude = np.zeros((3, len(frames), int(pitch.max()) + 2 - lowest), "f4")
    # The sum, and not the norm: the high harmonics are the first to die between two notes.
    size = frames["partials"][frame, slot].sum(axis=1, dtype=np.float32) * frames["level"][frame]
    for keys in (np.floor(pitch), np.floor(pitch) + 1):
        cells, distance = (frame, keys.astype(np.intp) - lowest), abs(pitch - keys)
        np.add.at(evidence, cells, share * np.exp(-0.5 * (distance / SPREAD) ** 2))
        np.add.at(nearest, cells, share * (distance <= 0.5))
        np.maximum.at(amplitude, cells, size)

    held = np.zeros_like(evidence, bool)
    if written is not None:
        roll = written_roll(written, first + np.arange(len(frames) + 1.0))
        held = roll[:, lowest : lowest + evidence.shape[1]] > 0
        evidence[held] *= WRITTEN_WEIGHT
    down = follow_chords(nearest) if is_chordal else follow_line(evidence)
    if not is_chordal and (stops := held.sum(axis=1) > 1).any():  # A violin's double stops.
        down[stops] |= (follow_chords(nearest) & held)[stops]

    for start, end, key in runs(down):
        own, starts = amplitude[start:end, key], None
        if written is not None and held[start:end, key].mean() > 0.5:
            starts = _repeats(written, lowest + key, first + start, first + end)
        again = fresh_starts(_decibels(own).tolist(), is_struck=is_chordal, written=starts)
        for begin, stop in pairwise([0, *again, len(own)]):
            peak = float(own[begin:stop].max())
            yield first + start + begin, first + start + stop, lowest + key, peak


def _repeats(written: Notes, key: int, start: int, end: int) -> list[int]:
    """The frames, counted from ``start``, at which the score plays ``key`` again before ``end``."""
    own = written[(written["pitch"] == key) & (written["start"] < end) & (written["end"] > start)]
    return (np.sort(own["start"])[1:] - start).astype(int).tolist()


def _decibels(amplitude: Floats) -> Floats:
    heard = np.flatnonzero(amplitude)
    if not len(heard):
        return amplitude
    level = np.interp(np.arange(len(amplitude)), heard, 20 * np.log10(amplitude[heard]))
    return level - UNHEARD_DB * (amplitude == 0)


def _carry_on(notes: list[_Heard], found: Iterator[_Heard], first: int, last: int) -> None:
    """Add what lies between frames ``first`` and ``last``, joining a note that was cut in two."""
    cut = {}
    for index in reversed(range(max(len(notes) - BLOCK_FRAMES, 0), len(notes))):
        if notes[index][1] == first:
            cut[notes[index][2]] = index
    for start, end, key, peak in sorted(found, key=lambda note: note[1]):
        if start < first < end and key in cut:
            begun, _, _, before = notes[cut[key]]
            notes[cut[key]] = begun, min(end, last), key, max(peak, before)
        elif start < last and end > first:
            notes.append((max(start, first), min(end, last), key, peak))


def _in_seconds(notes: list[_Heard], hearing: Hearing, loudest: float) -> Iterator[Note]:
    for start, end, key, peak in sorted(notes):
        begins = round(max(start - LAG_FRAMES, 0) * hearing.hop, 3)
        ends = min(round((end - LAG_FRAMES) * hearing.hop, 3), hearing.duration)
        # General MIDI plays a note at an amplitude that goes with the square of its velocity.
        loudness = min(max((peak / (loudest or 1)) ** 0.5, LEAST_LOUDNESS), 1.0)
        if begins < ends:
            yield Note(begins, ends, key, round(loudness, 2))
