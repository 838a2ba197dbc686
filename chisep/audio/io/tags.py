"""A recording's title, cover and timecode, and what of them goes for its stems too."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from chisep.audio.io.containers import chunks
from chisep.audio.io.containers.section import FileBytes, Section
from chisep.audio.io.decoders import UnreadableError

# Written into every stem, so that one is known for chisep's even without its result.json.
SIGNATURE = "Separated by chisep"

# These describe the mix's encoding, loudness or identity, and would be false of a stem.
_NOT_INHERITED = (
    r"encode[dr].*|(major_|compatible_)brands?|minor_version|handler_name|vendor_id|duration.*|bps.*"
    r"|_statistics.*|number_of_.*|replaygain.*|r128.*|mp3gain.*|tlen|tsiz"
    r"|(comment-)?itun(norm|smpb|pgap|movi).*"
    r"|gapless_playback|id3v2_priv.*|acoustid.*|cuesheet|waveformat.*|umid|coding_history"
    r"|metadata_block_picture|coverart.*|wmfsdk.*|isvbr|deviceconformancetemplate"
)
# FFmpeg leaves these under their ID3 names, which players of other formats do not know.
ID3_FRAMES = {"bpm": "TBPM", "initialkey": "TKEY", "isrc": "TSRC"}
_OTHER_NAMES = {"tmpo": "bpm", "uslt": "lyrics"}
_MAX_TAG_BYTES = 2**24 - 2**10  # What one block of a FLAC header holds.

# Fields of a broadcast WAV's bext chunk (EBU Tech 3285).
_TIME_REFERENCE, _VERSION, _CODING_HISTORY = 338, 346, 602


@dataclass(frozen=True)
class Cover:
    """A picture file; ``codec`` is FFmpeg's name for its format, ``role`` ID3's for its use."""

    content: bytes = field(repr=False)
    codec: str
    role: str


@dataclass(frozen=True)
class Tags:
    """What a file says about its sound.

    Attributes
    ----------
    text : dict of str to str
        By FFmpeg's names, in lower case: ``title``, ``artist``, ``album_artist``, ``track``.
    covers : tuple of Cover
    timecode : int or None
        The samples from midnight to the first one.
    origination : bytes
        The rest of a broadcast WAV's ``bext`` chunk: who recorded it, when, and how.
    """

    text: dict[str, str] = field(default_factory=dict)
    covers: tuple[Cover, ...] = ()
    timecode: int | None = None
    origination: bytes = field(default=b"", repr=False)

    @property
    def broadcast(self) -> bytes:
        """The content of a ``bext`` chunk, without the mix's identifier and loudness."""
        if self.timecode is None:
            return b""
        head = self.origination[:_TIME_REFERENCE].ljust(_TIME_REFERENCE, b"\0")
        fixed = head + struct.pack("<QH", self.timecode % 2**64, 1)
        return fixed.ljust(_CODING_HISTORY, b"\0") + self.origination[_CODING_HISTORY:]

    def adding(self, **text: str) -> "Tags":
        return replace(self, text=self.text | text)

    def starting_at(self, sample: int) -> "Tags":
        return self if self.timecode is None else replace(self, timecode=self.timecode + sample)

    def for_stem(self, stem: str, untitled: str) -> "Tags":
        """Add the stem's name to the title, for which ``untitled`` stands in among other tags."""
        if not (self.text or self.covers):
            return self
        title = self.text.get("title", _readable(untitled))
        return self.adding(title=f"{title} ({stem})" if title else stem)


def read_tags(path: Path, track: int) -> Tags:
    """Return the tags of a file that has sound. Those that cannot be read are passed over."""
    tags = Tags()
    with path.open("rb") as file:
        data = FileBytes(file)
        for chunk in chunks.walk(data):
            if chunk.label == b"bext" and _VERSION <= chunk.size < _MAX_TAG_BYTES:
                content = data.at(chunk.start, chunk.size)
                timecode = int.from_bytes(content[_TIME_REFERENCE:_VERSION], "little")
                tags = Tags(timecode=timecode, origination=content)
        if _is_untagged(data):  # Spares a plain WAV file the time it takes to load FFmpeg.
            return tags
    with suppress(UnreadableError):
        text, covers = _read_with_ffmpeg(path, Section((range(data.size),)), track)
        timecode_text = text.pop("time_reference", "")
        if tags.timecode is None and timecode_text.isdecimal():
            tags = Tags(timecode=int(timecode_text[:20]))
        tags = replace(tags, text=text, covers=covers)
    return tags


def _is_untagged(data: FileBytes) -> bool:
    if data.at(0, 4) not in (b"RIFF", b"RF64") or data.at(8, 4) != b"WAVE":
        return False
    for chunk in chunks.walk(data):
        head = data.at(chunk.start, 12)
        # FFmpeg and many editors write a list that holds only their own name.
        is_software = head[4:8] == b"ISFT" and chunk.size <= 13 + int.from_bytes(head[8:], "little")
        if chunk.label.lower() == b"id3 " or (head.startswith(b"INFO") and not is_software):
            return False
    return True


def _read_with_ffmpeg(
    path: Path, section: Section, track: int
) -> tuple[dict[str, str], tuple[Cover, ...]]:
    import av

    from chisep.audio.io.ffmpeg import open_container

    with open_container(path, section) as container:
        found = dict(container.metadata)
        if container.format.name == "ogg" and len(container.streams.audio) >= track:
            found |= container.streams.audio[track - 1].metadata
        pictures = [
            stream
            for stream in container.streams.video
            if av.stream.Disposition.attached_pic in stream.disposition and stream.codec_context
        ]
        covers = []
        with suppress(av.FFmpegError):  # Pictures are the first packets of a file.
            for _, packet in zip(pictures, container.demux(pictures), strict=False):
                role = packet.stream.metadata.get("comment", "Cover (front)")
                if 0 < packet.size < _MAX_TAG_BYTES:
                    covers.append(Cover(bytes(packet), packet.stream.codec_context.name, role))
    text = {
        _common_name(_readable(key)): _readable(value)
        for key, value in found.items()
        if value.strip() and value != SIGNATURE and not re.fullmatch(_NOT_INHERITED, key.lower())
    }
    return text, tuple(covers)


def _common_name(key: str) -> str:
    names = {frame.lower(): name for name, frame in ID3_FRAMES.items()} | _OTHER_NAMES
    without_language = re.sub(r"^(lyrics|comment)-[a-z]{3}$", r"\1", key.lower())
    return names.get(without_language, without_language)


def _readable(text: str) -> str:
    """Bytes that are not UTF-8 arrive as surrogates, and are most likely Windows' Latin-1."""
    content = text.encode(errors="surrogateescape")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
