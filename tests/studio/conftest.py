import http.client
import json
import time
from urllib.parse import quote, urlsplit

import pytest
import soundfile

from chisep.studio.server import serve

PATIENCE_SECONDS = 300  # Only a hang takes this long, even on a busy machine.


class Client:
    """Sends just what it is told to, to a studio that the test has started."""

    def __init__(self, address, folder):
        self.address, self.folder = address, folder
        self.port, self.base = urlsplit(address).port, "/" + urlsplit(address).path.split("/")[1]

    def send(self, method, path, body=None, headers=()):
        """A path without a leading slash lies below the token."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)
        path = path if path.startswith("/") else f"{self.base}/{path}"
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, path, body, dict(headers))
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response

    def ask(self, method, path, body=None, status=200):
        response = self.send(method, path, body)
        assert response.status == status, response.body
        return json.loads(response.body)

    def upload(self, name, content):
        return self.ask("PUT", f"uploads?name={quote(name, safe='')}", content)["id"]

    def wait(self, job, states=("done", "failed", "cancelled")):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (job := self.ask("GET", f"jobs/{job['id']}"))["state"] not in states:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        return job

    def add(self, name, content, line_up):
        """Return the id of a new recording, once it is separated."""
        id = self.ask("POST", "recordings", {"recording": self.upload(name, content)})["id"]
        form = {"instruments": line_up, "fast": True}
        assert self.wait(self.ask("POST", f"recordings/{id}/separate", form))["error"] is None
        return id

    def files(self):
        """All that the studio keeps, with its content."""
        paths = self.folder.glob("recordings/**/*")
        return {path: path.read_bytes() for path in paths if path.is_file()}


@pytest.fixture(scope="session")
def connect():
    return Client


@pytest.fixture(scope="module")
def studio(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studio")
    with serve(folder) as address:
        yield Client(address, folder)


@pytest.fixture(scope="session")
def duet(tmp_path_factory, samples_folder):
    """Five seconds of a cello, whom a flute joins halfway."""
    files = [samples_folder / "stems" / name for name in ("cello.flac", "flute.flac")]
    path = tmp_path_factory.mktemp("duet") / "duet.wav"
    soundfile.write(path, sum(soundfile.read(file, 5 * 44100)[0] for file in files), 44100, "FLOAT")
    return path
