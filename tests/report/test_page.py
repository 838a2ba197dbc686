"""What the report shows, in a real browser."""

import io
import json

import numpy as np
import pytest
from PIL import Image

from chisep import ChisepError
from chisep.audio.lineup.detection import Part
from chisep.report import write_report


def brightness(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("L"), float)


def with_notes(folder, *parts):
    result = json.loads((folder / "result.json").read_text())
    for entry, notes in zip(result["instruments"], parts, strict=True):
        entry["notes"] = notes
    (folder / "result.json").write_text(json.dumps(result))
    return write_report(folder).parent


def test_the_timeline_shows_who_plays_when(visit, trio_folder):
    line = visit(trio_folder).get_by_label("clarinet plays for 0:20")
    whole = line.bounding_box()
    boxes = [passage.bounding_box() for passage in line.locator("rect").all()]
    spans = np.array([[box["x"] - whole["x"], box["width"]] for box in boxes]) / whole["width"]
    np.testing.assert_allclose(40 * spans, [[0, 10], [30, 10]], atol=0.1)


def test_a_tone_is_drawn_at_its_time_and_beside_its_frequency(visit, trio_folder):
    page = visit(trio_folder)
    picture = page.get_by_alt_text("Spectrogram of flute")
    pixels = brightness(picture)[:, 10:-60]  # without the playhead and the labels
    label = page.get_by_text("1 kHz", exact=True).first.bounding_box()
    row = pixels.sum(axis=1).argmax()
    box = picture.bounding_box()
    assert box["y"] + row == pytest.approx(label["y"] + label["height"] / 2, abs=2)
    assert (10 + np.argmax(pixels[row] > 128)) / box["width"] == pytest.approx(0.25, abs=0.01)


def test_notes_are_drawn_at_their_time_and_pitch_in_their_players_colour(visit, write_tones):
    flute, cello = [[1, 2, 72, 0.9], [2, 3, 72, 0.9]], [[0.5, 2, 48, 0.9]]
    page = visit(with_notes(write_tones(seconds=5), flute, [], cello))
    assert page.locator("#notes .name").all_inner_texts() == ["flute", "cello"]
    page.add_style_tag(content=".transport { position: static }")
    roll = page.locator(".roll")
    pixels = np.asarray(Image.open(io.BytesIO(roll.screenshot())).convert("RGB"), float)
    for label, channel, span in (("C5", 2, [1, 3]), ("C3", 0, [0.5, 2])):
        box = roll.get_by_text(label).bounding_box()
        row = pixels[int(box["y"] + box["height"] / 2 - roll.bounding_box()["y"])]
        lit = 10 + np.flatnonzero(row[10:-40].max(axis=1) > 100)
        np.testing.assert_allclose(5 * lit[[0, -1]] / len(row), span, atol=0.04)
        assert row[lit].mean(axis=0).argmax() == channel


def test_a_result_without_notes_has_no_piano_roll(trio_folder):
    assert 'id="notes"' not in (trio_folder / "report.html").read_text(encoding="utf-8")


def test_the_confidences_and_the_evidence_are_shown(visit, trio_folder):
    page = visit(trio_folder)
    flute, clarinet, _ = page.locator("#confidence li").all_inner_texts()
    assert "97%" in flute and "Runner-up" not in flute
    assert "55%" in clarinet and "Runner-up: oboe" in clarinet
    names = page.locator("#active-set .name").all_inner_texts()
    assert names == ["cello", "flute", "clarinet", "oboe", "tuba"]
    early, *rest, late = np.array_split(
        brightness(page.get_by_alt_text("Use of clarinet")).mean(axis=0), 4
    )
    assert min(early.mean(), late.mean()) > 3 * max(span.mean() for span in rest)


def test_names_stay_text(visit, write_tones):
    name = "<img src=x onerror=y> {{ 1 }} \"&amp;' #2 50%?"
    part = Part(name, name, 0.5, "</script><b>", ((0, 5),))
    page = visit(write_tones([part], seconds=5, source=f"<i>{name}.wav"))
    assert page.inner_text("h1") == f"<i>{name}.wav"
    assert page.inner_text("h3") == page.inner_text("#active-set .chosen") == name
    assert page.inner_text(".runner-up") == "Runner-up: </script><b>"
    assert page.locator("b, i, img[src=x]").count() == 0
    page.wait_for_function("document.querySelector('audio').duration === 5")


def test_a_play_along_result_has_two_tracks_and_every_player(visit, write_tones):
    page = visit(write_tones(seconds=5, two_stems="cello"))
    assert page.locator(".lane h3").all_inner_texts() == ["cello", "no_cello"]
    assert page.locator(".timeline .name").all_inner_texts() == ["flute", "clarinet", "cello"]


def test_silence_has_a_page_that_says_so(visit, write_tones):
    page = visit(write_tones([], seconds=1))
    assert "The recording is silent" in page.inner_text("main")
    assert page.locator("audio, button").count() == 0


def test_it_fits_a_phone_and_works_by_touch(browser, write_tones):
    name = "a-name-that-goes-on-and-on-" * 4
    parts = [Part(name, name, 0.5, name, ((0, 5),)), Part("cello", "cello", 1, None, ((0, 5),))]
    folder = with_notes(write_tones(parts, seconds=5, source="x" * 150), [[0, 5, 60, 1]], [])
    page = browser.new_page(
        offline=True, viewport={"width": 320, "height": 640}, is_mobile=True, has_touch=True
    )
    page.goto((folder / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    for button in page.locator("button").all():
        box = button.bounding_box()
        assert min(box["width"], box["height"]) >= 40
    page.get_by_label("Solo cello").tap()
    page.get_by_label("Play", exact=True).tap()
    page.wait_for_function("document.querySelector('audio').currentTime > 0")
    assert page.evaluate("document.querySelector('audio').volume") < 1e-5
    page.close()


def test_an_hour_of_short_notes_makes_a_light_page(write_tones):
    notes = tuple((start, start + 0.4) for start in range(3600))
    folder = write_tones([Part("drums", "drums", 1, None, notes)], seconds=3600, rate=2100)
    with_notes(folder, [[*note, 60 + 7 * int(note[0]) % 23, 0.5] for note in notes])
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "1:00:00" in page and 'id="notes"' in page
    assert len(page) < 100_000


def test_a_file_name_that_is_not_unicode_is_no_obstacle(write_tones):
    folder = write_tones(seconds=1, source="caf\udce9.wav")
    assert "<h1>caf?.wav</h1>" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_folder_without_a_result_is_refused(tmp_path):
    with pytest.raises(ChisepError, match="holds no result"):
        write_report(tmp_path)
