import json
import tracemalloc

import numpy as np
import pytest
from PIL import Image

from chisep import Bank, ChisepError, UsageError
from chisep.evaluation.swatches import generate_textures
from chisep.image import separate
from chisep.image.decoding import decode

BOTH = ("dots", "twill")


def eight_bits(plane):
    return np.rint(255 * plane).astype(np.uint8)


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def test_a_version_1_bank_separates_textures_it_has_not_seen(bank_file, swatches, mix):
    result = separate(mix, bank_file)
    assert result.classes == BOTH
    for name, layer in result.layers.items():
        assert correlation(layer, swatches[name]) > 0.9 > correlation(mix, swatches[name])


@pytest.mark.parametrize("name", BOTH)
def test_a_texture_alone_is_found_alone(bank, swatches, name):
    assert separate(swatches[name], bank).classes == (name,)


def test_a_texture_at_half_the_contrast_is_still_found(bank):
    swatches = generate_textures(160, seed=1)
    faint, strong = (swatches[name] / swatches[name].std() for name in BOTH)
    assert separate(faint / 2 + strong, bank).classes == BOTH


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_units_do_not_matter(bank, mix, scale):
    plain, scaled = (separate(mix[:48, :48] * factor, bank) for factor in (1, scale))
    np.testing.assert_allclose(scaled.layers["dots"] / scale, plain.layers["dots"], atol=0.01)


def test_textures_side_by_side_stay_on_their_sides(bank, swatches):
    left, right = (swatches[name][:, :48] - swatches[name].mean() for name in BOTH)
    layers = separate(np.hstack([left, right]), bank).layers
    assert layers["dots"][:, :40].std() > 4 * layers["dots"][:, 56:].std()
    assert layers["twill"][:, 56:].std() > 4 * layers["twill"][:, :40].std()


@pytest.mark.parametrize("shape", [(12, 12), (13, 231), (231, 14), (17, 22, 3)])
def test_layers_and_shading_add_up_to_the_image(bank, shape):
    image = np.random.default_rng(0).random(shape)
    result = separate(image, bank, classes=BOTH)
    np.testing.assert_allclose(result.shading + sum(result.layers.values()), image, atol=1e-5)


def test_missing_pixels_are_filled_in_and_never_looked_at(bank):
    swatches = generate_textures(160, seed=1)
    mix = swatches["dots"] + swatches["twill"]
    known = np.random.default_rng(0).random(mix.shape) > 0.6
    result = separate(np.where(known, mix, 1e6), bank, mask=known)
    assert result.classes == BOTH
    np.testing.assert_allclose(result.restored[known], mix[known], atol=1e-5)
    assert (result.restored - mix)[~known].std() < 0.4 * mix.std()


def test_a_mask_nan_and_transparency_mean_the_same(bank, mix):
    plane = mix[:30, :30]
    known = np.random.default_rng(0).random(plane.shape) > 0.3
    masked = separate(plane, bank, mask=known.astype(np.uint8), classes=BOTH)
    for image in (np.where(known, plane, np.nan), np.dstack([plane, known])):
        np.testing.assert_allclose(separate(image, bank, classes=BOTH).restored, masked.restored)


def test_a_hole_wider_than_a_patch_takes_the_brightness_around_it(bank, swatches):
    image, known = swatches["twill"][:60, :60] + 5, np.ones((60, 60), bool)
    known[10:50, 10:50] = False
    hole = separate(image, bank, mask=known).restored[25:35, 25:35]
    np.testing.assert_allclose(hole, image.mean(), atol=0.05)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.eye(11, 40), {}, "40 x 11 pixels, less than one patch"),
        (np.eye(20), {"mask": np.ones((20, 21))}, "mask has 21 x 20 pixels"),
        (np.eye(20), {"mask": np.zeros((20, 20))}, "hides every pixel"),
        (np.eye(20), {"classes": ["silk"]}, "no class 'silk'.*dots, twill"),
        (np.full((20, 20), 0.1), {}, "flat"),
        (np.full((20, 20), np.nan), {}, "no visible pixel"),
        (np.eye(20) * 1e300, {}, "values beyond"),
        (np.eye(40), {"mask": np.pad([[1, 1]], [(3, 36), (3, 35)])}, "Too few pixels"),
        (np.ones((3, 20, 20)), {}, "of shape"),
        (np.broadcast_to(0, (20_000, 20_000)), {}, "too many pixels"),
    ],
)
def test_bad_input_is_explained(bank, image, options, cause):
    with pytest.raises(ChisepError, match=cause):
        separate(image, bank, **options)


def test_banks_that_cannot_serve_are_explained(bank, mix):
    entry = bank.dictionaries["dots"]
    with pytest.raises(ChisepError, match="holds instruments"):
        separate(mix, Bank("audio", {}, {"flute": entry}))
    for damaged in ({"atoms": entry["atoms"]}, entry | {"atoms": entry["atoms"][1:]}):
        with pytest.raises(ChisepError, match="Train it again"):
            separate(mix, Bank("image", bank.settings, {"dots": damaged}))
    with pytest.raises(UsageError, match="share its file"):
        separate(mix, Bank("image", bank.settings, {"Restored": entry}))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_saved_layers_keep_colour_depth_and_alpha(bank, mix, tmp_path, dtype):
    planes = [mix[:20, :24] * tint for tint in (0.9, 0.7, 0.5)] + [np.full((20, 24), 0.5)]
    image = (np.dstack(planes) * np.iinfo(dtype).max).astype(dtype)
    result = separate(image, bank, classes=BOTH)
    document = result.save(tmp_path)
    assert document == json.loads((tmp_path / "result.json").read_text())
    assert document["files"] == ["dots.png", "twill.png"]
    saved = decode(tmp_path / "dots.png")
    assert saved.dtype == dtype
    np.testing.assert_allclose(saved[..., :3], result.shading + result.layers["dots"], atol=0.51)
    np.testing.assert_array_equal(saved[..., 3], image[..., 3])


def test_saving_replaces_an_earlier_result_and_nothing_else(bank, mix, tmp_path):
    image = eight_bits(mix[:20, :20])
    (tmp_path / "mine.png").write_text("mine")
    separate(image, bank, classes=BOTH).save(tmp_path)
    with pytest.raises(ChisepError, match="in the way"):
        separate(tmp_path / "dots.png", bank, classes=BOTH).save(tmp_path)
    separate(image, bank, classes=["dots"]).save(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"mine.png", "dots.png", "result.json"}
    (tmp_path / "twill.png").write_text("mine")
    with pytest.raises(ChisepError, match="in the way"):
        separate(image, bank, classes=BOTH).save(tmp_path)


def test_an_interrupted_save_leaves_no_file(bank, mix, tmp_path):
    def interrupt(step, done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        separate(mix, bank, classes=BOTH).save(tmp_path, progress=interrupt)
    assert not list(tmp_path.iterdir())


def test_saving_a_taller_image_takes_no_more_memory(bank, swatches, tmp_path):
    peaks = []
    for repeats in (4, 24):
        image = eight_bits(np.tile(swatches["dots"], (repeats, 3)))
        result = separate(image, bank, classes=["dots"])
        tracemalloc.start()
        result.save(tmp_path / str(repeats))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
    np.testing.assert_array_equal(Image.open(tmp_path / "24/dots.png"), image)
