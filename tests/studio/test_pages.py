"""The studio as a musician uses it, in a real browser."""

import re

import mido
import numpy as np
import pytest
import soundfile

import chisep
from chisep.studio import queue

# The page cannot be handed a file's bytes but through an input, so one is borrowed.
DROP = """(input) => {
    const dataTransfer = new DataTransfer();
    for (const file of input.files) dataTransfer.items.add(file);
    input.remove();
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
UNLABELLED = """[...document.querySelectorAll("button, input, select, progress")]
    .filter((each) => !(each.ariaLabel || each.labels?.length || each.matches("button") && each.textContent.trim()))
    .map((each) => each.outerHTML)"""  # noqa: E501


@pytest.fixture(scope="module")
def tab(browser):
    page = browser.new_page(viewport={"width": 760, "height": 600}, reduced_motion="reduce")
    page.set_default_timeout(300_000)
    return page


@pytest.fixture
def page(tab, studio):
    """The first page. A script error or a request to anywhere else fails the test."""
    errors, requests = [], []
    listeners = {"pageerror": lambda e: errors.append(e), "request": lambda r: requests.append(r)}
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.goto(studio.address)
    yield tab
    assert tab.evaluate(UNLABELLED) == []
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert errors == []
    assert [r.url for r in requests if not r.url.startswith((studio.address, "data:"))] == []


def drop(page, *files):
    markup = "<input id=in type=file multiple>"
    page.evaluate("markup => document.body.insertAdjacentHTML('beforeend', markup)", markup)
    page.set_input_files("#in", files)
    page.locator("#in").evaluate(DROP)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def until_stems(page, *names):
    for name in names:
        problem = page.get_by_role("alert")
        page.get_by_role("heading", name=name, exact=True).or_(problem).wait_for()
        assert problem.all_inner_texts() == []
    page.wait_for_load_state()


def downloaded(page, click):
    with page.expect_download() as download:
        click()
    return download.value


def sound_of(download):
    return soundfile.read(download.path())[0]


def test_the_pages_run_no_text_as_code(page):
    # From a timer, as what the browser's debugger runs directly is exempt from the policy.
    attempt = "new Promise((go) => setTimeout(go)).then(() => eval('1')).catch((e) => e.name)"
    assert page.evaluate(attempt) == "EvalError"


def test_from_dropping_the_sample_to_a_play_along(page, samples_folder):
    page.get_by_label("Quick").check()
    drop(page, samples_folder / "mix.wav")
    until_stems(page, "flute", "clarinet", "cello")
    assert re.search(r"flute\s+\d+%", page.inner_text("#heard"))
    page.get_by_label("Mute flute").click()
    press(page, "Play")
    page.locator("#time", has_text=re.compile("^0:0[1-9]")).wait_for()
    page.keyboard.press("Space")
    assert page.locator(".missing:visible").count() == 0

    flute = downloaded(page, page.get_by_role("link", name="flute.wav").click)
    press(page, "Save…")
    play_along = downloaded(page, lambda: press(page, "Download"))
    assert play_along.suggested_filename == "mix (without flute).wav"
    mix = soundfile.read(samples_folder / "mix.wav")[0]
    np.testing.assert_allclose(sound_of(play_along), mix - sound_of(flute), atol=1e-5)
    press(page, "Save…")
    page.get_by_label("The notes").check()
    notes = mido.MidiFile(downloaded(page, lambda: press(page, "Download")).path())
    assert {"flute", "clarinet", "cello"} <= {track.name for track in notes.tracks}
    true_flute = soundfile.read(samples_folder / "stems/flute.flac")[0]
    assert np.std(sound_of(flute) - true_flute) < 0.5 * np.std(true_flute)


def test_from_marking_a_passage_to_a_separation_with_the_new_sound(
    page, studio, duet, samples_folder
):
    name = "<b>Anna's & {{ 1 }}"
    id = studio.add("duet.wav", duet.read_bytes(), ["flute"])
    page.goto(f"{studio.address}recordings/{id}")
    box = page.locator(".timeline .strip").first.bounding_box()
    page.mouse.move(box["x"] + 1, box["y"] + 10)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.49 * box["width"], box["y"] + 10)
    page.mouse.up()
    press(page, "Teach a sound")
    assert page.get_by_label("To", exact=True).input_value() == "0:02.4"
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_label("Then separate").select_option("beside")
    page.keyboard.press("Enter")
    until_stems(page, name, "flute")
    assert page.locator("b").count() == 0

    stem = sound_of(downloaded(page, page.get_by_role("link", name="Anna").click))
    cello = soundfile.read(samples_folder / "stems/cello.flac", len(stem))[0]
    assert np.std(stem - cello) < 0.6 * np.std(soundfile.read(duet)[0] - cello)

    page.get_by_role("link", name="All recordings").click()
    bank = downloaded(page, page.get_by_role("link", name="Save the bank").click)
    assert chisep.Bank.load(bank.path()).names == (name,)
    page.wait_for_load_state()
    press(page, f"Forget {name}")
    press(page, "Forget")
    page.get_by_text("that it does not know").wait_for()


def test_cancelling_choosing_a_line_up_and_deleting_on_a_phone(page, studio, duet, monkeypatch):
    page.set_viewport_size({"width": 320, "height": 640})
    drop(page, {"name": "letter.wav", "mimeType": "audio/wav", "buffer": b"Dear all," * 50})
    page.get_by_role("alert").filter(has_text="letter.wav is not audio").wait_for()

    title = "a-title-that-goes-on-" * 6
    # A worker that never gets to its job, so that there is time to cancel on any machine.
    with monkeypatch.context() as patch:
        patch.setattr(queue, "_WORKER", ["-c", "import sys; sys.stdin.buffer.read()"])
        drop(page, {"name": title, "mimeType": "audio/wav", "buffer": duet.read_bytes()})
        page.wait_for_url("**/recordings/*")
        press(page, "Cancel")
        page.get_by_text("It has not been separated yet").wait_for()
        page.wait_for_load_state()
    press(page, "Separate…")
    page.get_by_label("Ensemble").select_option(label="string trio")
    page.get_by_label("Remove player 2").click()
    page.get_by_label("Player 1", exact=True).select_option("oboe")
    page.locator("#line-up").get_by_label("Quick").check()
    press(page, "Separate")
    until_stems(page, "oboe")
    assert sorted(page.locator(".timeline .name").all_inner_texts()) == ["cello", "oboe"]
    assert page.evaluate("document.documentElement.scrollWidth") == 320

    page.goto(studio.address)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    press(page, f"Delete {title}")
    press(page, "Delete")
    page.get_by_role("link", name=title).wait_for(state="detached")
    page.wait_for_load_state()
    page.set_viewport_size({"width": 760, "height": 600})
