"""What a run does with the files that it finds in its folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from chisep import ChisepWarning
from chisep.cli import main
from chisep.image import separate
from chisep.image.decoding import decode

# The first release wrote scan/ from scan.png, with both classes. Never write it again.
RELEASED = Path(__file__).parent / "data" / "result-v1"
FOLDER = Path("separated/scan")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, bank_file):
    """Separate an image in an empty folder; return its result's folder, and the warnings."""
    monkeypatch.chdir(tmp_path)

    def run(image="scan.png", classes="dots,twill"):
        options = ["--bank", str(bank_file), "--classes", classes, "--json"]
        status = main(["image", "separate", image, *options])
        out, err = capsys.readouterr()
        return Path(json.loads(out)["folder"]).name if status == 0 else None, err

    return run


@pytest.fixture(params=["this version", "the first release"])
def earlier(request, run):
    """The result of scan.png."""
    shutil.copy(RELEASED / "scan.png", ".")
    if request.param == "this version":
        run()
    else:
        shutil.copytree(RELEASED / "scan", FOLDER)


def write_noise(name):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(np.random.default_rng(0).integers(256, size=(24, 32), dtype=np.uint8)).save(
        name
    )


def contents(folder=FOLDER):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_untouched_result_is_replaced_without_a_word(run, earlier):
    assert run(classes="dots") == ("scan", "")
    assert contents().keys() == {"dots.png", "result.json"}


def test_a_moved_image_keeps_its_folder(run, earlier):
    Path("moved").mkdir()
    Path("scan.png").rename("moved/scan.png")
    assert run("moved/scan.png") == ("scan", "")


@pytest.mark.parametrize("name", ["tuesday/scan.png", "scan.tif", "scan .png"])
def test_a_namesake_gets_a_folder_of_its_own_and_keeps_it(run, earlier, name):
    before = contents()
    write_noise(name)
    assert run(name) == run(name) == ("scan-2", "")
    assert contents() == before
    assert run() == ("scan", "")


def test_so_does_another_exposure_of_the_same_scene(run, earlier):
    Image.open("scan.png").point(lambda level: level * 3 // 4).save("scan.tif")
    assert run("scan.tif") == ("scan-2", "")


def test_so_does_another_nearly_blank_page_beside_a_result_without_a_source(run):
    for name, column in (("scan.png", 5), ("scan.tif", 25)):
        Image.fromarray(np.uint8(255 * (np.indices((24, 32))[1] != column))).save(name)
    run(classes="dots")
    document = json.loads(contents()["result.json"])
    first_fields = json.loads((RELEASED / "scan/result.json").read_text())
    (FOLDER / "result.json").write_text(json.dumps({key: document[key] for key in first_fields}))
    assert [run("scan.tif"), run()] == [("scan-2", ""), ("scan", "")]


def test_a_copy_does_not_take_the_folder_of_a_numbered_original(run):
    write_noise("scan-2.png")
    write_noise("scan.png")
    assert [run("scan-2.png")[0], run("scan.png")[0]] == ["scan-2", "scan"]


def test_a_recordings_result_is_avoided_whatever_the_case(run):
    FOLDER.mkdir(parents=True)
    (FOLDER / "result.json").write_text('{"format_version": 1, "files": {}, "source": {}}')
    write_noise("SCAN.png")
    assert run("SCAN.png") == ("SCAN-2", "")


def retouch(path, **options):
    with Image.open(path) as image:
        image.putpixel((3, 3), 255 - image.getpixel((3, 3)))
        image.save(path, **options)


def annotate(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"note": "Mine"}))


@pytest.mark.parametrize("classes", ["dots", "twill"], ids=["written again", "stale"])
@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("dots.png", retouch),
        ("dots.png", lambda path: retouch(path, compress_level=3)),
        ("dots.png", lambda path: path.write_bytes(path.read_bytes() + b"Mine")),
        ("result.json", annotate),
    ],
    ids=["retouched", "at our level", "appended to", "annotated"],
)
def test_an_edited_file_is_kept(run, earlier, name, edit, classes):
    edit(FOLDER / name)
    edited = contents()[name]
    folder, warned = run(classes=classes)
    assert (folder, len(warned.splitlines())) == ("scan", 1)
    assert name in warned
    assert run() == ("scan", "")
    assert edited in contents().values()


@pytest.mark.parametrize(
    "text", ["Notes", "[1]", '{"accuracy": 0.9}', '{"kind": "image", "files": ["dots.png"]}']
)
def test_another_programs_result_json_is_never_replaced(run, text):
    write_noise("scan.png")
    FOLDER.mkdir(parents=True)
    (FOLDER / "result.json").write_text(text)
    assert "in the way" in run()[1]
    assert contents() == {"result.json": text.encode()}


def test_nothing_is_written_through_a_link_to_the_users_file(run, earlier):
    Path("mine.png").write_text("Mine")
    (FOLDER / "dots.png").unlink()
    (FOLDER / "dots.png").symlink_to(Path("mine.png").absolute())
    assert run()[0] != "scan"
    assert Path("mine.png").read_text() == "Mine"


def test_an_image_that_changed_in_place_replaces_its_layers_with_a_warning(run, bank):
    shutil.copy(RELEASED / "scan.png", ".")
    run()
    write_noise("scan.png")
    folder, warned = run()
    assert folder == "scan"
    assert "not made from this image" in warned
    with pytest.warns(ChisepWarning, match="not made from this image"):
        separate(np.eye(20), bank, classes=["dots"]).save(FOLDER)


@pytest.mark.parametrize("name", ["Scan .png", "Scan..png", "nul.png", "a:b?.png", "...png"])
def test_folders_are_valid_on_windows(run, name):
    Image.new("L", (20, 20)).save(name, "PNG")
    folder = run(name)[0]
    assert folder == folder.rstrip(" .")
    assert folder.lower() != "nul"
    assert not set(folder) & set('<>:"|?*')


@pytest.mark.parametrize(
    ("dtype", "offset", "scale"),
    [("f4", 0, 1e-6), ("f8", 1000, 1), ("i2", -3000, 5000), ("u4", 0, 4e9), ("f4", 0, 1)],
)
def test_values_that_png_cannot_hold_are_announced_and_can_be_had_back(run, dtype, offset, scale):
    values = (offset + scale * np.random.default_rng(0).random((20, 20))).astype(dtype)
    opaque = np.ones_like(values) * (1 if dtype[0] == "f" else np.iinfo(dtype).max)
    tifffile.imwrite("scan.tif", np.dstack([values, opaque]), extrasamples=["unassalpha"])
    assert "16-bit" in run("scan.tif", "dots")[1]
    black, white = json.loads(contents()["result.json"])["levels"]
    layer, alpha = np.moveaxis(decode(FOLDER / "dots.png") / 65535, 2, 0)
    np.testing.assert_allclose(black + layer * (white - black), values, rtol=0, atol=scale / 2000)
    assert (alpha == 1).all()
