import os
import shutil
import socket
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
import threadpoolctl

from chisep import Bank
from chisep.audio.instruments.loading import load_bank
from chisep.jobs.batch import run_batch
from chisep.jobs.inputs import Task

BATCH = "separate album --instruments flute,cello"


@pytest.fixture
def album(chisep, mix):
    """Two recordings with one name, a broken file, and a stray one."""
    Path("album").mkdir()
    soundfile.write("album/song.flac", mix[:20_000], 44100)
    soundfile.write("album/song.WAV", mix[20_000:45_000], 44100)
    Path("album/broken.mp3").write_text("Not found")
    Path("album/notes.txt").write_text("Side A")


def statuses(run):
    return {Path(entry["input"]).name: entry["status"] for entry in run.json["results"]}


def check_album(run):
    assert run.status == 1
    assert statuses(run) == {
        "broken.mp3": "failed",
        "song.WAV": "separated",
        "song.flac": "separated",
    }
    assert "3 files: 2 separated, 1 failed" in run.err
    for entry in run.json["results"][1:]:
        total = sum(soundfile.read(path)[0] for path in Path(entry["folder"]).glob("*.wav"))
        np.testing.assert_allclose(total, soundfile.read(entry["input"])[0], atol=1e-6)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_does_not_stop_the_rest(chisep, album, jobs):
    check_album(chisep(f"{BATCH} --json --jobs {jobs}"))


def test_the_same_job_runs_on_a_dask_cluster(chisep, album):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        check_album(chisep(f"{BATCH} --json --scheduler", cluster.scheduler_address))
        assert cluster.scheduler.n_tasks == 3


def test_a_scheduler_that_does_not_answer_is_one_line(chisep, mix, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("chisep.jobs.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        chisep("separate mix.wav --scheduler", address).check_failure(1, "Cannot reach")


def test_skip_existing_redoes_only_what_is_missing_or_different(chisep, album):
    def redone(options=""):
        run = chisep(f"{BATCH} --bank mine.npz --skip-existing --json {options}")
        return {name for name, status in statuses(run).items() if status == "separated"}

    both = {"song.WAV", "song.flac"}
    bank = load_bank()
    bank.save("mine.npz")
    assert redone() == both
    assert redone() == set()
    Path("separated/song/flute.wav").unlink()
    assert redone() == {"song.WAV"}
    shutil.copy("mix.wav", "album/song.flac")
    assert redone() == {"song.flac"}
    fewer = {name: bank.dictionaries[name] for name in ("flute", "cello")}
    Bank(bank.kind, bank.settings, fewer).save("mine.npz")
    assert redone() == both
    assert redone("--bits 16") == both


def test_recordings_with_one_name_keep_their_own_folders_across_runs(chisep, album):
    def folder(source):
        return chisep("separate --instruments flute --json", source).json["results"][0]["folder"]

    first, second = folder("album/song.flac"), folder("album/song.WAV")
    assert (Path(first).name, Path(second).name) == ("song", "song-2")
    Path("album").rename("moved")
    assert folder("moved/song.WAV") == second


def test_an_input_in_the_output_folder_is_never_overwritten(chisep, mix):
    Path("flute").mkdir()
    original = Path("mix.wav").rename("flute/flute.wav").read_bytes()
    chisep("separate flute/flute.wav -o . --instruments flute").check_failure(1, "is an input")
    assert Path("flute/flute.wav").read_bytes() == original


def test_workers_share_the_cores_and_one_death_fails_one_file(tmp_path, monkeypatch):
    class ThreadCountingJob:
        def run(self, source, folder, inputs, progress):
            if source.name == "fatal":
                os._exit(1)  # As if out of memory.
            threads = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
            return {"active_set": None, "threads": threads}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "64")
    tasks = [Task(tmp_path / name, tmp_path / name) for name in ("fatal", "fine")]
    fatal, fine = run_batch(ThreadCountingJob(), tasks, jobs=2)
    assert "worker process died" in str(fatal.error)
    assert fine.result["threads"] <= max(1, os.cpu_count() // 2)


def test_an_interrupted_batch_leaves_no_empty_folder(tmp_path):
    def interrupt(step, done):
        if done:
            raise KeyboardInterrupt

    class StalledJob:
        def run(self, source, folder, inputs, progress):
            if source.name == "stalled":
                folder.mkdir()
                time.sleep(60)
            while not (tmp_path / "stalled").exists():
                time.sleep(0.01)
            return {"active_set": None}

    tasks = [Task(tmp_path / name, tmp_path / name) for name in ("stalled", "quick")]
    with pytest.raises(KeyboardInterrupt), warnings.catch_warnings(action="ignore"):
        run_batch(StalledJob(), tasks, jobs=2, progress=interrupt)
    assert not list(tmp_path.iterdir())
