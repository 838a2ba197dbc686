"""Jobs that wait their turn, each to run in a worker process."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from chisep.errors import ChisepError
from chisep.progress import Progress
from chisep.studio.library import Library, new_id
from chisep.studio.messages import explain

_WORKER = ["-P", "-m", "chisep.studio.worker"]  # -P keeps the working directory off the path.
_ESTIMATE_AFTER = 0.1  # Of a job; before that, starting up dominates its time.

Work = Callable[[Path, Progress], Any]
"""Writes only into the scratch folder it is given. It must pickle, and return what JSON holds."""


@dataclass
class QueuedJob:
    """If ``work`` succeeds, the server calls ``keep`` to move what it made out of ``scratch``."""

    work: Work
    keep: Callable[["QueuedJob"], object]
    scratch: Path
    id: str = field(default_factory=new_id)
    state: Literal["waiting", "running", "done", "failed", "cancelled"] = "waiting"
    step: str = "Waiting its turn"
    done: float = 0.0
    left: float = 0.0  # Seconds, once they can be estimated.
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    outcome: Any = None
    process: subprocess.Popen[bytes] | None = None

    @property
    def is_active(self) -> bool:
        return self.state in ("waiting", "running")

    def to_json(self) -> dict[str, Any]:
        shown = ("id", "state", "step", "done", "left", "warnings", "error")
        return {name: getattr(self, name) for name in shown}


class Queue:
    """Runs one job at a time, as each uses all cores."""

    def __init__(self, library: Library) -> None:
        self.jobs: dict[str, QueuedJob] = {}
        self._library = library
        self._thread = ThreadPoolExecutor(1)
        self._lock = threading.Lock()  # A job is either cancelled or kept.

    def submit(self, work: Work, keep: Callable[[QueuedJob], object]) -> QueuedJob:
        job = QueuedJob(work, keep, self._library.new_scratch())
        self.jobs[job.id] = job
        self._thread.submit(self._run, job)
        return job

    def cancel(self, id: str) -> None:
        with self._lock:
            if (job := self.jobs.get(id)) and job.is_active:
                job.state = "cancelled"
                if job.process:
                    job.process.kill()

    def close(self) -> None:
        for id in reversed(list(self.jobs)):
            self.cancel(id)
        self._thread.shutdown()

    def _run(self, job: QueuedJob) -> None:
        try:
            with self._lock:
                if not job.is_active:
                    return
                job.state, job.step = "running", "Starting"
                job.process = _start_worker(job.scratch)
            _follow(job, job.process, self._library.root)
            with self._lock:
                if job.is_active:
                    job.keep(job)
                    job.state, job.done = "done", 1.0
        except Exception as error:
            if job.is_active:
                job.error, job.state = explain(error, self._library.root), "failed"
        finally:
            shutil.rmtree(job.scratch, ignore_errors=True)


def _start_worker(scratch: Path) -> subprocess.Popen[bytes]:
    # It imports just what the server does, and a kill leaves no temporary file elsewhere.
    environment = {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": str(scratch)}
    return subprocess.Popen(
        [sys.executable, *_WORKER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | environment,
        start_new_session=True,  # Ctrl-C is for the server.
    )


def _follow(job: QueuedJob, process: subprocess.Popen[bytes], root: Path) -> None:
    """Give the worker its job, and keep ``job`` up to date until the worker has ended."""
    assert process.stdin and process.stdout
    news: dict[str, Any] = {}
    started = time.monotonic()
    with suppress(BrokenPipeError), process:
        process.stdin.write(pickle.dumps((job.work, job.scratch, root)))
        process.stdin.flush()
        for line in process.stdout:
            latest = json.loads(line)
            news |= latest
            job.step, job.done = news.get("step", job.step), news.get("done", job.done)
            if job.done > _ESTIMATE_AFTER:
                job.left = (time.monotonic() - started) * (1 / job.done - 1)
            if "warning" in latest:
                job.warnings.append(latest["warning"])
    if "outcome" not in news:
        died = "The job was stopped from outside, most likely for want of memory. Try again."
        raise ChisepError(news.get("error", died))
    job.outcome = news["outcome"]
