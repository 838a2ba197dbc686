"""The mixer of a page opened from disk. What is heard is read from its audio elements."""

import shutil

import pytest

AUDIO = "[...document.querySelectorAll('audio')]"
SILENT = "stem.muted || stem.volume < 1e-5"


@pytest.fixture
def page(visit, trio_folder):
    return visit(trio_folder)


def each(page, expression):
    return page.evaluate(f"{AUDIO}.map(stem => {expression})")


def until_all(page, condition):
    page.wait_for_function(f"{AUDIO}.every(stem => {condition})", polling=20)


def until_together(page):
    times = f"{AUDIO}.map(stem => stem.currentTime)"
    page.wait_for_function(f"(t => Math.max(...t) - Math.min(...t))({times}) < 0.008", polling=20)


def point(page, share):
    box = page.locator(".spectrogram").first.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_the_stems_start_and_stop_together(page):
    page.get_by_role("button", name="Play").click()
    until_all(page, "!stem.paused && stem.currentTime > 0.3")
    until_together(page)
    page.get_by_role("button", name="Pause").click()
    assert each(page, "stem.paused") == [True] * 3
    assert len(set(each(page, "stem.currentTime"))) == 1


@pytest.mark.parametrize("seconds", [0.15, 20])
def test_a_stem_that_strays_is_brought_back(page, seconds):
    press(page, "Space")
    until_all(page, "stem.currentTime > 0.1")
    page.evaluate(f"{AUDIO}[2].currentTime += {seconds}")
    until_all(page, "!stem.paused && stem.currentTime > 1 && stem.currentTime < 20")
    until_together(page)


def test_a_stem_that_always_starts_early_is_held_back(page):
    page.evaluate("""() => {
        const media = HTMLMediaElement.prototype;
        const { get, set } = Object.getOwnPropertyDescriptor(media, "currentTime");
        const early = { get() { return get.call(this) + 0.1; }, set };
        Object.defineProperty(document.querySelectorAll("audio")[2], "currentTime", early);
    }""")
    press(page, "Space")
    page.wait_for_function(f"{AUDIO}[2].playbackRate < 1", polling=20)
    assert min(each(page, "stem.playbackRate")) > 0.99


def test_seeking_by_slider_click_and_key(page):
    page.get_by_label("Position").fill("12")
    assert each(page, "stem.currentTime") == [12] * 3
    assert page.inner_text("#time") == "0:12.0"
    page.mouse.click(*point(page, 0.5))
    assert each(page, "stem.currentTime") == pytest.approx([20] * 3, abs=0.1)
    for key, time in [("Home", 0), ("Shift+ArrowRight", 30), ("ArrowLeft", 25)]:
        press(page, key)
        assert each(page, "stem.currentTime") == [time] * 3
    press(page, "Shift+ArrowLeft")
    assert each(page, "stem.currentTime") == [0] * 3


def test_it_stops_and_rewinds_at_the_end(page):
    page.get_by_label("Position").fill("39.7")
    press(page, "Space")
    until_all(page, "stem.paused && stem.currentTime === 0")
    assert page.get_attribute("#play", "aria-label") == "Play"


def test_solo_and_mute(page):
    page.get_by_label("Mute cello").click()
    assert each(page, SILENT) == [False, False, True]
    page.get_by_label("Solo clarinet").click()
    assert each(page, SILENT) == [True, False, True]
    for keys, muted in [
        (["1"], [False, False, True]),
        (["0"], [False, False, False]),
        (["Shift+Digit1"], [True, False, False]),
        (["1", "9"], [False, True, True]),
    ]:
        press(page, *keys)
        assert each(page, SILENT) == muted


def test_volumes_multiply(page):
    page.get_by_label("Volume of flute").fill("0.5")
    assert each(page, "stem.volume") == [0.25, 1, 1]
    press(page, *"------+")
    assert each(page, "stem.volume") == [0.0625, 0.25, 0.25]


def test_half_speed_keeps_the_pitch(page):
    press(page, *"," * 12)
    assert each(page, "[stem.playbackRate, stem.preservesPitch]") == [[0.5, True]] * 3


def test_a_dragged_passage_repeats_until_it_is_cleared(page):
    page.mouse.move(*point(page, 0.52))
    page.mouse.down()
    page.mouse.move(*point(page, 0.5))
    page.mouse.up()
    assert each(page, "stem.currentTime") == pytest.approx([20] * 3, abs=0.1)
    page.evaluate(f"{AUDIO}[0].onseeked = () => (window.rounds = (window.rounds ?? 0) + 1)")
    press(page, "Space")
    page.wait_for_function("window.rounds >= 4")
    assert max(each(page, "stem.played.end(stem.played.length - 1)")) < 22
    press(page, "Escape")
    until_all(page, "stem.currentTime > 21.2")


def test_a_passage_is_marked_from_the_keyboard_and_remembered(page):
    press(page, "ArrowRight", "[", "ArrowRight", "]")
    assert page.inner_text("#loop").split()[::2] == ["0:05.0", "0:10.0"]
    press(page, "l", "Shift+ArrowRight")
    assert each(page, "stem.currentTime") == [35] * 3
    press(page, "l")
    assert each(page, "stem.currentTime") == [5] * 3


def test_it_plays_after_the_folder_has_moved(visit, write_tones, tmp_path):
    page = visit(write_tones(seconds=5).rename(tmp_path / "Ünï #1 100%?"))
    press(page, "Space")
    until_all(page, "stem.currentTime > 0.1")
    assert page.get_by_role("alert").count() == 0


def test_a_missing_stem_is_named_and_the_others_play(visit, trio_folder, tmp_path):
    shutil.copytree(trio_folder, tmp_path / "copy", ignore=shutil.ignore_patterns("flute.wav"))
    page = visit(tmp_path / "copy")
    assert "Cannot play flute.wav" in page.get_by_role("alert").inner_text()
    press(page, "Space")
    until_all(page, "stem.src.endsWith('flute.wav') || stem.currentTime > 0.1")


@pytest.mark.parametrize(
    ("format", "bits"), [("wav", 24), ("flac", 24), ("mp3", None), ("ogg", None)]
)
def test_every_format_plays(visit, write_tones, format, bits):
    page = visit(write_tones(seconds=5, format=format, bits=bits))
    press(page, "Space")
    until_all(page, "stem.currentTime > 0.1")
    assert each(page, "stem.duration") == pytest.approx([5] * 3, abs=0.3)
