"""Giving a stem its tags. FFmpeg writes the header, and the sound is copied after it as it is.

Passing the sound through FFmpeg too would change the length of Ogg and MP3 files.
"""

import base64
import io
import os
import shutil
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import av

from chisep.audio.io.containers import end_of_flac_metadata, ogg
from chisep.audio.io.containers.section import FileBytes, Section
from chisep.audio.io.ffmpeg import open_container
from chisep.audio.io.tags import ID3_FRAMES, SIGNATURE, Cover, Tags

_MEDIA_TYPES = {"mjpeg": "image/jpeg", "png": "image/png", "gif": "image/gif", "bmp": "image/bmp"}
_FRONT_COVER = 3
# Version 2.3 is the one that Windows and most players read.
_ID3_OPTIONS = {"id3v2_version": "3", "write_xing": "0"}
# FFmpeg would file these among the user-defined texts, where no player looks for them.
_ID3_PROSE = {"comment": b"COMM", "lyrics": b"USLT"}
_ID3_HEAD_BYTES, _ID3V1_BYTES = 10, 128


def render_id3(tags: Tags) -> bytes:
    """Return an ID3 tag: an MP3 file with no sound."""
    text = {ID3_FRAMES.get(k, k): value for k, value in tags.text.items() if k not in _ID3_PROSE}
    tag = _render("mp3", replace(tags, text=text), None)
    frames = tag[_ID3_HEAD_BYTES:]
    for key, label in _ID3_PROSE.items():
        if key in tags.text:  # UTF-16, English for want of better, and an empty description.
            content = b"\1eng" + "\0".encode("utf-16") + tags.text[key].encode("utf-16")
            # After the first frame, which holds the signature that must stay near the start.
            at = _ID3_HEAD_BYTES + int.from_bytes(frames[4:8])
            frame = struct.pack(">4sI2x", label, len(content)) + content
            frames = frames[:at] + frame + frames[at:]
    size = bytes(len(frames) >> shift & 0x7F for shift in (21, 14, 7, 0))
    return tag[:6] + size + frames


def add_tags(path: Path, format: str, tags: Tags) -> None:
    """Rewrite a FLAC, MP3 or Ogg Vorbis file with these tags."""
    tagged = path.with_name(f"tagged-{path.name}")
    if tags.timecode is not None:
        tags = tags.adding(time_reference=str(tags.timecode))
    with path.open("rb") as source, tagged.open("xb") as target:
        data = FileBytes(source)
        if format == "mp3":
            target.write(render_id3(tags))
            _copy_from(source, 0, target)
            if data.at(data.size - _ID3V1_BYTES, 3) == b"TAG":  # The encoder's, with no title.
                target.truncate(target.tell() - _ID3V1_BYTES)
        else:
            with open_container(path, Section((range(data.size),))) as container:
                header = _render(format, tags, container.streams.audio[0])
            if format == "flac":
                target.write(header)
                _copy_from(source, end_of_flac_metadata(data, 0), target)
            else:
                _copy_pages(FileBytes(io.BytesIO(header)), data, target)
        target.flush()
        os.fsync(target.fileno())
    tagged.replace(path)


def _render(format: str, tags: Tags, sound: av.AudioStream | None) -> bytes:
    header = io.BytesIO()
    options = {"fflags": "+bitexact"} | (_ID3_OPTIONS if format == "mp3" else {})
    covers = [cover for cover in tags.covers if cover.codec in _MEDIA_TYPES]
    with av.open(header, "w", format, container_options=options) as container:
        if sound:
            container.add_stream_from_template(sound).metadata.clear()
        else:
            container.add_stream("mp3", rate=44100)
        container.metadata.update({"encoded_by": SIGNATURE} | tags.text)
        if format != "ogg":
            packets = [_add_picture(container, cover) for cover in covers]
            container.mux(packets)
        elif covers:  # FFmpeg keeps one comment of a name.
            front = max(covers, key=lambda cover: "front" in cover.role)
            container.metadata["METADATA_BLOCK_PICTURE"] = _picture_comment(front)
        container.start_encoding()
    return header.getvalue()


def _add_picture(container: Any, cover: Cover) -> av.Packet:
    # The muxers look only at the codec's name, and copy the picture as it is.
    stream = container.add_stream(cover.codec)
    context = stream.codec_context
    context.width, context.height = _size(cover)
    context.pix_fmt = "yuvj420p" if cover.codec == "mjpeg" else context.codec.video_formats[0].name
    stream.disposition = av.stream.Disposition.attached_pic
    stream.metadata["comment"] = cover.role
    packet = av.Packet(cover.content)
    packet.stream, packet.pts, packet.dts = stream, 0, 0
    return packet


def _size(cover: Cover) -> tuple[int, int]:
    decoder: Any = av.CodecContext.create(cover.codec, "r")
    with suppress(av.FFmpegError):
        for frame in [*decoder.decode(av.Packet(cover.content)), *decoder.decode(None)]:
            return frame.width, frame.height
    return 1, 1


def _picture_comment(cover: Cover) -> str:
    """Return a FLAC picture block in base64, which is how Ogg carries one (RFC 9639, 8.8)."""
    media_type = _MEDIA_TYPES[cover.codec].encode()
    head = struct.pack(">II", _FRONT_COVER, len(media_type)) + media_type
    sizes = struct.pack(">6I", 0, *_size(cover), 24, 0, len(cover.content))
    return base64.b64encode(head + sizes + cover.content).decode()


def _copy_from(source: BinaryIO, position: int, target: BinaryIO) -> None:
    source.seek(position)
    shutil.copyfileobj(source, target)


def _copy_pages(header: FileBytes, sound: FileBytes, target: BinaryIO) -> None:
    """Write the header packets of one Vorbis stream and the sound of another, as one stream."""
    serial, number = next(ogg.read_pages(sound)).serial, 0
    for data in (header, sound):
        packets = 0
        for page in ogg.read_pages(data):
            if (packets < 3) == (data is header):
                content = data.at(page.place.start, len(page.place))
                if data is header:  # FFmpeg has marked the last page as the end of the stream.
                    content = content[:5] + bytes([page.flags & 3]) + content[6:]
                target.write(ogg.renumber(content, serial, number))
                number += 1
            packets += page.packets
