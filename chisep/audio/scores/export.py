"""Write the players' notes as a Standard MIDI File.

That takes so little that it is done here, and mido is imported only to read a score.
"""

import struct
from collections.abc import Iterable

from chisep.audio.lineup.detection import Part
from chisep.audio.scores.general_midi import DRUM_CHANNEL, PROGRAMS
from chisep.audio.scores.vocabulary import meanings

# At 120 beats a minute, which every program assumes, a tick is about half a millisecond.
TICKS_PER_BEAT, BEAT_MICROSECONDS = 960, 500_000
CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]
NOTE_OFF, NOTE_ON, PROGRAM_CHANGE = 0x80, 0x90, 0xC0
TRACK_NAME, PORT, END_OF_TRACK, TEMPO = 0x03, 0x21, 0x2F, 0x51


def midi_file(parts: Iterable[Part]) -> bytes:
    """Return a type 1 file with one track for each pitched part, in the recording's own time."""
    tracks = []
    for index, part in enumerate(part for part in parts if part.pitched):
        port, channel = index // len(CHANNELS), CHANNELS[index % len(CHANNELS)]
        opening = [_meta(TRACK_NAME, part.name.encode(errors="replace"))]
        opening += [_meta(TEMPO, BEAT_MICROSECONDS.to_bytes(3))] * (index == 0)
        opening += [_meta(PORT, bytes([port]))] * (port > 0)
        opening += [bytes([PROGRAM_CHANGE | channel, _program(part.instrument)])]
        events = []
        for start, end, pitch, loudness in part.notes:
            velocity = min(max(round(127 * loudness), 1), 127)
            events.append((_tick(start), bytes([NOTE_ON | channel, pitch, velocity])))
            events.append(
                (max(_tick(end), _tick(start) + 1), bytes([NOTE_OFF | channel, pitch, 0]))
            )
        # At one tick a note-off sorts first, so a repeated note is released before it is struck.
        tracks.append(_track([(0, message) for message in opening] + sorted(events)))
    tracks = tracks or [_track([])]
    return struct.pack(">4sIHHH", b"MThd", 6, 1, len(tracks), TICKS_PER_BEAT) + b"".join(tracks)


def _program(instrument: str) -> int:
    """A trained instrument gets the program that its name suggests, or else the piano's."""
    return PROGRAMS[next(iter(meanings(instrument)), "piano")][0]


def _tick(seconds: float) -> int:
    return round(seconds * 1e6 / BEAT_MICROSECONDS * TICKS_PER_BEAT)


def _meta(kind: int, data: bytes) -> bytes:
    return bytes([0xFF, kind]) + _variable_length(len(data)) + data


def _track(events: Iterable[tuple[int, bytes]]) -> bytes:
    data, before = bytearray(), 0
    for tick, message in events:
        data += _variable_length(tick - before) + message
        before = tick
    data += b"\0" + _meta(END_OF_TRACK, b"")
    return struct.pack(">4sI", b"MTrk", len(data)) + data


def _variable_length(number: int) -> bytes:
    """Seven bits a byte, highest first; the top bit says that another byte follows."""
    shifts = range(7 * (max(number.bit_length() - 1, 0) // 7), -1, -7)
    return bytes(number >> shift & 0x7F | 0x80 * (shift > 0) for shift in shifts)
