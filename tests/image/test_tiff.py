"""Each way to store a picture in a TIFF gives that picture back."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from chisep import ChisepError, ChisepWarning
from chisep.image.decoding import decode

pytestmark = pytest.mark.filterwarnings("error::chisep.ChisepWarning")

RGBA = np.random.default_rng(0).integers(1, 65536, size=(20, 30, 4), dtype=np.uint16)
RGB, GREY, ALPHA = RGBA[..., :3], RGBA[..., 0], RGBA[..., 3:]
BYTES = (GREY >> 8).astype(np.uint8)
PALETTE = np.random.default_rng(1).integers(65536, size=(3, 256), dtype=np.uint16)
SMOOTH = np.dstack([*np.indices((32, 32)) * 4, np.full((32, 32), 200)]).astype(np.uint8)
WHITE_IS_ZERO = {"photometric": "miniswhite"}

# What is stored, how, and the picture that it means.
EXACT = {
    "tiled": (RGB, {"tile": (16, 16)}, RGB),
    "planar": (RGBA.transpose(2, 0, 1), {"photometric": "rgb", "planarconfig": "separate"}, RGBA),
    "big-endian BigTIFF": (RGB, {"bigtiff": True, "byteorder": ">"}, RGB),
    "lzw": (RGB, {"compression": "lzw", "predictor": True, "rowsperstrip": 7}, RGB),
    "zstd": (RGB, {"compression": "zstd"}, RGB),
    "white is zero": (~GREY, WHITE_IS_ZERO, GREY),
    "white is zero, 1 bit": (BYTES < 99, WHITE_IS_ZERO, np.uint8(255) * (BYTES >= 99)),
    "white is zero, float": (GREY / 65536, WHITE_IS_ZERO, 1 - GREY / 65536),
    "white is zero, alpha": (
        np.dstack([~GREY, ALPHA]),
        WHITE_IS_ZERO | {"extrasamples": ["unassalpha"]},
        np.dstack([GREY, ALPHA]),
    ),
    "4 bits": (BYTES >> 4, {"bitspersample": 4}, (BYTES >> 4) * 17),
    "uint32": (GREY * np.uint32(65537), {}, GREY * np.uint32(65537)),
    "int8": (BYTES.view(np.int8), {}, BYTES.view(np.int8)),
    "int16 colour": (RGB.view(np.int16), {"photometric": "rgb"}, RGB.view(np.int16)),
    "float16": (BYTES.astype(np.float16), {}, BYTES.astype(np.float32)),
    "float64 colour": (RGB - 1e3, {"photometric": "rgb"}, RGB - 1e3),
    "16-bit palette": (BYTES, {"colormap": PALETTE}, PALETTE.T[BYTES]),
    "8-bit palette": (BYTES, {"colormap": (PALETTE >> 8) * 257}, np.uint8(PALETTE.T[BYTES] >> 8)),
    "on its side": (np.rot90(RGB), {"extratags": [(274, "H", 1, 6, True)]}, RGB),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "image.tif"


@pytest.mark.parametrize(("stored", "options", "picture"), EXACT.values(), ids=EXACT)
def test_the_picture_is_read_exactly(path, stored, options, picture):
    tifffile.imwrite(path, stored, **options)
    np.testing.assert_array_equal(decode(path), np.atleast_3d(picture), strict=True)


def test_twelve_bits_reach_white(path):
    tifffile.imwrite(path, GREY >> 4, bitspersample=12)
    np.testing.assert_allclose(decode(path)[..., 0], (GREY >> 4) / 4095 * 65535, atol=0.5)


def test_premultiplied_colour_is_divided_by_its_alpha(path):
    alpha = ALPHA // 2 + 32768
    stored = np.dstack([np.rint(RGB * (alpha / 65535)).astype(np.uint16), alpha])
    tifffile.imwrite(path, stored, extrasamples=["assocalpha"])
    np.testing.assert_allclose(decode(path), np.dstack([RGB, alpha]), atol=1.5)


def test_deep_cmyk_is_what_pillow_makes_of_its_upper_bits(path):
    tifffile.imwrite(path, RGBA, photometric="separated")
    shallow = Image.frombytes("CMYK", (30, 20), np.uint8(RGBA >> 8).tobytes()).convert("RGB")
    assert decode(path).dtype == np.uint16
    np.testing.assert_allclose(decode(path) / 257, shallow, atol=2)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        ("RGB", "jpeg"),
        ("YCbCr", "jpeg"),
        ("YCbCr", "raw"),
        ("YCbCr", "tiff_lzw"),
        ("CMYK", "jpeg"),
        ("LAB", "raw"),
        ("P", "packbits"),
        ("1", "group4"),
    ],
)
def test_other_colour_spaces_and_codecs_give_grey_or_rgb(path, mode, compression):
    image = Image.fromarray(SMOOTH).convert(mode)
    image.save(path, compression=compression)
    assert np.abs(decode(path) - np.asarray(image.convert("RGB"), float)).mean() < 3


def test_a_preview_is_passed_over(path):
    with tifffile.TiffWriter(path) as file:
        file.write(BYTES[::2, ::2], subfiletype=1)
        file.write(RGB)
    np.testing.assert_array_equal(decode(path), RGB)


@pytest.mark.parametrize(
    "options", [{}, {"volumetric": True}, {"truncate": True}, {"imagej": True, "truncate": True}]
)
def test_further_planes_are_not_dropped_in_silence(path, options):
    tifffile.imwrite(path, np.stack([GREY, ~GREY]), **options)
    with pytest.warns(ChisepWarning, match="only the first"):
        np.testing.assert_array_equal(decode(path)[..., 0], GREY)


def test_nor_are_further_channels(path):
    tifffile.imwrite(path, RGBA, extrasamples=["unspecified"])
    with pytest.warns(ChisepWarning, match="1 channel"):
        np.testing.assert_array_equal(decode(path), RGB)


@pytest.mark.parametrize(
    ("stored", "options"),
    [(GREY * 1j, {}), (RGB, {"photometric": "cielab"})],
    ids=["complex", "lab"],
)
def test_what_cannot_be_read_whole_is_refused(path, stored, options):
    tifffile.imwrite(path, stored, **options)
    with pytest.raises(ChisepError, match="Convert it"):
        decode(path)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "jpeg"])
@pytest.mark.parametrize("kept_bytes", [6, 40, -50])
def test_a_cut_file_is_an_error_and_nothing_is_logged(path, compression, kept_bytes, caplog):
    tifffile.imwrite(path, BYTES, compression=compression, rowsperstrip=8)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(ChisepError, match="damaged"):
        decode(path)
    assert not caplog.records


def test_an_absurd_size_is_refused_from_the_tags(path):
    tifffile.imwrite(path, GREY)
    with tifffile.TiffFile(path, mode="r+") as file:
        for name in ("ImageWidth", "ImageLength"):
            file.pages.first.tags[name].overwrite(60_000)
    with pytest.raises(ChisepError, match="too many pixels"):
        decode(path)
