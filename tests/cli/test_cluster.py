"""Whatever befalls a Dask cluster, the user gets one line, and the output folder stays clean."""

import logging
import os
import signal
import time
from pathlib import Path

import pytest

from chisep.jobs.job import Job

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

DUET = "separate mix.wav --duration 0.3 --instruments flute,cello"


@pytest.fixture
def cluster(mix):
    """Its worker is a thread of this process, and so sees what a test has patched."""
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


def check_failure(chisep, cluster, cause):
    chisep(f"{DUET} --scheduler", cluster.scheduler_address).check_failure(1, cause)
    assert not list(Path("separated").rglob("*"))


def test_ctrl_c_publishes_nothing_though_the_worker_goes_on(chisep, cluster, monkeypatch):
    chisep(f"{DUET} --start 1")
    before = {path: path.read_bytes() for path in Path("separated/mix").iterdir()}
    fill = Job.fill

    def interrupt_and_fill(job, draft, source, progress):
        os.kill(os.getpid(), signal.SIGINT)
        return fill(job, draft, source)

    monkeypatch.setattr(Job, "fill", interrupt_and_fill)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    assert chisep(f"{DUET} --scheduler", cluster.scheduler_address).status == 130
    signal.signal(signal.SIGINT, previous)
    while cluster.workers[0].state.executing_count:
        time.sleep(0.02)
    assert {path: path.read_bytes() for path in Path("separated/mix").iterdir()} == before


def test_stems_that_do_not_arrive_are_an_error(chisep, cluster, monkeypatch):
    monkeypatch.setattr("chisep.jobs.cluster._SHARED_DISK_SECONDS", 0)
    monkeypatch.setattr(Job, "fill", lambda *_: {"files": {"flute.wav": 44}})
    check_failure(chisep, cluster, "cannot arrive")


def test_a_worker_with_another_version_is_one_line(chisep, cluster, monkeypatch):
    monkeypatch.setattr("chisep.__version__", "0.0.7")
    check_failure(chisep, cluster, "another version of chisep (0.0.7)")


def stall_and_close(server, cluster, monkeypatch):
    """Make the worker stop halfway through a stem, and then close it or its scheduler."""

    def fill(job, draft, source, progress):
        (draft.path / "flute.wav.partial").write_text("half")
        cluster.loop.add_callback(server.close)
        while True:
            progress("Until the client gives up", 0)
            time.sleep(0.02)

    monkeypatch.setattr(Job, "fill", fill)


def test_losing_the_last_worker_is_one_line_and_leaves_no_draft(chisep, cluster, monkeypatch):
    monkeypatch.setattr("chisep.jobs.cluster._NO_WORKER_SECONDS", 0.5)
    stall_and_close(cluster.workers[0], cluster, monkeypatch)
    check_failure(chisep, cluster, "has no workers")


def test_a_lost_scheduler_is_one_line_and_leaves_no_draft(chisep, cluster, monkeypatch, caplog):
    stall_and_close(cluster.scheduler, cluster, monkeypatch)
    monkeypatch.setattr("chisep.jobs.cluster._CONNECT_SECONDS", 2)
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    check_failure(chisep, cluster, "Lost the Dask scheduler")
    assert not [record for record in caplog.records if record.name == "distributed.client"]
    with dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        cluster.close()  # It would look for its scheduler for half a minute.
