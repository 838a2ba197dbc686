"""Whatever has happened to a file, its sound keeps its time, and no loss goes untold."""

import gzip
import io
import warnings
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from chisep import ChisepError, UsageError
from chisep.audio.io import open_recording

RATE = 48000
SOUND = np.random.default_rng(0).normal(0, 0.1, (6 * RATE, 2)).astype(np.float32)
SOUND *= 0.1 + (np.arange(len(SOUND))[:, None] % 30_000 < 15_000)  # So that bit rates vary.
LIBSNDFILE = {"vorbis": ("ogg", "VORBIS"), "opus": ("ogg", "OPUS"), "mp3": ("mp3", None)}
FFMPEG = {
    "aac": ("adts", "aac"),
    "ac3": ("ac3", "ac3"),
    "m4a": ("mp4", "aac"),
    "mkv": ("matroska", "flac"),
    "ts": ("mpegts", "mp2"),
}


def mux(format, codec, tracks, picture_from=None):
    """Each track is a list of (second at which it starts, samples)."""
    file = io.BytesIO()
    with av.open(file, "w", format) as container:
        streams = [container.add_stream(codec, rate=RATE, layout="stereo") for _ in tracks]
        if picture_from is not None:
            picture = container.add_stream("mpeg4", rate=1, width=16, height=16)
            for second in range(picture_from, picture_from + 6):
                still = av.VideoFrame(16, 16, "yuv420p")
                still.pts = second
                container.mux(picture.encode(still))
        for stream, pieces in zip(streams, tracks, strict=True):
            for second, samples in pieces:
                for first in range(0, len(samples), 1024):
                    packed = samples[first : first + 1024].reshape(1, -1)
                    frame = av.AudioFrame.from_ndarray(packed, "flt", "stereo")
                    frame.sample_rate, frame.time_base = RATE, Fraction(1, RATE)
                    frame.pts = round(second * RATE) + first
                    container.mux(stream.encode(frame))
            container.mux(stream.encode())
    return file.getvalue()


def encode(kind, sound=SOUND, rate=RATE):
    if kind in FFMPEG:
        return mux(*FFMPEG[kind], [[(0, sound)]])
    format, subtype = LIBSNDFILE.get(kind, (kind, "PCM_16"))
    soundfile.write(file := io.BytesIO(), sound, rate, subtype, format=format)
    return file.getvalue()


def read(content, **options):
    """Return the samples, and all warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        blocks = list(open_recording(io.BytesIO(content), **options).blocks())
    return np.concatenate(blocks), " ".join(str(warning.message) for warning in caught)


def time_of(second, sound, source=SOUND):
    """Return when a moment of ``source`` is heard in ``sound``."""
    moment = source[round(second * RATE) :][:9000, 0]
    return correlate(sound[:, 0], moment, "valid").argmax() / RATE


@pytest.mark.parametrize("kind", ["flac", "vorbis", "opus", "mp3", "ac3", "m4a", "mkv", "ts"])
def test_a_damaged_stretch_becomes_silence_and_is_told_if_it_is_in_the_excerpt(kind):
    content = encode(kind)
    whole, told = read(content)
    assert not told
    at = len(content) * 4 // 10
    damaged = content[:at] + bytes(4096) + content[at + 4096 :]
    sound, told = read(damaged)
    assert "silence stands in" in told
    assert np.abs(sound).max() < 1.5 * np.abs(whole).max()
    assert time_of(5.2, sound, whole) == pytest.approx(5.2, abs=0.002)
    excerpt, told = read(damaged, start=0.5, duration=4)
    np.testing.assert_array_equal(excerpt, sound[RATE // 2 :][: 4 * RATE])
    assert "damaged" in told
    assert not read(damaged, duration=0.4)[1]


def test_a_loss_whose_length_is_a_guess_is_told_to_a_later_excerpt():
    content = encode("aac")
    assert "out of time" in read(content[:9000] + bytes(3000) + content[12_000:], start=5)[1]


def test_bytes_taken_out_of_bare_frames_are_not_passed_off_as_measured():
    content = encode("ac3", SOUND[:RATE])
    assert "out of time" in read(content[:5000] + content[9100:])[1]


@pytest.mark.parametrize(
    ("kind", "first_frame"), [("flac", b"\xff\xf8"), ("mkv", b"\x1f\x43\xb6\x75"), ("ac3", b"\x0b")]
)
def test_damage_at_the_very_start_moves_nothing(kind, first_frame):
    content = encode(kind)
    at = content.index(first_frame) + 9
    sound, told = read(content[:at] + bytes(700) + content[at + 700 :])
    assert "silence stands in" in told
    assert time_of(5.5, sound, read(content)[0]) == pytest.approx(5.5, abs=0.002)


@pytest.mark.parametrize("kind", ["aac", "ac3", "ts"])
def test_a_download_that_stopped_is_told_without_a_stated_length(kind):
    content = encode(kind, SOUND[:RATE])
    part = content[: len(content) // 2 + 50]
    assert "truncated" in read(part)[1]
    assert "truncated" in read(part.ljust(len(content), b"\0"))[1]


@pytest.mark.parametrize("kind", ["flac", "vorbis"])
def test_one_wrong_bit_is_noticed(kind):
    content = bytearray(encode(kind))
    content[len(content) // 2] ^= 1
    sound, told = read(content)
    assert (len(sound), "damaged" in told) == (len(SOUND), True)


@pytest.mark.parametrize("stated", [0, 2])
@pytest.mark.parametrize("kind", ["wav", "wavex", "aiff", "caf", "rf64", "w64", "au"])
def test_a_stale_header_loses_nothing(kind, stated):
    early, content = encode(kind, SOUND[: stated * RATE]), encode(kind)
    np.testing.assert_array_equal(read(early + content[len(early) :])[0], read(content)[0])


@pytest.mark.parametrize("kind", ["caf", "w64", "au", "mkv"])
def test_half_a_file_is_told(kind):
    content = encode(kind)
    assert "truncated" in read(content[: len(content) // 2])[1]


@pytest.mark.parametrize("kind", ["wav", "aiff", "flac", "vorbis", "opus", "mp3"])
def test_joined_files_keep_the_highest_rate_and_all_channels(kind):
    first, second = encode(kind, SOUND[:16000, 0], 16000), encode(kind, SOUND[:RATE])
    sound, told = read(first + second)
    assert (sound.shape, told) == ((2 * RATE, 2), "")
    np.testing.assert_array_equal(sound[:RATE, 0], sound[:RATE, 1])
    np.testing.assert_array_equal(sound[RATE:], read(second)[0])


@pytest.mark.parametrize("kinds", ["wav vorbis mp3 flac wav", "flac vorbis wav mp3 vorbis"])
def test_joined_files_may_differ_in_format(kinds):
    sound, told = read(b"".join(encode(kind, SOUND[:RATE]) for kind in kinds.split()))
    assert (len(sound), told) == (5 * RATE, "")


@pytest.mark.parametrize("kind", FFMPEG)
def test_a_file_joined_to_itself_is_twice_as_long(kind):
    content = encode(kind, SOUND[:RATE])
    assert len(read(2 * content)[0]) == 2 * len(read(content)[0])


@pytest.mark.parametrize(("picture", "sound"), [(0, 0), (0, 1.5), (3, 4.5), (1, 0)])
@pytest.mark.parametrize(("format", "codec"), [("matroska", "pcm_s16le"), ("mp4", "alac")])
def test_sound_stays_with_the_picture_from_a_late_start_and_over_a_gap(
    format, codec, picture, sound
):
    pieces = [(sound, SOUND[:49152]), (sound + 2, SOUND[2 * RATE : 3 * RATE])]
    samples, told = read(mux(format, codec, [pieces], picture))
    delay = sound - min(picture, sound)
    assert time_of(0.1, samples) == pytest.approx(0.1 + delay, abs=0.002)
    assert time_of(2.5, samples) == pytest.approx(2.5 + delay, abs=0.002)
    assert "gaps" in told


def test_of_several_sound_tracks_the_one_in_use_is_named_and_another_can_be_chosen():
    content = mux("matroska", "pcm_f32le", [[(0, SOUND[:9000])], [(0, -SOUND[:9000])]])
    sound, told = read(content)
    np.testing.assert_array_equal(sound, SOUND[:9000])
    assert "using track 1" in told
    sound, told = read(content, track=2)
    np.testing.assert_array_equal(sound, -SOUND[:9000])
    assert not told
    for wrong in (content, encode("wav")):
        with pytest.raises(UsageError, match="no sound track 3"):
            read(wrong, track=3)


def test_any_open_binary_file_will_do(tmp_path):
    content = encode("flac", SOUND[:9000])
    (tmp_path / "a.gz").write_bytes(gzip.compress(content))
    with gzip.open(tmp_path / "a.gz") as file:
        recording = open_recording(file)
        assert not file.closed
    np.testing.assert_allclose(np.concatenate(list(recording.blocks())), SOUND[:9000], atol=1e-4)
    for wrong in (file, io.StringIO("text")):
        with pytest.raises(UsageError, match="'rb'"):
            open_recording(wrong)


@pytest.mark.parametrize("kind", ["wav", "caf", "w64", "flac", "vorbis", "mp3", "m4a", "mkv"])
def test_a_garbled_header_gives_sound_or_a_clear_error(kind):
    random, content = np.random.default_rng(1), encode(kind, SOUND[:9000])
    for _ in range(15):
        garbled = np.frombuffer(content, np.uint8)[: random.choice([30, 200, 10**6])].copy()
        garbled[random.integers(min(len(garbled), 120), size=2)] = random.integers(256, size=2)
        try:
            assert np.isfinite(read(garbled.tobytes(), duration=1)[0]).all()
        except ChisepError as error:
            assert "the open file" in str(error)
