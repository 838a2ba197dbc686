"""Running a job on a Dask cluster, over shared files.

Dask cannot stop a task that has begun, and a worker that is killed cannot tidy up. So a worker only
fills a draft, which this process makes beforehand and then publishes or removes.
"""

import logging
import pickle
import shutil
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from chisep.errors import ChisepError, UsageError
from chisep.jobs.folder import Document, Draft, draft_result, is_complete, read_result
from chisep.jobs.inputs import Task
from chisep.jobs.job import Job
from chisep.jobs.outcome import Finish, Outcome, attempt, failure, lost_worker
from chisep.version import __version__

_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 20  # Enough for a worker to start, or to be restarted.
_SILENT_SCHEDULER_SECONDS = 30
_POLL_SECONDS = 0.1
_SHARED_DISK_SECONDS = 3  # A file on a network share may take a moment to show elsewhere.
# Lies in a draft for as long as somebody waits for it.
_WANTED = ".wanted.partial"


@dataclass
class _Submission:
    """Closing ``publisher`` publishes the draft."""

    task: Task
    draft: Draft
    publisher: ExitStack
    future: Any = None

    def abandon(self) -> None:
        with suppress(OSError):  # First, so that a worker who is still writing tidies up too.
            (self.draft.path / _WANTED).unlink()
        self.publisher.__exit__(GeneratorExit, GeneratorExit(), None)


def run_on_cluster(job: Job, tasks: Sequence[Task], address: str, finish: Finish) -> None:
    """Call ``finish`` for each task. A fault of the whole cluster raises ``ChisepError``."""
    waiting, running = deque(tasks), list[_Submission]()
    with _connect(address) as client:
        try:
            for threads in _watch(client, address):
                while waiting and len(running) < max(1, 2 * threads):
                    task = waiting.popleft()
                    submitted = attempt(task, partial(_submit, client, job, task, running))
                    if submitted.error:
                        finish(task, submitted)
                for submission in [each for each in running if each.future.done()]:
                    outcome = _collect(submission, address)
                    submission.abandon()
                    running.remove(submission)
                    finish(submission.task, outcome)
                if not (waiting or running):
                    return
        finally:
            for submission in running:
                submission.abandon()


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError as error:
        raise ChisepError("--scheduler needs Dask. Install chisep[dask].") from error
    if not address.strip():  # Dask would start a cluster of its own.
        raise UsageError("--scheduler needs the address of a Dask scheduler.")
    with ExitStack() as stack:
        # Dask logs tracebacks for what gets one line here, and tabulates each package's version.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        try:
            with warnings.catch_warnings(action="ignore"):
                client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ChisepError(
                f"Cannot reach a Dask scheduler at {address}. Check the address, and that it runs."
            ) from error
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECT_SECONDS)


def _watch(client: Any, address: str) -> Iterator[int]:
    """Keep yielding the number of the workers' threads, for as long as the cluster is of use."""
    last_staffed = time.monotonic()
    while True:
        try:
            threads = sum(client.nthreads(callback_timeout=_SILENT_SCHEDULER_SECONDS).values())
        except Exception as error:
            raise _lost_scheduler(address) from error
        if threads:
            last_staffed = time.monotonic()
        elif time.monotonic() - last_staffed > _NO_WORKER_SECONDS:
            raise ChisepError(
                f"The Dask scheduler at {address} has no workers. Start some: dask worker {address}"
            )
        yield threads
        time.sleep(_POLL_SECONDS)


def _lost_scheduler(address: str) -> ChisepError:
    return ChisepError(
        f"Lost the Dask scheduler at {address}. Start it again, and resume with --skip-existing."
    )


def _submit(client: Any, job: Job, task: Task, running: list[_Submission]) -> Document:
    remote, publisher = task.absolute(), ExitStack()
    inputs = job.settings.inputs(remote.source, *remote.inputs)
    draft = publisher.enter_context(draft_result(remote.folder, inputs))
    running.append(submission := _Submission(task, draft, publisher))
    try:
        (draft.path / _WANTED).touch()
        call = pickle.dumps(partial(_fill, job, remote, draft))
        submission.future = client.submit(_version_guard(), __version__, call, pure=False)
    except Exception:
        running.pop().abandon()
        raise
    return {}


def _version_guard() -> Callable[[str, bytes], Any]:
    """Return a function that travels as code, and so runs even where chisep is another or none."""

    def separate(version: str, call: bytes) -> Any:
        import importlib
        import pickle

        found = None
        try:
            found = importlib.import_module("chisep").__version__
            work = pickle.loads(call) if found == version else None
        except (ImportError, AttributeError):
            work = None
        if work:
            return work()
        return f"another version of chisep ({found})" if found else "no chisep"

    return separate


def _fill(job: Job, task: Task, draft: Draft) -> Outcome:
    """The worker's part."""
    wanted = draft.path / _WANTED

    def stop_unless_wanted(step: str, done: float) -> None:
        if not wanted.exists():
            raise ChisepError("Nobody waits for these stems any more.")

    def work() -> Document:
        if not _soon(wanted.exists):
            raise _not_shared(task)
        for leftover in set(draft.path.iterdir()) - {wanted}:  # Of a worker that died.
            leftover.unlink()
        return job.fill(draft, task.source, stop_unless_wanted)

    try:
        return attempt(task, work)
    finally:
        if not wanted.exists():
            shutil.rmtree(draft.path, ignore_errors=True)


def _collect(submission: _Submission, address: str) -> Outcome:
    """Publish what a worker has written, if it is all there."""
    import distributed

    task, draft = submission.task, submission.draft
    try:
        outcome = submission.future.result(timeout=_SILENT_SCHEDULER_SECONDS)
    except distributed.KilledWorker:
        return lost_worker(task)
    except Exception as error:
        if submission.future.status != "error":
            raise _lost_scheduler(address) from error
        reason = (
            f"The cluster could not run the job ({type(error).__name__}). Check that its "
            "workers have the same versions of Python, Dask and chisep."
        )
        return failure(task, ChisepError(reason))
    if isinstance(outcome, str):
        raise ChisepError(
            f"A worker of {address} has {outcome}. Install this one ({__version__}) on all of them."
        )
    if outcome.error:
        return outcome

    def publish() -> Document:
        if not _soon(lambda: read_result(draft.path) and is_complete(draft.path, outcome.result)):
            raise _not_shared(task)
        submission.publisher.close()
        return outcome.result | {"removed": draft.removed}

    published = attempt(task, publish)
    return replace(published, warnings=outcome.warnings + published.warnings)


def _soon(condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + _SHARED_DISK_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def _not_shared(task: Task) -> ChisepError:
    return ChisepError(
        f"The stems cannot arrive in {task.folder}, because the worker sees another folder there. "
        "Choose an output folder (-o) that all machines share, under one path."
    )
