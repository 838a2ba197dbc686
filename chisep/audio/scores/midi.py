"""Read the staves of a Standard MIDI File, with mido."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import mido
import numpy as np

from chisep.audio.scores.general_midi import DRUM_CHANNEL
from chisep.audio.scores.notation import Staff, UnreadableScore, as_notes

SUSTAIN_PEDAL, PEDAL_DOWN = 64, 64
DEFAULT_TEMPO = 500_000  # microseconds a beat
# The pedal, or a missing note-off, holds a note for no more than this many seconds.
LONGEST_RING = 1.5
# Tremolo, pizzicato and muted trumpet: notation programs give a player more channels for these.
TECHNIQUES = (44, 45, 59)
# mido refuses a whole file for a key signature out of range, which some programs write.
_KEY_SIGNATURE, _C_MAJOR = re.compile(rb"\xff\x59\x02..", re.DOTALL), b"\xff\x59\x02\0\0"


@dataclass
class _Channel:
    """What one track plays on one channel."""

    labels: list[str] = field(default_factory=list)
    program: int | None = None
    # How many notes each program played.
    programs: Counter[int | None] = field(default_factory=Counter)
    notes: list[tuple[float, float, int]] = field(default_factory=list)
    held: defaultdict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    pedalled: list[tuple[float, float, int]] | None = None

    def hear(self, message: Any, now: float) -> None:
        if message.type == "program_change":
            self.program = message.program
        elif message.type == "note_on" and message.velocity:
            self.held[message.note].append(now)
            self.programs[self.program] += 1
        elif message.type in ("note_on", "note_off") and self.held[message.note]:
            ended = self.notes if self.pedalled is None else self.pedalled
            ended.append((self.held[message.note].pop(0), now, message.note))
        elif message.is_cc(SUSTAIN_PEDAL) and message.value < PEDAL_DOWN:
            self._lift_pedal(now)
        elif message.is_cc(SUSTAIN_PEDAL):
            self.pedalled = self.pedalled or []

    def finish(self, now: float) -> None:
        self._lift_pedal(now)
        for pitch, starts in self.held.items():
            self.notes += [(start, min(now, start + LONGEST_RING), pitch) for start in starts]

    def main_program(self) -> int | None:
        used = [program for program, _ in self.programs.most_common() if program is not None]
        return min(used, key=TECHNIQUES.__contains__, default=self.program)

    def _lift_pedal(self, now: float) -> None:
        for start, end, pitch in self.pedalled or ():
            self.notes.append((start, max(end, min(now, start + LONGEST_RING)), pitch))
        self.pedalled = None


def read_midi(data: bytes) -> list[Staff]:
    """Return a staff for each track that has notes, or for each channel of a track with several."""
    file = mido.MidiFile(file=io.BytesIO(_KEY_SIGNATURE.sub(_C_MAJOR, data)), clip=True)
    if file.type == 2 and len(file.tracks) > 1:
        raise UnreadableScore("is a MIDI file of type 2, a set of patterns. Export type 0 or 1.")
    seconds = _clock(file)
    tracks = [_read_track(track, seconds) for track in file.tracks]
    # A channel's program may be set in another track: the conductor's, or the right hand's.
    programs: dict[int, int | None] = {}
    staves: list[Staff] = []
    is_whole_piece = sum(any(each.notes for each in track.values()) for _, track in tracks) == 1
    for labels, channels in tracks:
        for number, channel in channels.items():
            if channel.program is not None:
                programs[number] = channel.main_program()
        staves += _staves(labels, channels, programs, is_whole_piece)
    return staves


def _clock(file: mido.MidiFile) -> Callable[[list[int]], list[float]]:
    """Return the function from ticks to seconds. A tempo in any track holds for all."""
    division = file.ticks_per_beat
    if division < 0:  # Time code: frames a second, negated, and ticks a frame.
        return lambda ticks: [tick / (-(division >> 8) * (division & 0xFF)) for tick in ticks]
    tempi = {0: DEFAULT_TEMPO}
    for track in file.tracks:
        for tick, message in zip(_ticks(track), track, strict=True):
            if message.type == "set_tempo" and message.tempo:
                tempi[tick] = message.tempo
    changes = np.array(sorted(tempi))
    pace = np.array([tempi[tick] / 1e6 / division for tick in changes.tolist()])
    elapsed = np.append(0, np.cumsum(np.diff(changes) * pace[:-1]))

    def seconds(ticks: list[int]) -> list[float]:
        last = np.searchsorted(changes, ticks, side="right") - 1
        return (elapsed[last] + (ticks - changes[last]) * pace[last]).tolist()

    return seconds


def _ticks(track: mido.MidiTrack) -> list[int]:
    return np.cumsum([message.time for message in track], dtype=np.int64).tolist()


def _read_track(
    track: mido.MidiTrack, seconds: Callable[[list[int]], list[float]]
) -> tuple[list[str], dict[int, _Channel]]:
    labels: list[str] = []
    channels: defaultdict[int, _Channel] = defaultdict(_Channel)
    labelled, now = labels, 0.0
    for now, message in zip(seconds(_ticks(track)), track, strict=True):
        if message.type == "channel_prefix":
            labelled = channels[message.channel].labels
        elif message.type in ("track_name", "instrument_name"):
            labelled.append(_decode(message.name))
        elif hasattr(message, "channel"):
            channels[message.channel].hear(message, now)
    for channel in channels.values():
        channel.finish(now)
    return labels, dict(sorted(channels.items()))


def _staves(
    labels: list[str],
    channels: dict[int, _Channel],
    programs: dict[int, int | None],
    is_whole_piece: bool,
) -> Iterator[Staff]:
    playing = {number: channel for number, channel in channels.items() if channel.notes}
    players: dict[int, list[tuple[float, float, int]]] = {}
    is_one_players = bool(labels) and not is_whole_piece
    for number, channel in playing.items():
        last = max(players, default=number)
        program, before = programs.get(number), programs.get(last)
        is_technique = program in TECHNIQUES and before not in TECHNIQUES
        goes_on = is_technique or (is_one_players and program == before)
        owner = last if goes_on and DRUM_CHANNEL not in (number, last) else number
        players.setdefault(owner, []).extend(channel.notes)
    for number, notes in players.items():
        # The name of a track that holds several players is the piece's title.
        names = [*(labels if len(players) == 1 else ()), *playing[number].labels]
        is_drums = number == DRUM_CHANNEL
        yield Staff(tuple(names), programs.get(number), as_notes(notes), is_drums, number)


def _decode(text: str) -> str:
    """MIDI names no encoding. mido assumes Latin-1, and today's programs write UTF-8."""
    with suppress(UnicodeError):
        return text.encode("latin-1").decode()
    return text
