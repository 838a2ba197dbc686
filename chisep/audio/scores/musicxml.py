"""Read the staves of a MusicXML score, with music21.

music21 gets one part at a time, cut down to its notes. That is several times quicker than the whole
score, and no fault in a slur, a lyric or a page's layout can stop it.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, fromstring

from music21 import stream
from music21.musicxml.xmlToM21 import MusicXMLImporter

from chisep.audio.scores.general_midi import DRUM_CHANNEL
from chisep.audio.scores.notation import (
    SHORTEST_NOTE,
    Notes,
    Staff,
    UnreadableScore,
    as_notes,
    check_size,
)
from chisep.audio.scores.repeats import playing_order

DEFAULT_TEMPO = 100.0  # crotchets a minute
CROTCHETS = {"whole": 4, "half": 2, "quarter": 1, "eighth": 0.5, "16th": 0.25}
LABELS = ("part-name", "part-abbreviation", "*/instrument-name", "*/instrument-sound")
_KEPT = {
    "note": {"grace", "chord", "pitch", "rest", "duration", "tie"},
    "attributes": {"divisions", "time"},
    "backup": {"duration"},
    "forward": {"duration"},
}


class _Written(NamedTuple):
    """A note, in crotchets from the start of its bar. A grace note has no length."""

    offset: float
    length: float
    pitch: int
    is_tied_on: bool


class _Bar(NamedTuple):
    crotchets: float
    notes: list[_Written]


def read_musicxml(text: str) -> list[Staff]:
    """Return a staff for each part that has notes: at sounding pitch, with its repeats taken."""
    root = fromstring(text)
    measures = _measures_by_part(root)
    check_size(sum(1 for _ in root.iter("pitch")))
    columns = [
        [measure for measure in column if measure is not None]
        for column in zip_longest(*measures.values())
    ]
    order, tempi = playing_order(columns), list(_tempi(columns))
    parts = {part: _read_bars(own) for part, own in measures.items()}
    lengths = [_length(column) for column in zip_longest(*parts.values())]
    starts = [0.0]
    for index in order:
        starts.append(starts[-1] + lengths[index] * 60 / tempi[index])
    played = (bars[index] for bars in parts.values() for index in order if index < len(bars))
    check_size(sum(len(bar.notes) for bar in played), starts[-1])

    headers = {header.get("id"): header for header in root.iter("score-part")}
    return [
        _staff(headers.get(part, Element("")), measures[part], _play(bars, order, starts, tempi))
        for part, bars in parts.items()
    ]


def _measures_by_part(root: Element) -> dict[str | None, list[Element]]:
    if root.tag == "score-partwise":
        return {part.get("id"): part.findall("measure") for part in root.findall("part")}
    if root.tag != "score-timewise":
        raise UnreadableScore("is XML, but not a MusicXML score. Export it as MusicXML or MIDI.")
    measures: dict[str | None, list[Element]] = {}
    for part in root.findall("measure/part"):
        measures.setdefault(part.get("id"), []).append(part)
    return measures


def _tempi(columns: Sequence[Sequence[Element]]) -> Iterator[float]:
    """Yield each bar's crotchets a minute. The alignment makes up for changes within a bar."""
    tempo = DEFAULT_TEMPO
    for column in columns:
        marks = [
            _number(mark.findtext("per-minute"))
            * CROTCHETS.get(mark.findtext("beat-unit", ""), 0)
            * (1 if mark.find("beat-unit-dot") is None else 1.5)
            for measure in column
            for mark in measure.iter("metronome")
        ]
        sounds = [_number(each.get("tempo")) for bar in column for each in bar.iter("sound")]
        tempo = next(filter(None, sounds + marks), tempo)
        yield tempo


def _number(text: str | None) -> float:
    """The first number in a text such as ``c. 108-112``; 0 if there is none."""
    return float(found[0]) if (found := re.search(r"\d+(\.\d+)?", text or "")) else 0.0


def _read_bars(measures: Sequence[Element]) -> list[_Bar]:
    root = fromstring(
        '<score-partwise><part-list><score-part id="P"/></part-list></score-partwise>'
    )
    SubElement(root, "part", id="P").extend(map(_notes_only, measures))
    importer = MusicXMLImporter()
    with warnings.catch_warnings(action="ignore"):  # Of overfull bars, which it reads all the same.
        importer.xmlRootToScore(root, importer.stream)
    read = importer.stream.parts[0].getElementsByClass(stream.Measure)
    bars, shift = [], 0
    for measure, bar in zip(measures, read, strict=True):
        if (transpose := measure.find("attributes/transpose")) is not None:
            shift = round(float(transpose.findtext("chromatic") or 0))
            shift += 12 * int(transpose.findtext("octave-change") or 0)
        notes = [
            _Written(
                float(chord.offset),
                float(chord.quarterLength),
                round(note.pitch.ps) + shift,
                note.tie is not None and note.tie.type in ("start", "continue"),
            )
            for chord in bar.notes
            for note in getattr(chord, "notes", [chord])
        ]
        bars.append(_Bar(float(bar.highestTime), notes))
    return bars


def _notes_only(measure: Element) -> Element:
    """Copy a bar onto one staff and voice. Cues are another player's, and drums have no pitch."""
    copy = Element("measure")
    for element in measure:
        children = [child for child in element if child.tag in _KEPT.get(element.tag, ())]
        children = [child for child in children if not _is_senseless_metre(child)]
        if element.find("cue") is not None or element.find("unpitched") is not None:
            if element.find("chord") is None and element.find("grace") is None:
                SubElement(copy, "note").extend([Element("rest"), *element.findall("duration")])
        elif children:
            SubElement(copy, element.tag).extend(children)
    return copy


def _is_senseless_metre(element: Element) -> bool:
    """music21 would take minutes to divide a bar into hundreds of beats."""
    return element.tag == "time" and bool(re.search(r"\d{3}", " ".join(element.itertext())))


def _length(column: Sequence[_Bar | None]) -> float:
    """A bar is as long as its notes say: in an upbeat, a resting part may show a whole bar."""
    bars = [bar for bar in column if bar]
    return max(bar.crotchets for bar in [bar for bar in bars if bar.notes] or bars)


def _play(
    bars: Sequence[_Bar], order: Sequence[int], starts: Sequence[float], tempi: Sequence[float]
) -> Notes:
    rows: list[tuple[float, float, int]] = []
    tied: dict[int, int] = {}
    for index, bar_start in zip(order, starts, strict=False):
        for note in bars[index].notes if index < len(bars) else ():
            start = bar_start + note.offset * 60 / tempi[index]
            end = start + note.length * 60 / tempi[index]
            row = tied.get(note.pitch)
            if not note.length:
                rows.append((start - SHORTEST_NOTE, start, note.pitch))
                continue
            if row is not None and abs(rows[row][1] - start) < SHORTEST_NOTE:
                rows[tied.pop(note.pitch)] = rows[row][0], end, note.pitch
            else:
                row = len(rows)
                rows.append((start, end, note.pitch))
            if note.is_tied_on:
                tied[note.pitch] = row
    return as_notes(rows)


def _staff(header: Element, measures: Sequence[Element], notes: Notes) -> Staff:
    labels = [label for path in LABELS if (label := header.findtext(path))]
    program = int(_number(header.findtext("*/midi-program")))
    has_strokes = any(measure.find("note/unpitched") is not None for measure in measures)
    on_drum_channel = _number(header.findtext("*/midi-channel")) == DRUM_CHANNEL + 1
    percussion = on_drum_channel if len(notes) else has_strokes
    return Staff(tuple(labels), program - 1 if program else None, notes, percussion)
