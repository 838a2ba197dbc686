"""Running a job on many files: here, in worker processes, or on a Dask cluster."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from chisep.errors import ChisepError, ChisepWarning, UsageError, blame
from chisep.jobs.folder import Document, remove_drafts
from chisep.jobs.inputs import Track
from chisep.jobs.job import Job
from chisep.progress import Progress, no_progress, portion, titled

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    """How one file fared. It has a ``result`` unless it failed, and then an ``error``."""

    track: Track
    status: Literal["separated", "skipped", "failed"]
    result: Document | None = None
    error: ChisepError | None = None
    warnings: tuple[str, ...] = ()


_Finish = Callable[[Track, Outcome], None]


def run_batch(
    job: Job,
    tracks: Sequence[Track],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    skip_existing: bool = False,
    on_outcome: Callable[[Outcome], None] = lambda outcome: None,
    progress: Progress = no_progress,
) -> list[Outcome]:
    """Run ``job`` on every track, whatever happens to the others.

    ``on_outcome`` hears of each file as it ends; the list returned is in the order of ``tracks``.
    """
    if jobs < 1 and jobs != -1:
        raise UsageError(f"--jobs is 1 or more, or -1 for one per core; got {jobs}.")
    outcomes: dict[Track, Outcome] = {}
    for track in tracks if skip_existing else ():
        if result := _finished_result(job, track):
            outcomes[track] = Outcome(track, "skipped", result)
            on_outcome(outcomes[track])

    pending = [track for track in tracks if track not in outcomes]
    sizes = {track: _size(track.source) for track in pending}  # Time grows with size.
    total, done = sum(sizes.values()), 0

    def finish(track: Track, outcome: Outcome) -> None:
        nonlocal done
        outcomes[track] = replace(outcome, track=track)
        done += sizes[track]
        on_outcome(outcomes[track])
        progress(f"{len(outcomes)} of {len(tracks)} files", done / total)

    if scheduler is not None and pending:
        progress("Waiting for the cluster", 0)
        _run_on_dask(job, pending, scheduler, finish)
    elif jobs != 1 and len(pending) > 1:
        progress(f"{len(outcomes)} of {len(tracks)} files", 0)
        _run_in_processes(job, pending, jobs, finish)
    else:
        for track in pending:
            share = portion(progress, done / total, (done + sizes[track]) / total)
            finish(track, _attempt(job, track, titled(share, track.source.name)))
    return [outcomes[track] for track in tracks]


def _attempt(job: Job, track: Track, progress: Progress = no_progress) -> Outcome:
    """Do one file, wherever this runs, and bring back its warnings and any failure as data."""
    with _WARNINGS.collect() as messages:
        try:
            result = job.run(track.source, track.folder, track.inputs, progress)
        except Exception as error:
            return replace(_failure(track, error), warnings=tuple(messages))
    result.pop("active_set")  # Bulky, and a batch may hold thousands of results.
    return Outcome(track, "separated", result, warnings=tuple(messages))


def _failure(track: Track, error: BaseException) -> Outcome:
    return Outcome(track, "failed", error=blame(track.source, error))


def _lost_worker(track: Track) -> Outcome:
    reason = "Its worker process died, most likely for want of memory. Run fewer jobs at once."
    return _failure(track, ChisepError(reason))


def _run_in_processes(job: Job, tracks: Sequence[Track], jobs: int, finish: _Finish) -> None:
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    workers = max(2, min(joblib.effective_n_jobs(jobs), len(tracks)))  # With 1 there is no pool.
    pending = {_absolute(track): track for track in tracks}

    def run(some: list[Track]) -> bool:
        """Return whether every worker survived."""
        pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        try:
            for outcome in pool(joblib.delayed(_attempt)(job, track) for track in some):
                finish(pending.pop(outcome.track), outcome)
        except TerminatedWorkerError:
            return False
        return True

    threads = max(1, joblib.cpu_count() // workers)
    try:
        with joblib.parallel_config("loky", inner_max_num_threads=threads):
            while pending and not run(list(pending)):
                # A death takes the whole pool down. Find the cause among the files under way.
                for suspect in list(pending)[:workers]:
                    if not run([suspect]):
                        remove_drafts(suspect.folder)
                        finish(pending.pop(suspect), _lost_worker(suspect))
    finally:
        for track in pending:  # On Ctrl-C joblib kills its workers, which cannot tidy up.
            remove_drafts(track.folder)
            with suppress(OSError):  # Fails unless the worker was killed with the folder empty.
                track.folder.rmdir()


def _run_on_dask(job: Job, tracks: Sequence[Track], address: str, finish: _Finish) -> None:
    try:
        import distributed
    except ImportError as error:
        raise ChisepError("--scheduler needs Dask. Install chisep[dask].") from error
    if not address.strip():  # Dask would start a cluster of its own.
        raise UsageError("--scheduler needs the address of a Dask scheduler.")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ChisepError(
            f"Cannot reach a Dask scheduler at {address}. Check the address, and that it runs."
        ) from error
    with client:
        futures = {
            client.submit(_attempt, job, _absolute(track), pure=False): track for track in tracks
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            track = futures.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _lost_worker(track)
            except Exception as error:
                reason = (
                    f"The cluster could not run the job ({type(error).__name__}). Check that "
                    "it is up and that its workers have this version of chisep."
                )
                outcome = _failure(track, ChisepError(reason))
            finish(track, outcome)


def _finished_result(job: Job, track: Track) -> Document | None:
    try:
        result = job.finished_result(track.source, track.folder)
    except ChisepError:  # Reported when its turn comes.
        return None
    return result and {key: value for key, value in result.items() if key != "active_set"}


def _absolute(track: Track) -> Track:
    """A worker may have another working directory."""
    return replace(track, source=track.source.absolute(), folder=track.folder.absolute())


def _size(path: Path) -> int:
    try:
        return max(1, path.stat().st_size)
    except OSError:
        return 1


class _WarningCollector:
    """``warnings.catch_warnings`` for several threads at once, as in a Dask worker."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._messages: dict[int, dict[str, None]] = {}
        self._hook = ExitStack()

    @contextmanager
    def collect(self) -> Iterator[dict[str, None]]:
        """Give the distinct warnings of this thread, as the keys of a dict."""
        with self._lock:
            if not self._messages:
                self._install()
            messages = self._messages[threading.get_ident()] = {}
        try:
            yield messages
        finally:
            with self._lock:
                del self._messages[threading.get_ident()]
                if not self._messages:
                    self._hook.close()

    def _install(self) -> None:
        self._hook.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", ChisepWarning)
        show_as_usual = warnings.showwarning

        def show(message: Warning | str, *details, **options) -> None:  # type: ignore[no-untyped-def]
            messages = self._messages.get(threading.get_ident())
            if messages is None:
                show_as_usual(message, *details, **options)
            else:
                messages[str(message)] = None

        warnings.showwarning = show


_WARNINGS = _WarningCollector()
