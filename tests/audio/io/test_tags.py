"""What a stem inherits besides sound: tags, cover, timecode and speakers."""

import io
import struct

import av
import numpy as np
import pytest
import soundfile
from PIL import Image

from chisep import UsageError
from chisep.audio.io import open_recording
from chisep.audio.io.formats import choose_format
from chisep.audio.io.speakers import usual_speakers
from chisep.audio.io.tags import Cover, Tags
from chisep.audio.io.writing import is_signed, write_stems

RATE = 48000
SOUND = np.random.default_rng(0).normal(0, 0.1, (20001, 2)).astype(np.float32)


def write(path, tags, sound=SOUND, speakers=("FL", "FR")):
    write_stems({path: tags}, [sound[None]], choose_format(path.suffix[1:]), RATE, speakers)
    return path


@pytest.mark.parametrize(("picture", "codec"), [("png", "png"), ("jpeg", "mjpeg")])
@pytest.mark.parametrize("form", ["wav", "flac", "mp3", "ogg"])
def test_tags_and_cover_come_back_and_leave_the_sound_as_it_was(tmp_path, form, picture, codec):
    pixels = np.random.default_rng(0).integers(256, size=(151, 201, 3), dtype=np.uint8)
    Image.fromarray(pixels).save(cover := io.BytesIO(), picture)
    text = {"title": "Largo", "artist": "Dvořák 四", "album_artist": "Trio", "track": "2"}
    text |= {"bpm": "52", "comment": "Take 3", "lyrics": "Goin' home,\ngoin' home"}
    tags = Tags(text, (Cover(cover.getvalue(), codec, "Cover (front)"),), timecode=7)
    path = write(tmp_path / f"a.{form}", tags.for_stem("cello", "mix"))
    found = open_recording(path).tags()
    assert found.text == text | {"title": "Largo (cello)"}
    assert (found.covers, found.timecode) == (tags.covers, 7)
    plain = write(tmp_path / f"b.{form}", Tags())
    assert open_recording(plain).tags() == Tags()
    np.testing.assert_array_equal(soundfile.read(path)[0], soundfile.read(plain)[0])


def test_an_mp3_has_its_tags_in_the_frames_that_players_read(tmp_path):
    path = write(tmp_path / "a.mp3", Tags({"comment": "Slow", "bpm": "52", "lyrics": "la" * 9000}))
    assert b"TXXX" not in path.read_bytes()
    assert soundfile.SoundFile(path).comment == "Slow"
    assert is_signed(path)


def test_latin_1_tags_are_read(tmp_path):
    soundfile.write(tmp_path / "a.wav", SOUND, RATE)
    with (tmp_path / "a.wav").open("ab") as file:
        file.write(b"LIST\x10\0\0\0INFOINAM\4\0\0\0\xe9t\xe9\0")
    assert open_recording(tmp_path / "a.wav").tags().text == {"title": "été"}


def test_the_timecode_of_an_excerpt_is_that_of_its_first_sample(tmp_path):
    soundfile.write(tmp_path / "a.wav", SOUND, RATE)
    bext = b"Take 3".ljust(338, b"\0") + struct.pack("<Q", 2**32 + 5).ljust(264, b"\0")
    with (tmp_path / "a.wav").open("ab") as file:
        file.write(b"bext" + struct.pack("<I", len(bext)) + bext)
    tags = open_recording(tmp_path / "a.wav", start=0.25).tags()
    with av.open(write(tmp_path / "b.wav", tags)) as stem:
        assert int(stem.metadata["time_reference"]) == 2**32 + 5 + RATE // 4
        assert "Take 3" in stem.metadata.values()


@pytest.mark.parametrize("form", ["wav", "flac", "ogg"])
@pytest.mark.parametrize(
    "speakers", [*map(usual_speakers, range(3, 9)), ("FL", "FR", "LFE"), ("FL", "FR", "FC", "BC")]
)
def test_each_channel_keeps_its_speaker(tmp_path, form, speakers):
    if form == "ogg" and speakers != usual_speakers(len(speakers)):
        with pytest.raises(UsageError, match="speaker layout"):
            choose_format(form).check(RATE, speakers)
        return
    levels = 0.8 * 0.7 ** np.arange(len(speakers), dtype=np.float32)
    sound = np.sin(np.arange(9000, dtype=np.float32) / 150)[:, None] * levels
    path = write(tmp_path / f"a.{form}", Tags(), sound, speakers)
    with av.open(path) as container:  # FFmpeg is the judge of what the file means.
        frames = [av.AudioResampler("flt").resample(f)[0] for f in container.decode(audio=0)]
    heard = np.concatenate([frame.to_ndarray().reshape(-1, len(speakers)) for frame in frames])
    assert tuple(channel.name for channel in frames[0].layout.channels) == speakers
    np.testing.assert_allclose(heard.std(axis=0), sound.std(axis=0), rtol=0.2)
    recording = open_recording(path)
    assert recording.speakers == speakers
    np.testing.assert_allclose(next(recording.blocks()).std(axis=0), sound.std(axis=0), rtol=0.2)


def test_real_files_pass_their_tags_on(data_folder, tmp_path):
    covers = 0
    for path in sorted((data_folder / "formats").glob("[tw]*[eg3]*.*")):
        if "multiple_images" not in path.name:
            tags = open_recording(path).tags()
            found = open_recording(write(tmp_path / "a.flac", tags, SOUND[:99])).tags()
            assert (found.covers, found.timecode) == (tags.covers, tags.timecode), path.name
            assert found.text.get("title") == tags.text.get("title"), path.name
            covers += len(found.covers)
    assert covers >= 3
