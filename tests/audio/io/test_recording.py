import csv
import warnings

import av
import numpy as np
import pytest
import soundfile

from chisep import ChisepError, ChisepWarning, UsageError
from chisep.audio.io import open_recording
from chisep.jobs.listing import list_folder, list_tree

RATE = 16000
pytestmark = pytest.mark.filterwarnings("error::chisep.ChisepWarning")


def tones(seconds=5.0, channels=2, rate=RATE):
    """A different pitch in each channel, so that swapped channels show."""
    time = np.arange(round(seconds * rate))[:, None] / rate
    return (0.4 * np.sin(2 * np.pi * 110.3 * time * np.arange(2, channels + 2))).astype(np.float32)


def read(source, **options):
    return np.concatenate(list(open_recording(source, **options).blocks()))


@pytest.mark.parametrize("channels", [1, 2, 6, 8])
@pytest.mark.parametrize("form", ["wav", "flac", "aiff", "rf64", "caf"])
def test_lossless_files_read_as_written_whatever_their_extension(tmp_path, form, channels):
    sound = tones(0.3, channels)
    soundfile.write(tmp_path / "Dvořák 四.mp3", sound, RATE, "PCM_24", format=form)
    np.testing.assert_allclose(read(tmp_path / "Dvořák 四.mp3"), sound, atol=2**-22)


@pytest.mark.parametrize("form", ["wav", "flac", "mp3", "ogg"])
def test_an_excerpt_is_exactly_that_part_of_the_whole(tmp_path, form):
    path = tmp_path / f"a.{form}"
    soundfile.write(path, tones(), RATE)
    whole = read(path)
    assert whole.shape == (5 * RATE, 2)
    np.testing.assert_array_equal(read(path, start=4.25, duration=0.5), whole[68000:76000])
    np.testing.assert_array_equal(read(path, start=1, duration=100), whole[RATE:])
    with pytest.raises(UsageError, match="ends before 6 s"):
        read(path, start=6)


def test_the_sound_track_of_a_video_is_read_with_no_ffmpeg_program(tmp_path, monkeypatch):
    sound = tones(1, channels=1)
    with av.open(tmp_path / "film.mp4", "w") as film:
        picture = film.add_stream("mpeg4", rate=5, width=32, height=32)
        track = film.add_stream("aac", rate=RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(sound.T.copy(), "fltp", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        film.mux([*picture.encode(av.VideoFrame(32, 32, "yuv420p")), *picture.encode()])
        film.mux([*track.encode(frame), *track.encode()])
    monkeypatch.setenv("PATH", "")
    assert np.corrcoef(read(tmp_path / "film.mp4")[:RATE, 0], sound[:, 0])[0, 1] > 0.99


@pytest.mark.parametrize("form", ["wav", "aiff", "flac", "mp3", "ogg"])
def test_a_truncated_file_gives_what_is_there_with_a_warning(tmp_path, form):
    path = tmp_path / f"a.{form}"
    soundfile.write(
        path, tones(10) + np.random.default_rng(0).normal(0, 0.02, (10 * RATE, 2)), RATE
    )
    whole = read(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.warns(ChisepWarning, match="truncated"):
        part = read(path)
    assert 0.45 < len(part) / len(whole) < 0.65
    np.testing.assert_allclose(part[:-2000], whole[: len(part) - 2000], atol=1e-4)


def test_one_lost_frame_in_the_middle_of_a_flac_is_noticed(tmp_path):
    soundfile.write(tmp_path / "a.flac", np.random.default_rng(0).normal(0, 0.1, 88200), 44100)
    with (tmp_path / "a.flac").open("r+b") as file:
        file.seek(60_000)
        file.write(bytes(400))
    with pytest.warns(ChisepWarning, match="damaged"):
        read(tmp_path / "a.flac")


@pytest.mark.parametrize("claimed", [0, 1000, 0xFFFFFFFF])
def test_a_wav_header_with_the_wrong_length_loses_nothing(tmp_path, claimed):
    soundfile.write(tmp_path / "a.wav", tones(1), RATE)
    content = bytearray((tmp_path / "a.wav").read_bytes())
    size = content.index(b"data") + 4
    content[size : size + 4] = claimed.to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(content)
    np.testing.assert_allclose(read(tmp_path / "a.wav"), tones(1), atol=2**-14)


@pytest.mark.parametrize("form", ["mp3", "ogg"])
def test_files_joined_end_to_end_are_read_to_the_end(tmp_path, form):
    for name in "ab":
        soundfile.write(tmp_path / name, tones(2), RATE, format=form)
    (tmp_path / "both").write_bytes((tmp_path / "a").read_bytes() + (tmp_path / "b").read_bytes())
    with warnings.catch_warnings(action="ignore"):
        assert len(read(tmp_path / "both")) / RATE == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_samples_are_named_with_their_time(tmp_path, value):
    sound = tones()
    sound[72000, 1] = value
    soundfile.write(tmp_path / "a.wav", sound, RATE, "FLOAT")
    with pytest.raises(ChisepError, match=r"non-finite.*4\.500 s"):
        read(tmp_path / "a.wav")


@pytest.mark.parametrize(
    ("rate", "channels", "cause"), [(10, 1, "10 Hz"), (10**7, 1, "Hz"), (8000, 200, "200 channels")]
)
def test_files_past_the_limits_are_refused_on_opening(tmp_path, rate, channels, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros((10, channels)), rate)
    with pytest.raises(ChisepError, match=cause):
        open_recording(tmp_path / "a.wav")


def test_a_playlist_is_not_followed_to_other_files(tmp_path):
    soundfile.write(tmp_path / "a.wav", tones(1), RATE)
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(ChisepError, match="not audio"):
        read(tmp_path / "list.wav")


def test_a_file_that_changes_between_passes_is_an_error(tmp_path):
    soundfile.write(tmp_path / "a.wav", tones(1), RATE)
    recording = open_recording(tmp_path / "a.wav")
    list(recording.blocks())
    soundfile.write(tmp_path / "a.wav", tones(0.5), RATE)
    with pytest.raises(ChisepError, match="changed"):
        list(recording.blocks())


def test_integer_arrays_are_taken_as_pcm():
    for samples in (np.array([-32768, 0, 16384], np.int16), np.array([0, 128, 192], np.uint8)):
        assert read(samples, sample_rate=RATE).ravel().tolist() == [-1, 0, 0.5]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (np.zeros(9), {}, "needs sample_rate"),
        (np.zeros((2, 999)), {"sample_rate": RATE}, "transpose"),
        ((np.zeros(9), RATE), {}, "shape"),
        (np.zeros(9, complex), {"sample_rate": RATE}, "real numbers"),
        (np.zeros(9, np.int64), {"sample_rate": RATE}, "full scale"),
        (np.zeros(9), {"sample_rate": RATE, "start": -1}, "start"),
        (np.zeros(9), {"sample_rate": RATE, "duration": np.nan}, "duration"),
    ],
)
def test_wrong_arguments_are_named(source, options, cause):
    with pytest.raises(UsageError, match=cause):
        open_recording(source, **options)


def test_stray_files_in_a_folder_are_passed_over(tmp_path):
    (tmp_path / "more").mkdir()
    for name in ("A.WAV", "no extension", "more/b.wav"):
        soundfile.write(tmp_path / name, tones(0.1), RATE, format="wav")
    for name in (".DS_Store", "._A.WAV", "notes.txt", "cover.jpg"):
        (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(5000))
    (tmp_path / "more" / "loop").symlink_to(tmp_path)
    assert [path.name for path in list_folder(tmp_path)[0]] == ["A.WAV", "no extension"]
    assert [path.name for path in list_tree(tmp_path)] == ["A.WAV", "no extension", "b.wav"]


def test_real_files_decode_to_the_length_that_soundfile_or_ffmpeg_finds(data_folder):
    with (data_folder / "formats" / "INDEX.tsv").open() as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    assert len(rows) > 40
    for row in rows:
        path = data_folder / "formats" / row["file"]
        lengths = [int(row[key]) for key in ("frames_read", "ffmpeg_frames") if row[key].isdigit()]
        if path.name == "tinytag__mpeg4_with_image.m4a":
            lengths = [10 * 1024 + 108]  # By its sample table. The index counts the padding too.
        if path.name == "pydub__test5.webm":
            lengths = [71040 + 960]  # Its timestamps skip one packet.
        if lengths:
            with warnings.catch_warnings(record=True, action="always") as caught:
                assert len(read(path)) in lengths, path.name
            assert bool(caught) == ("past EOF" in row["notes"]), path.name
        else:
            with pytest.raises(ChisepError, match="not audio"):
                read(path)
