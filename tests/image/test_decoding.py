import struct
import zlib

import av
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageOps

from chisep import ChisepError, ChisepWarning
from chisep.image.decoding import decode, list_images
from chisep.image.png import PngWriter

RGBA = np.random.default_rng(0).integers(256, size=(20, 30, 4), dtype=np.uint8)
DEEP = np.random.default_rng(1).integers(65536, size=(20, 30, 4), dtype=np.uint16)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize(
    "pixels", [RGBA[..., 0], RGBA[..., :2], RGBA[..., :3], RGBA, DEEP[..., 0]], ids=range(5)
)
def test_lossless_files_are_read_exactly(tmp_path, pixels, suffix):
    Image.fromarray(pixels).save(path := tmp_path / f"image{suffix}")
    np.testing.assert_array_equal(decode(path), np.atleast_3d(pixels), strict=True)


@pytest.mark.parametrize("dtype", [">u2", "i4", "f4"])
def test_deep_grey_tiffs_keep_their_values(tmp_path, dtype):
    Image.fromarray(DEEP[..., 0].astype(dtype)).save(path := tmp_path / "image.tif")
    pixels = decode(path)
    assert pixels.dtype.isnative
    np.testing.assert_array_equal(pixels, DEEP[..., :1])


@pytest.mark.parametrize(
    ("codec", "layout", "channels"),
    [("png", "rgb48be", 3), ("png", "rgba64be", 4), ("tiff", "rgb48le", 3)],
)
def test_sixteen_bit_colour_keeps_its_lower_bits(tmp_path, codec, layout, channels):
    pixels = np.ascontiguousarray(DEEP[..., :channels])
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.pix_fmt = 30, 20, layout
    packets = encoder.encode(av.VideoFrame.from_ndarray(pixels, layout)) + encoder.encode()
    (path := tmp_path / f"image.{codec}").write_bytes(bytes(packets[0]))
    np.testing.assert_array_equal(decode(path), pixels, strict=True)


def test_a_sixteen_bit_png_keeps_its_transparent_shade(tmp_path):
    grey = DEEP[..., 0]
    Image.fromarray(grey).save(path := tmp_path / "image.png", transparency=int(grey[3, 4]))
    np.testing.assert_array_equal(decode(path), np.dstack([grey, 65535 * (grey != grey[3, 4])]))


@pytest.mark.parametrize("white", [1023, 65535])
@pytest.mark.parametrize(("magic", "channels"), [("P2", 1), ("P3", 3), ("P5", 1), ("P6", 3)])
def test_deep_netpbm_keeps_every_level(tmp_path, magic, channels, white):
    samples = DEEP[..., :channels] & white
    plain = " ".join(map(str, samples.flat)).encode()
    body = plain if magic in ("P2", "P3") else samples.astype(">u2").tobytes()
    (path := tmp_path / "image.ppm").write_bytes(f"{magic}\n30 20\n{white}\n".encode() + body)
    expected = np.rint(samples * (65535 / white)).astype(np.uint16)
    np.testing.assert_array_equal(decode(path), expected, strict=True)


def test_a_palette_gives_its_colours_and_transparency(tmp_path):
    image = Image.fromarray(RGBA[..., 0] % 2).convert("P")
    image.putpalette([200, 10, 30, 5, 90, 250])
    image.save(path := tmp_path / "image.png", transparency=1)
    colours = np.array([[200, 10, 30, 255], [5, 90, 250, 0]])
    np.testing.assert_array_equal(decode(path), colours[RGBA[..., 0] % 2])


@pytest.mark.parametrize(("mode", "channels"), [("L", 1), ("RGB", 3), ("CMYK", 3)])
def test_jpegs_are_grey_or_rgb(tmp_path, mode, channels):
    Image.new("RGB", (30, 20), (90, 90, 90)).convert(mode).save(path := tmp_path / "image.jpg")
    np.testing.assert_allclose(decode(path), np.full((20, 30, channels), 90), atol=2)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_images_are_turned_upright(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(RGBA[..., :3]).save(path := tmp_path / f"image{suffix}", exif=exif)
    with Image.open(path) as image:
        np.testing.assert_array_equal(decode(path), ImageOps.exif_transpose(image))


@pytest.mark.parametrize("suffix", [".tif", ".png", ".gif", ".webp", ".mpo"])
def test_further_frames_are_not_dropped_in_silence(tmp_path, suffix):
    first, second = (Image.new("L", (30, 20), shade) for shade in (50, 200))
    first.save(path := tmp_path / f"stack{suffix}", save_all=True, append_images=[second])
    with pytest.warns(ChisepWarning, match="only the first"):
        np.testing.assert_allclose(decode(path)[..., 0], 50, atol=2)


def test_nor_are_those_of_netpbm(tmp_path):
    (path := tmp_path / "stack.pgm").write_bytes(b"P5 2 1 255 ab" + b"P5 2 1 255 cd")
    with pytest.warns(ChisepWarning, match="only the first"):
        assert decode(path).tobytes() == b"ab"


@pytest.mark.filterwarnings("error")
def test_a_jpegs_preview_is_no_frame(tmp_path):
    picture, preview = Image.new("L", (30, 20)), Image.new("L", (15, 10))
    picture.save(path := tmp_path / "photo.mpo", save_all=True, append_images=[preview])
    assert decode(path).shape == (20, 30, 1)


@pytest.mark.parametrize("size", [(12_000, 12_000), (60_000, 60_000), (70_000, 20)])
def test_an_absurd_size_is_refused_from_the_header(tmp_path, size):
    Image.new("L", (1, 1)).save(path := tmp_path / "huge.png")
    content = bytearray(path.read_bytes())
    content[16:24] = struct.pack(">II", *size)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)
    with pytest.raises(ChisepError, match="too many pixels"):
        decode(path)


def test_unreadable_files_are_explained(tmp_path):
    Image.fromarray(RGBA).save(path := tmp_path / "image.png")
    path.write_bytes(path.read_bytes()[:900])
    (tmp_path / "notes.png").write_text("not an image")
    for name, cause in [("image", "damaged"), ("notes", "not an image"), ("absent", "No such")]:
        with pytest.raises(ChisepError, match=cause):
            decode(tmp_path / f"{name}.png")


def test_listing_skips_hidden_and_stray_files(tmp_path):
    for name in ["a.PNG", "deep/b.jpg", "._a.png", ".cache/c.png", "notes.txt"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert list_images(tmp_path) == [tmp_path / "a.PNG", tmp_path / "deep/b.jpg"]


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("pixels", [RGBA, DEEP], ids=["8", "16"])
def test_a_png_written_in_strips_reads_back(tmp_path, pixels, channels):
    pixels = pixels[..., :channels]
    with (path := tmp_path / "image.png").open("wb") as file:
        writer = PngWriter(file, pixels.shape, 8 * pixels.itemsize)
        for strip in np.array_split(pixels, 3):
            writer.write(strip / np.iinfo(pixels.dtype).max)
        writer.finish()
    np.testing.assert_array_equal(decode(path), pixels, strict=True)
