"""Running a job on many files: here, in worker processes, or on a Dask cluster."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from chisep.errors import ChisepError, UsageError
from chisep.jobs.folder import Document, remove_drafts
from chisep.jobs.inputs import Task
from chisep.jobs.job import Job
from chisep.jobs.outcome import Finish, Outcome, attempt, brief, lost_worker
from chisep.progress import Progress, no_progress, portion, titled


def run_batch(
    job: Job,
    tasks: Sequence[Task],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    skip_existing: bool = False,
    on_outcome: Callable[[Outcome], None] = lambda outcome: None,
    progress: Progress = no_progress,
) -> list[Outcome]:
    """Run ``job`` on every task, whatever happens to the others.

    ``on_outcome`` hears of each file as it ends; the list returned is in the order of ``tasks``.
    """
    if jobs < 1 and jobs != -1:
        raise UsageError(f"--jobs is 1 or more, or -1 for one per core; got {jobs}.")
    outcomes: dict[Task, Outcome] = {}
    for task in tasks if skip_existing else ():
        if result := _finished_result(job, task):
            outcomes[task] = Outcome(task, "skipped", result)
            on_outcome(outcomes[task])

    pending = [task for task in tasks if task not in outcomes]
    sizes = {task: _size(task.source) for task in pending}  # Time grows with size.
    total, done = sum(sizes.values()), 0

    def finish(task: Task, outcome: Outcome) -> None:
        nonlocal done
        outcomes[task] = replace(outcome, task=task)
        done += sizes[task]
        on_outcome(outcomes[task])
        progress(f"{len(outcomes)} of {len(tasks)} files", done / total)

    if scheduler is not None and pending:
        from chisep.jobs.cluster import run_on_cluster

        progress("Waiting for the cluster", 0)
        try:
            run_on_cluster(job, pending, scheduler, finish)
        except ChisepError as error:
            if not outcomes:
                raise
            # What is done must still be listed. The cause is told once, not for each file left.
            left = [Outcome(t, "failed", error=error) for t in pending if t not in outcomes]
            outcomes |= {outcome.task: outcome for outcome in left}
            on_outcome(left[0])
    elif jobs != 1 and len(pending) > 1:
        progress(f"{len(outcomes)} of {len(tasks)} files", 0)
        _run_in_processes(job, pending, jobs, finish)
    else:
        for task in pending:
            share = portion(progress, done / total, (done + sizes[task]) / total)
            finish(task, _attempt(job, task, titled(share, task.source.name)))
    return [outcomes[task] for task in tasks]


def _attempt(job: Job, task: Task, progress: Progress = no_progress) -> Outcome:
    return attempt(task, lambda: job.run(task.source, task.folder, task.inputs, progress))


def _run_in_processes(job: Job, tasks: Sequence[Task], jobs: int, finish: Finish) -> None:
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    workers = max(2, min(joblib.effective_n_jobs(jobs), len(tasks)))  # With 1 there is no pool.
    pending = {task.absolute(): task for task in tasks}

    def run(some: list[Task]) -> bool:
        """Return whether every worker survived."""
        pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        try:
            for outcome in pool(joblib.delayed(_attempt)(job, task) for task in some):
                finish(pending.pop(outcome.task), outcome)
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
                        finish(pending.pop(suspect), lost_worker(suspect))
    finally:
        for task in pending:  # On Ctrl-C joblib kills its workers, which cannot tidy up.
            remove_drafts(task.folder)
            with suppress(OSError):  # Fails unless the worker was killed with the folder empty.
                task.folder.rmdir()


def _finished_result(job: Job, task: Task) -> Document | None:
    try:
        result = job.finished_result(task.source, task.folder)
    except ChisepError:  # Reported when its turn comes.
        return None
    return result and brief(result)


def _size(path: Path) -> int:
    try:
        return max(1, path.stat().st_size)
    except OSError:
        return 1
