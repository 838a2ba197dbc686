import numpy as np
import pytest

from chisep.audio.lineup.detection import ActiveSet, Detection, Part
from chisep.jobs.folder import draft_result
from chisep.jobs.result import Origin, Settings, write_result
from chisep.report import write_report

TRIO = (
    Part("flute", "flute", 0.97, None, ((10.0, 40.0),)),
    Part("clarinet", "clarinet", 0.55, "oboe", ((0.0, 10.0), (30.0, 40.0))),
    Part("cello", "cello", 0.8, None, ((0.0, 40.0),)),
)


@pytest.fixture(scope="session")
def write_tones(tmp_path_factory):
    """Write a result and its report, in which the parts hold 1000, 500, 250... Hz as they play.

    Or they hold ``sound``, of shape (parts, samples, channels).
    """

    def write(parts=TRIO, *, seconds=40, rate=8000, source="trio.wav", sound=None, **settings):
        folder = tmp_path_factory.mktemp("result")
        time = np.arange(round(seconds * rate)) / rate
        stems = np.zeros((len(parts) + 1, len(time), 1), np.float32)
        for index, part in enumerate(parts):
            tone = 0.1 * np.sin(2 * np.pi * 1000 / 2**index * time)
            for start, end in part.plays:
                span = slice(round(start * rate), round(end * rate))
                stems[index, span, 0] = tone[span]
        rows = ("tuba", "oboe", *dict.fromkeys(part.instrument for part in parts))
        strength = np.pad(np.abs(stems[: len(rows) - 2, ::97, 0]), ((2, 0), (0, 0)))
        strength[1] = 0.01 * bool(parts)
        if sound is not None:
            stems = np.float32([*sound, 0 * sound[0]])
        with draft_result(folder) as draft:
            write_result(
                draft,
                [*(part.name for part in parts), "residual"],
                [stems],
                Origin(folder / source, None, rate, stems.shape[2]),
                Detection(tuple(parts), seconds, ActiveSet(rows, strength)),
                Settings(instruments=None, banks=("builtin",), bank_checksum="", **settings),
                solo=[settings.get("two_stems")],
                add_files=write_report,
            )
        return folder

    return write


@pytest.fixture(scope="session")
def trio_folder(write_tones):
    return write_tones()


@pytest.fixture(scope="module")
def desktop(browser):
    """One tab for many tests, as a new one costs more than a test does."""
    return browser.new_page(offline=True, viewport={"width": 760, "height": 420})


@pytest.fixture
def visit(desktop):
    """Open a folder's report from disk. A script error or a request to a network fails the test."""
    errors, requests = [], []
    listeners = {"pageerror": lambda e: errors.append(e), "request": lambda r: requests.append(r)}
    for event, listener in listeners.items():
        desktop.on(event, listener)

    def open_report(folder):
        desktop.goto((folder / "report.html").as_uri())
        return desktop

    yield open_report
    desktop.goto("about:blank")
    for event, listener in listeners.items():
        desktop.remove_listener(event, listener)
    assert errors == []
    assert {request.url.split(":")[0] for request in requests} <= {"file", "data"}
