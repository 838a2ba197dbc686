"""What the server refuses, and what it leaves whole."""

import errno
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from chisep.audio.instruments.loading import load_bank
from chisep.cli import main
from chisep.studio import queue, uploads
from chisep.studio.server import serve

NAME = '../<img src=x onerror="y"> {{ 1 }}\\..\\duet.wav'


@pytest.fixture(scope="module")
def recording(studio, duet):
    """The address of a separated recording."""
    return "recordings/" + studio.add(NAME, duet.read_bytes(), ["flute", "cello"])


@pytest.fixture
def unharmed(studio, recording):
    """After the test, the earlier result is as it was, and the studio still shows it."""
    before = studio.files()
    yield
    assert studio.files() == before
    assert b"flute.wav" in studio.send("GET", recording).body


def stem_address(studio, recording):
    page = studio.send("GET", recording).body.decode()
    return re.search('data-address="([^"]*flute.wav)"', page)[1]


def test_it_listens_on_the_loopback_address_only(tmp_path, monkeypatch):
    bound, bind = [], socket.socket.bind
    monkeypatch.setattr(socket.socket, "bind", lambda s, to: bound.append(to) or bind(s, to))
    with serve(tmp_path) as address:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[0-9a-f]{32}/", address)
    assert bound == [("127.0.0.1", 0)]


def test_nothing_is_served_without_the_token(studio, recording, unharmed):
    stem = stem_address(studio, recording).removeprefix(studio.base)
    for base in ("", "/" + "0" * 32, studio.base[:-1], studio.base + "0", "/%C3%A9"):
        for method, path in [("GET", "/"), ("GET", stem), ("DELETE", f"/{recording}")]:
            response = studio.send(method, base + path)
            assert response.status == 403
            assert studio.base[1:].encode() not in response.body


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Host", "example.test:{port}"),
        ("Host", "127.0.0.1.example.test:{port}"),
        ("Host", "127.0.0.1:1"),
        ("Origin", "http://example.test"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
    ],
)
def test_other_hosts_and_origins_are_refused(studio, recording, unharmed, header, value):
    headers = {header: value.format(port=studio.port)}
    for method in ("GET", "DELETE"):
        assert studio.send(method, recording, headers=headers).status == 403


def test_nothing_outside_its_folder_is_served(studio, recording, duet):
    stem = stem_address(studio, recording)
    stems = studio.folder / Path(stem).parent.relative_to(studio.base)
    outside = os.path.relpath(duet, stems)
    (stems / "link.wav").symlink_to(duet)
    for name in (outside, outside.replace("/", "%2F"), f"/{duet}", "link.wav", "%00.wav", ".."):
        assert studio.send("GET", stem.replace("flute.wav", name)).status == 404
    (stems / "link.wav").unlink()
    for path in ("assets/..%2Fserver.py", "assets/../server.py", "recordings/..", "recordings/%2E"):
        assert studio.send("GET", path).status == studio.send("DELETE", path).status == 404
    assert studio.send("GET", stem, headers={"Range": "bytes=8-11"}).body == b"WAVE"


def test_a_playlist_cannot_bring_in_another_file(studio, duet, unharmed):
    for name, text in [
        ("a.ffconcat", f"ffconcat version 1.0\nfile '{duet}'\n"),
        ("a.m3u8", f"#EXTM3U\n#EXT-X-TARGETDURATION:5\n#EXTINF:5,\n{duet}\n#EXT-X-ENDLIST\n"),
    ]:
        studio.ask("POST", "recordings", {"recording": studio.upload(name, text)}, 422)


def test_a_name_stays_text(studio, recording):
    for path in ("", recording):
        page = studio.send("GET", path).body.decode()
        assert "../&lt;img src=x onerror=&#34;y&#34;&gt; {{ 1 }}" in page
        assert "<img src=x" not in page
    (kept,) = studio.folder.rglob("*duet.wav")
    assert kept.parent == studio.folder / recording / "recording"


@pytest.mark.parametrize("body", [bytes(1001), iter([bytes(600)] * 2)], ids=["whole", "chunked"])
def test_an_upload_stops_at_the_stated_limit(studio, monkeypatch, body):
    assert b"up to 4 GB" in studio.send("GET", "").body
    monkeypatch.setattr(uploads, "MAX_UPLOAD_BYTES", 1000)
    assert "larger than the limit" in studio.ask("PUT", "uploads?name=big", body, 413)["error"]
    assert list(studio.folder.rglob("big")) == []


@pytest.mark.parametrize(("content", "cause"), [(b"Dear all," * 50, "not audio"), (b"", "empty")])
def test_a_file_that_is_no_audio_gets_a_plain_message(studio, unharmed, content, cause):
    form = {"recording": studio.upload("letter.wav", content)}
    assert studio.ask("POST", "recordings", form, 422)["error"].startswith(f"letter.wav is {cause}")
    assert list(studio.folder.rglob("letter.wav")) == []


def test_a_full_disk_gets_a_plain_message(studio, duet, unharmed, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    form = {"recording": studio.upload("duet.wav", duet.read_bytes())}
    monkeypatch.setattr(os, "fsync", fail)
    assert "The disk is full" in studio.ask("POST", "recordings", form, 507)["error"]
    usage = shutil.disk_usage(studio.folder)._replace(free=10)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    assert "The disk is full" in studio.ask("PUT", "uploads?name=a", bytes(11), 507)["error"]


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("{}/separate", {"instruments": ["fluet"]}, "Did you mean flute"),
        ("{}/separate", {"instruments": "flute"}, "not what the studio expects"),
        ("{}/separate", "[" * 5000, "not what the studio expects"),
        ("{}/export", {"what": "stems", "format": "../x"}, "Choose a format"),
        ("{}/export", {"what": "stem", "stem": "../x", "format": "wav"}, "Reload"),
        ("sounds", {"name": "../x"}, "cannot name a file"),
        ("sounds", {"name": "erhu"}, "Mark a passage"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_wrong_request_names_its_cause(studio, recording, unharmed, path, body, cause):
    assert cause in studio.ask("POST", path.format(recording), body, 400)["error"]


def test_a_cancelled_job_leaves_the_earlier_result(studio, recording, unharmed, monkeypatch):
    monkeypatch.setattr(queue, "_WORKER", ["-c", "import sys; sys.stdin.buffer.read()"])
    job = studio.ask("POST", f"{recording}/separate", {"instruments": ["string quartet"]})
    studio.wait(job, ["running"])
    studio.ask("DELETE", f"jobs/{job['id']}")
    assert studio.wait(job)["state"] == "cancelled"


def test_a_worker_that_dies_leaves_the_earlier_result(studio, recording, unharmed, monkeypatch):
    monkeypatch.setattr(queue, "_WORKER", ["-c", "import os; os._exit(9)"])
    assert "was stopped" in studio.wait(studio.ask("POST", f"{recording}/separate"))["error"]


def test_a_failed_job_leaves_the_earlier_result(studio, recording, duet, unharmed):
    (kept,) = studio.folder.glob(f"{recording}/recording/*")
    kept.write_text("No longer a recording. " * 50)
    job = studio.wait(studio.ask("POST", f"{recording}/separate"))
    shutil.copyfile(duet, kept)
    assert job["state"] == "failed" and job["error"].startswith(f"{kept.name} is not audio")
    assert b"is not audio" in studio.send("GET", recording).body


def test_a_line_up_that_does_not_fit_the_score_is_explained_without_options(studio, samples_folder):
    files = {"recording": "mix.wav", "score": "score.musicxml"}
    form = {key: studio.upload(n, (samples_folder / n).read_bytes()) for key, n in files.items()}
    address = "recordings/" + studio.ask("POST", "recordings", form)["id"]
    form = {"instruments": ["oboe"], "use_score": True}
    error = studio.wait(studio.ask("POST", f"{address}/separate", form))["error"]
    assert error.startswith("The line-up names 1, but the parts of score.musicxml are")
    studio.ask("DELETE", address)


def test_a_taught_instrument_plays_in_the_ensembles(connect, tmp_path, duet):
    builtin = load_bank()
    taught = replace(builtin, dictionaries={"Cello": builtin.dictionaries["cello"]})
    taught.save(tmp_path / "sounds.npz")
    with serve(tmp_path) as address:
        studio = connect(address, tmp_path)
        id = studio.add("duet.wav", duet.read_bytes(), ["cello"])
        page = studio.send("GET", f"recordings/{id}").body.decode()
    assert """'["violin", "viola", "Cello"]'>string trio""" in page
    assert "Cello is taught by you" in page and "sounds.npz" not in page


def test_the_sample_is_mixed_from_the_packaged_stems(studio):
    address = "recordings/" + studio.ask("POST", "sample")["id"]
    (kept,) = studio.folder.glob(f"{address}/recording/*")
    stems = [soundfile.read(path)[0] for path in uploads.SAMPLE.iterdir()]
    assert len(stems) == 3
    np.testing.assert_allclose(soundfile.read(kept)[0], sum(stems), atol=1e-6)
    studio.ask("DELETE", address)


def test_a_later_studio_finds_the_results_and_deletes_them(studio, recording, connect, tmp_path):
    shutil.copytree(studio.folder / "recordings", tmp_path / "recordings")
    with serve(tmp_path) as address:
        later = connect(address, tmp_path)
        assert recording.encode() in later.send("GET", "").body
        assert later.send("GET", stem_address(later, recording)).body.startswith(b"RIFF")
        later.ask("DELETE", recording)
        assert later.send("GET", recording).status == 404
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_a_port_in_use_gets_a_plain_message(studio, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *arguments: None)
    assert main(["studio", "--port", str(studio.port), "--folder", str(tmp_path)]) == 1
    assert capsys.readouterr().err.startswith(f"Error: Port {studio.port} is in use.")


def test_ctrl_c_ends_it_during_a_job_and_an_upload(duet, connect, tmp_path):
    command = [sys.executable, "-m", "chisep", "studio", duet, "--no-browser", "--folder", tmp_path]
    with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
        try:
            client = connect(process.stdout.readline().strip(), tmp_path)
            with socket.create_connection(("127.0.0.1", client.port)) as stalled:
                head = f"PUT {client.base}/uploads HTTP/1.1\r\nHost: 127.0.0.1:{client.port}\r\n"
                stalled.sendall(f"{head}Content-Length: 99\r\n\r\nRIFF".encode())
                assert b"duet.wav" in client.send("GET", "").body
                process.send_signal(signal.SIGINT)
                # The worker shares standard error, so this also waits for its end.
                _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    assert errors.splitlines()[1:] == ["Interrupted."]
    assert list(tmp_path.glob("scratch/*")) == []
