import errno
import io

import numpy as np
import pytest
import soundfile

from chisep import UsageError
from chisep.audio.io import open_recording, wav
from chisep.audio.io.formats import choose_format
from chisep.audio.io.speakers import usual_speakers
from chisep.audio.io.tags import Tags
from chisep.audio.io.writing import is_signed, write_stems

RATE, STEREO = 22050, ("FL", "FR")
FORMATS = [("wav", 32), ("wav", 24), ("wav", 16), ("flac", 24), ("flac", 16)]
FORMATS += [("mp3", None), ("ogg", None)]


def two_stems(peak):
    time = np.arange(20001)[:, None] / RATE
    stems = [peak * np.sin(time * [1500, 2100]), 0.1 * np.sin(time * [900, 3300])]
    return np.array(stems, np.float32)


def write(folder, stems, name, bits):
    paths = [folder / f"{stem}.{name}" for stem in ("loud", "soft")]
    blocks = np.array_split(stems, 3, axis=1)
    untagged = dict.fromkeys(paths, Tags())
    return paths, write_stems(untagged, blocks, choose_format(name, bits), RATE, STEREO)


@pytest.mark.parametrize("peak", [0.9, 2.5])
@pytest.mark.parametrize(("name", "bits"), FORMATS)
def test_stems_keep_their_length_and_share_one_gain_only_if_needed(tmp_path, name, bits, peak):
    stems = two_stems(peak)
    paths, gain = write(tmp_path, stems, name, bits)
    assert gain == (1 if peak < 1 or bits == 32 else pytest.approx(0.99 / peak))
    for path, stem in zip(paths, stems, strict=True):
        sound, rate = soundfile.read(path)
        assert (rate, sound.shape) == (RATE, stem.shape)
        assert is_signed(path)
        if bits:
            np.testing.assert_allclose(sound, gain * stem, atol=2.0**-bits + 2e-7, rtol=0)
        else:
            assert np.std(sound - gain * stem) < 0.05 * np.std(gain * stem)


def test_a_wav_too_long_for_its_header_becomes_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "MAX_RIFF_BYTES", 10_000)
    stems = two_stems(0.9)
    (path, _), _ = write(tmp_path, stems, "wav", 32)
    assert soundfile.info(path).format == "RF64"
    np.testing.assert_array_equal(soundfile.read(path, dtype="float32")[0], stems[0])


def test_the_end_of_a_wav_past_4_gib_can_be_read(tmp_path):
    class SparseFile(io.FileIO):
        """Skips over large writes, which here are all zeros, so that the test takes no disk."""

        def write(self, data):
            size = memoryview(data).nbytes
            return self.seek(size, io.SEEK_CUR) if size > 2**20 else super().write(data)

    seconds, ending = 12_000, np.full((100, 2), 0.5, np.float32)
    with SparseFile(tmp_path / "long.wav", "w") as file:
        writer = wav.WavWriter(file, 48000, STEREO, 32, Tags())
        silence = np.zeros((480_000, 2), np.float32)
        for block in [silence] * (seconds // 10) + [ending]:
            writer.write(block)
        writer.close()
    assert (tmp_path / "long.wav").stat().st_size > 2**32
    assert soundfile.info(tmp_path / "long.wav").frames == seconds * 48000 + 100
    (block,) = open_recording(tmp_path / "long.wav", start=seconds).blocks()
    np.testing.assert_array_equal(block, ending)


@pytest.mark.parametrize("name", ["wav", "flac", "mp3", "ogg"])
def test_no_encoder_hides_a_full_disk(name):
    class SmallDisk(io.BytesIO):
        def write(self, data):
            if self.tell() + memoryview(data).nbytes > 6000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    writer = choose_format(name).open_writer(SmallDisk(), RATE, STEREO, Tags())
    with pytest.raises(OSError, match="No space"):
        try:
            writer.write(np.random.default_rng(0).uniform(-1, 1, (RATE, 2)).astype(np.float32))
        finally:
            writer.close()


@pytest.mark.parametrize(
    ("name", "rate", "channels", "cause"),
    [("mp3", 96000, 2, "96000 Hz"), ("mp3", 44100, 6, "6 channels"), ("flac", 44100, 9, "9 chan")],
)
def test_a_format_refuses_what_it_cannot_hold(name, rate, channels, cause):
    with pytest.raises(UsageError, match=cause):
        choose_format(name).check(rate, usual_speakers(channels))


@pytest.mark.parametrize(("name", "bits"), [("aac", None), ("flac", 32), ("mp3", 16), ("wav", 8)])
def test_impossible_formats_are_wrong_calls(name, bits):
    with pytest.raises(UsageError, match=name):
        choose_format(name, bits)
