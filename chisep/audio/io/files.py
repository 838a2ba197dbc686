"""Decoding a file: each section with the library that suits it, and all as one recording."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from chisep.arrays import Floats
from chisep.audio.io.containers import find_sections
from chisep.audio.io.containers.section import Section
from chisep.audio.io.decoders import (
    Decoder,
    SndfileDecoder,
    UnreadableError,
    is_whole_file,
    silence,
)
from chisep.audio.io.flaws import Flaw
from chisep.audio.io.speakers import combine, route
from chisep.audio.io.timeline import LONGEST_GAP_SECONDS


class FileDecoder:
    """The sections of a file in turn, at the highest rate and with all the speakers among them.

    Attributes
    ----------
    tracks : tuple of str
        A description of each of the file's sound tracks.
    track : int
        The one in use, from 1: the one asked for if there is such, and else the default.
    """

    def __init__(self, path: Path, track: int | None = None) -> None:
        self.path, self._is_chosen = path, track is not None
        with path.open("rb") as file:
            self._sections = find_sections(file)
        self._is_plain = is_whole_file(path, self._sections[0])
        self.tracks: tuple[str, ...] = ("",)
        self.track = 1
        # A decoder reads a spliced section by calling back into Python, where Ctrl-C would be
        # swallowed and taken for the end of the file. It reaches only the main thread.
        with ThreadPoolExecutor(1) as thread:
            self._decoders = [
                thread.submit(self._open, path, section, track).result()
                for section in self._sections
            ]
        readable = [decoder for decoder in self._decoders if decoder]
        if not readable:
            raise UnreadableError
        self.sample_rate = max(decoder.sample_rate for decoder in readable)
        self.speakers = combine(decoder.speakers for decoder in readable)
        self.estimated_samples = sum(
            decoder.estimated_samples * self.sample_rate // decoder.sample_rate
            for decoder in readable
        )
        self._finished_flaws: list[Flaw] = []
        self._under_way: tuple[Decoder, float] | None = None

    @property
    def flaws(self) -> list[Flaw]:
        decoder, offset = self._under_way or (None, 0.0)
        return self._finished_flaws + _delayed(decoder.flaws if decoder else [], offset)

    @property
    def is_one_of_many(self) -> bool:
        """Whether there are several sound tracks, and nobody said which to take."""
        return len(self.tracks) > 1 and not self._is_chosen

    def list_tracks(self) -> str:
        return ", ".join(f"{number} ({label})" for number, label in enumerate(self.tracks, 1))

    def read(self, start: int) -> Generator[Floats, None, None]:
        with closing(self._read(start)) as blocks:
            if self._is_plain:
                yield from blocks
                return
            with ThreadPoolExecutor(1) as thread:
                while (block := thread.submit(next, blocks, None).result()) is not None:
                    yield block

    def _open(self, path: Path, section: Section, track: int | None) -> Decoder | None:
        for reader in section.readers:
            with suppress(UnreadableError):
                if reader == "libsndfile":
                    return _open_sndfile(path, section)
                from chisep.audio.io.ffmpeg import FfmpegDecoder

                decoder = FfmpegDecoder(path, section, track)
                if len(decoder.labels) > len(self.tracks):
                    self.tracks, self.track = decoder.labels, decoder.track
                return decoder
        return None

    def _read(self, start: int) -> Generator[Floats, None, None]:
        self._finished_flaws, self._under_way = [], None
        position = start if len(self._sections) == 1 else 0  # A lone section may be able to seek.
        skipped = position
        for section, decoder in zip(self._sections, self._decoders, strict=True):
            for block in self._read_section(section, decoder, position - skipped, skipped):
                if position + len(block) > start:
                    yield block[max(0, start - position) :]
                position += len(block)
            time = position / self.sample_rate
            flaws, self._under_way = self.flaws, None
            if section.cut_short or not (decoder or section.span):
                flaws.append(Flaw("cut", time, time))
            if section is not self._sections[-1]:  # Sound follows, and nobody knows how late.
                flaws = [replace(f, kind="slip") if f.kind == "cut" else f for f in flaws]
            self._finished_flaws = flaws

    def _read_section(
        self, section: Section, decoder: Decoder | None, position: int, skipped: int
    ) -> Iterator[Floats]:
        time = position / self.sample_rate
        if section.span is not None:
            held = sum(map(len, decoder.read(0))) / decoder.sample_rate if decoder else 0
            lost = section.span - held
            if 0 < lost <= LONGEST_GAP_SECONDS:
                self._finished_flaws.append(Flaw("hole", time, time + lost))
                samples = round(lost * self.sample_rate)
                yield from silence(samples - skipped, len(self.speakers))
                time, skipped = time + lost, max(0, skipped - samples)
            else:
                self._finished_flaws.append(Flaw("slip", time, time))
        if not decoder:
            return
        holes = [Flaw("hole", *hole) for hole in section.holes]
        slips = [Flaw("slip", end, end) for _, end in section.holes if not section.holes_are_exact]
        self._finished_flaws += _delayed(holes + slips, time)
        self._under_way = decoder, time
        with closing(decoder.read(skipped)) as own:
            blocks: Iterator[Floats] = own
            if decoder.sample_rate != self.sample_rate:
                from chisep.audio.io.ffmpeg import change_rate

                blocks = change_rate(own, decoder.sample_rate, self.sample_rate)
            for block in blocks:
                yield route(block, decoder.speakers, self.speakers)


def _open_sndfile(path: Path, section: Section) -> Decoder:
    decoder = SndfileDecoder(path, section)
    if decoder.format in ("AIFF", "CAF") and len(decoder.speakers) > 2:
        from chisep.audio.io.ffmpeg import FfmpegDecoder

        with suppress(UnreadableError):  # soundfile does not pass on the layouts of these.
            stored = FfmpegDecoder(path, section).stored_speakers
            decoder.speakers = stored if len(stored) == len(decoder.speakers) else decoder.speakers
    return decoder


def _delayed(flaws: list[Flaw], seconds: float) -> list[Flaw]:
    return [replace(flaw, start=flaw.start + seconds, end=flaw.end + seconds) for flaw in flaws]
