import errno
import fcntl
import os
import signal
import time
import tomllib

import pytest

from bids_dfc.io.derivatives import locks
from bids_dfc.pipeline.preparation.step import Extraction
from tests.running.support import WINDOWS, Forked, hidden_files, wait_until, write_study
from tests.support import result_bytes, run_in_process


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "input", 4)


@pytest.fixture(
    params=[None, errno.ENOSYS, errno.ENOLCK, 0], ids=["flock", "ENOSYS", "ENOLCK", "Windows"]
)
def any_file_system(request, monkeypatch):
    def refuse(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    if request.param:
        monkeypatch.setattr(fcntl, "flock", refuse)
    elif request.param == 0:
        monkeypatch.setattr(locks, "HAS_FLOCK", False)
        monkeypatch.delattr(locks, "fcntl")


def at_once(study, out, options):
    jobs = [Forked(run_in_process, study, out, "participant", *words) for words in options]
    return [job.result() for job in jobs]


def test_four_jobs_on_different_subjects(study, out, fresh, any_file_system):
    expected = fresh()
    for job in at_once(study, out, [(*WINDOWS, "--participant-label", f"0{n}") for n in "1234"]):
        job.ok()
    assert result_bytes(out) == expected and hidden_files(out) == []
    assert tomllib.loads((out / "logs/settings.toml").read_text())["window"] == "10tr"


@pytest.mark.parametrize("extra", [(), ("--overwrite",)])
def test_four_jobs_on_the_same_subject(study, out, fresh, any_file_system, extra):
    words = (*WINDOWS, "--participant-label", "01")
    expected = fresh(*words)
    for job in at_once(study, out, [(*words, *extra)] * 4):
        job.ok()
    assert result_bytes(out) == expected and hidden_files(out) == []


def test_a_running_job_holds_its_settings_and_a_dead_one_does_not(
    dfc, study, out, tmp_path, monkeypatch
):
    def stall(*arguments):
        (tmp_path / "started").touch()
        time.sleep(300)

    with monkeypatch.context() as patch:
        patch.setattr(Extraction, "write", stall)
        job = Forked(run_in_process, study, out, "participant", *WINDOWS)
    wait_until((tmp_path / "started").exists)
    other = (study, out, "participant", *WINDOWS, "--window", "20tr", "--participant-label", "02")
    refused = dfc(*other)
    os.kill(job.process.pid, signal.SIGKILL)
    assert job.result() is None
    assert refused.status == 64 and "--window: 10tr -> 20tr" in refused.stderr
    dfc(*other).ok()


def test_a_lock_admits_one_at_a_time(tmp_path, any_file_system):
    def count():
        for _ in range(25):
            with locks.locked(tmp_path / ".lock"):
                before = (tmp_path / "count").read_text()
                time.sleep(0.001)
                (tmp_path / "count").write_text(str(int(before) + 1))
        return True

    (tmp_path / "count").write_text("0")
    assert all(job.result() for job in [Forked(count) for _ in range(4)])
    assert (tmp_path / "count").read_text() == "100" and hidden_files(tmp_path) == []


def test_a_lock_outlasts_a_slow_holder_but_not_a_dead_one(tmp_path, any_file_system, monkeypatch):
    monkeypatch.setattr(locks, "STALE_AFTER_S", 1.0)
    lock = tmp_path / ".lock"

    def hold():
        with locks.locked(lock):
            (tmp_path / "held").touch()
            time.sleep(1.5)
            (tmp_path / "dying").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    holder = Forked(hold)
    wait_until((tmp_path / "held").exists)
    with locks.locked(lock):
        assert (tmp_path / "dying").exists() and locks.is_held(lock)
    assert holder.result() is None and not locks.is_held(lock)
