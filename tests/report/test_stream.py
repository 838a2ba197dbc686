"""The mixer once it can read the stems, judged by the samples that it sends to the speakers."""

import json

import numpy as np
import pytest

from chisep.audio.io.speakers import usual_speakers
from chisep.audio.lineup.detection import Part
from chisep.report.panning import fold_to_stereo, pan_stereo

RATE, BLOCK, SEAM = 8000, 128, 40
DUET = [Part(name, name, 1, None, ()) for name in ("flute", "cello")]
# Copies every block that is not silent on its way to the speakers.
TAP = """() => {
    const source = `registerProcessor("tap", class extends AudioWorkletProcessor {
        process([ears]) {
            if (ears.some((ear) => ear.some(Boolean))) this.port.postMessage([currentFrame, ears]);
            return true;
        }
    })`;
    const { addModule } = AudioWorklet.prototype;
    AudioWorklet.prototype.addModule = async function (address) {
        await addModule.call(this, "data:text/javascript," + encodeURIComponent(source));
        return addModule.call(this, address);
    };
    const { connect } = AudioNode.prototype;
    AudioNode.prototype.connect = function (speakers) {
        const tap = new AudioWorkletNode(this.context, "tap");
        tap.port.onmessage = ({ data }) => heard.push(data);
        connect.call(connect.call(this, tap), speakers);
        return connect.call(this, speakers);
    };
    const { slice } = Blob.prototype;
    Blob.prototype.slice = function (start, stop) {
        bytesRead += stop - start;
        return slice.call(this, start, stop);
    };
    Object.assign(window, { heard: [], bytesRead: 0 });
}"""


@pytest.fixture
def mixer(visit, write_tones):
    def open_mixer(sound, rate=RATE, **settings):
        seconds = len(sound[0]) / rate
        folder = write_tones(DUET, seconds=seconds, rate=rate, sound=sound, **settings)
        page = visit(folder)
        page.add_style_tag(content=".strip { display: none }")  # Drawing costs more than mixing.
        page.evaluate(TAP)
        page.get_by_label("choose all of them").set_input_files(sorted(folder.glob("*.wav")))
        page.locator("#from-disk").wait_for(state="detached")
        return page

    return open_mixer


def listen(page, samples):
    """Wait for so many more samples."""
    count = page.evaluate("heard.length") + samples // BLOCK
    page.wait_for_function(f"heard.length >= {count}", polling=50)


def play_to_the_end(page):
    page.get_by_label("Play", exact=True).click()
    page.wait_for_function("heard.length && !document.querySelector('.playing')", polling=50)


def heard(page):
    """Return (samples, 2), in which the silent blocks have their place again."""
    blocks = page.evaluate("JSON.stringify(heard.map(([at, [l, r]]) => [at, [...l], [...r]]))")
    blocks = json.loads(blocks)
    samples = np.zeros((blocks[-1][0] + BLOCK - blocks[0][0], 2))
    for frame, *ears in blocks:
        samples[frame - blocks[0][0] :][:BLOCK] = np.transpose(ears)
    return samples


def noise(*shape):
    return np.random.default_rng(0).uniform(-0.2, 0.2, shape).astype(np.float32)


def mark_loop(page, start, end):
    for time, edge in ((end, "End"), (start, "Start")):
        page.get_by_label("Position").fill(str(time))
        page.get_by_label(f"{edge} the passage here").click()


@pytest.mark.parametrize(("channels", "bits"), [(1, 16), (2, 32), (6, 24)])
def test_what_is_heard_is_the_sum_of_the_stems_as_they_are_set(mixer, channels, bits):
    stems = noise(2, RATE // 2, channels)
    page = mixer(stems, bits=bits)
    page.get_by_label("Volume of flute").fill("0.5")
    page.get_by_label("Pan of cello").fill("-0.6")
    page.get_by_label("Position").fill("0.1")
    play_to_the_end(page)
    flute, cello = stems[:, RATE // 10 :] @ fold_to_stereo(usual_speakers(channels))
    expected = flute / 4 + cello @ pan_stereo(-0.6)
    np.testing.assert_allclose(heard(page)[BLOCK : len(expected)], expected[BLOCK:], atol=1e-4)


def test_the_stems_stay_together_through_seeks_loops_and_speeds(mixer):
    stems = np.zeros((2, 30 * RATE, 2))
    stems[0, :, 0] = stems[1, :, 1] = noise(30 * RATE)  # One in each ear.
    page = mixer(stems)
    page.keyboard.press("Space")
    for keys in (["ArrowRight"], [","] * 10, ["[", "ArrowRight", "]"], ["."] * 13, ["Escape"]):
        for key in keys:
            page.keyboard.press(key)
        listen(page, RATE // 4)
    left, right = heard(page).T
    assert np.abs(left).max() > 0.1
    np.testing.assert_allclose(left, right, atol=1e-5)


def test_a_loop_repeats_to_the_sample_and_without_a_gap(mixer):
    stems = noise(2, RATE, 1) + 0.25
    page = mixer(stems)
    mark_loop(page, 0.3, 0.6)
    page.keyboard.press("Space")
    listen(page, RATE)
    mix, start, end = stems.sum(axis=0)[:, 0], 2400, 4800
    rounds = heard(page)[: 3 * (end - start), 0].reshape(3, -1)
    np.testing.assert_allclose(rounds[1:, SEAM:], [mix[start + SEAM : end]] * 2, atol=1e-6)
    seam = np.array([mix[start:][:SEAM], mix[end:][:SEAM]])
    assert (rounds[1:, :SEAM] >= seam.min(axis=0) - 1e-6).all()
    assert (rounds[1:, :SEAM] <= seam.max(axis=0) + 1e-6).all()


def test_half_speed_takes_twice_as_long_at_the_same_pitch_and_place(mixer):
    rate, pitches = 44100, (523.25, 130.81)
    time = np.arange(rate) / rate
    stems = np.zeros((2, rate, 2))
    for ear, pitch in enumerate(pitches):
        stems[ear, :, ear] = 0.2 * np.sin(2 * np.pi * pitch * time) * (abs(time - 0.5) < 0.3)
    page = mixer(stems, rate)
    page.get_by_label("Speed").fill("0.5")
    play_to_the_end(page)
    for samples, pitch in zip(heard(page).T, pitches, strict=True):
        first, last = np.flatnonzero(np.abs(samples) > 0.1)[[0, -1]]
        assert (last - first) / rate == pytest.approx(1.2, abs=0.05)
        steady = samples[first + rate // 5 : last - rate // 5]
        tone = np.exp(2j * np.pi * pitch * np.arange(len(steady)) / rate)
        fitted = (2 * np.mean(steady * tone.conj()) * tone).real
        assert np.abs(fitted).max() == pytest.approx(0.2, rel=0.1)
        assert np.std(steady - fitted) < 0.01 * np.std(steady)


def test_a_long_recording_is_read_only_where_it_plays(mixer):
    page = mixer(np.full((2, 20 * 60 * 3000, 1), 0.1, np.float32), 3000)
    page.get_by_label("Position").fill("1100")
    page.keyboard.press("Space")
    listen(page, 1000)
    page.keyboard.press("Space")
    assert page.inner_text("#time").startswith("18:")
    assert page.evaluate("bytesRead") < 0.05 * 2 * 4 * 20 * 60 * 3000


def test_choosing_too_few_files_names_them_all(visit, trio_folder):
    page = visit(trio_folder)
    page.get_by_label("choose all of them").set_input_files(trio_folder / "flute.wav")
    page.get_by_text("It needs flute.wav, clarinet.wav, cello.wav").wait_for()


@pytest.mark.parametrize("pan", [-1, -0.3, 0, 0.8, 1])
def test_panning_keeps_the_power_of_a_centred_sound(pan):
    left, right = np.ones(2) @ pan_stereo(pan)
    assert left**2 + right**2 == pytest.approx(2)
    assert (right - left) / (right + left) == pytest.approx(pan, abs=1e-6)
