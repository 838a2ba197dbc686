"""Open a score file, whatever its kind, and say in one line why if that cannot be done."""

import hashlib
import io
import os
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import fromstring

from chisep.audio.io.recording import explain_read_errors
from chisep.audio.scores.casting import cast
from chisep.audio.scores.notation import Score, Staff, UnreadableScore, check_size
from chisep.errors import ChisepError, UsageError

# Each takes some hundred megabytes to parse. That of MusicXML holds for an .mxl once unpacked.
MIDI_MEGABYTES, XML_MEGABYTES = 4, 50
EXPORT = "Export the score as MusicXML or MIDI from a notation program."
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*")
_XML_STARTS = (b"<", b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"\0<")


def read_score(
    path: str | os.PathLike[str], known: Sequence[str], given: Sequence[str] | None = None
) -> Score:
    """Read a MIDI or MusicXML file, which is told by its contents and not by its name.

    Parameters
    ----------
    known : sequence of str
        The instruments of the bank.
    given : sequence of str, optional
        The instrument of each part, in order. By default the parts' names tell, or their programs.

    Raises
    ------
    UsageError
        If a part cannot be named, or ``given`` has the wrong length.
    ChisepError
        If the file is no score, is damaged or is too large.
    """
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"A score is the path of a MIDI or MusicXML file, not {type(path)}.")
    path = Path(path)
    with explain_read_errors(str(path)):
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise UsageError(f"The score {path} {problem}. Give a MIDI or MusicXML file.")
        with path.open("rb") as file:
            data = file.read(XML_MEGABYTES * 2**20 + 1)
    try:
        checksum = hashlib.sha256(data).hexdigest()[:32]
        score = Score(path.absolute(), checksum, *cast(str(path), _read_staves(data), known, given))
        if not any(map(len, score.parts)):
            raise UnreadableScore("has no notes with a pitch, so there is nothing to follow.")
    except UnreadableScore as error:
        raise ChisepError(f"The score {path} {error}") from error.__cause__
    return score


def _read_staves(data: bytes) -> list[Staff]:
    try:
        staves = [staff for staff in _parse(data) if len(staff.notes) or staff.percussion]
    except (ChisepError, ImportError, MemoryError):
        raise
    except Exception as error:  # The parsers raise whatever the damage happens to lead to.
        cause = "it ends early" if isinstance(error, EOFError) else " ".join(str(error).split())
        raise UnreadableScore(
            f"is damaged ({cause[:100] or type(error).__name__}). Export it again."
        ) from error
    ends = [staff.notes["end"].max(initial=0) for staff in staves]
    check_size(sum(len(staff.notes) for staff in staves), max(ends, default=0))
    return [staff._replace(labels=_tidy(staff.labels)) for staff in staves]


def _parse(data: bytes) -> list[Staff]:
    if data.startswith(b"%PDF") or data.startswith(_PICTURES):
        kind = "a PDF" if data.startswith(b"%PDF") else "a picture"
        raise UnreadableScore(f"is {kind}, and chisep does not read printed music. {EXPORT}")
    if data.startswith(b"MThd") or data[8:12] == b"RMID":
        from chisep.audio.scores.midi import read_midi

        return read_midi(_within(MIDI_MEGABYTES, data)[data.index(b"MThd") :])
    if data.startswith(b"PK"):
        data = _unpack(_within(XML_MEGABYTES, data))
    if not data.lstrip().startswith(_XML_STARTS):
        raise UnreadableScore(f"is {'neither MIDI nor MusicXML' if data else 'empty'}. {EXPORT}")
    from chisep.audio.scores.musicxml import read_musicxml

    return read_musicxml(_decode(_within(XML_MEGABYTES, data)).strip("\ufeff\0 \t\r\n"))


def _decode(data: bytes) -> str:
    """Python's XML parser knows no Shift JIS, and some programs declare UTF-8 but write Latin-1."""
    declared = re.search(rb"encoding=.([\w-]+)", data[:100])
    encoding = declared[1].decode() if declared else "utf-8"
    if b"\0" in data[:4]:
        encoding = "utf-16-be" if data.startswith((b"\xfe", b"\0")) else "utf-16-le"
    elif encoding.lower().startswith("utf"):
        encoding = "utf-8"
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        return data.decode("latin-1")


def _within(megabytes: int, data: bytes) -> bytes:
    if len(data) > megabytes * 2**20:
        raise UnreadableScore(f"is larger than {megabytes} MB. Export one movement.")
    return data


def _unpack(data: bytes) -> bytes:
    """Return the score in an ``.mxl``: the file that its container names, or else its first XML."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:

        def read(name: str) -> bytes:
            with archive.open(name) as file:
                return _within(XML_MEGABYTES, file.read(XML_MEGABYTES * 2**20 + 1))

        members = archive.namelist()
        names = [name for name in members if not name.startswith(("META-INF", "__MACOSX"))]
        if "META-INF/container.xml" in members:
            roots = fromstring(read("META-INF/container.xml")).iterfind(".//{*}rootfile")
            names[:0] = [name for root in roots if (name := root.get("full-path", "")) in members]
        for name in names:
            if name.lower().endswith((".xml", ".musicxml")):
                return read(name)
    raise UnreadableScore(f"is an archive with no MusicXML in it. {EXPORT}")


def _tidy(labels: Sequence[str]) -> tuple[str, ...]:
    """Some programs pad a name with zero bytes, and none needs more than a line."""
    return tuple(filter(None, (" ".join(each[:200].replace("\0", " ").split()) for each in labels)))
