"""Whatever stops a job, no partial file is visible, and a rerun gives the undisturbed results."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from bids_dfc.pipeline.estimator import Estimator
from tests.running.support import (
    WINDOWS,
    Forked,
    hidden_files,
    is_alive,
    require_mounts,
    run_and_signal,
    spread,
    wait_until,
    write_study,
)
from tests.support import result_bytes, run_in_process

OTHER = ("--analyses", "window", "--window", "20tr", "--high-pass", "0.02")
CLONE_NEWNS = 0x20000


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_kill_at_any_point_of_an_overwrite(dfc, study, out, fresh, tmp_path, number):
    one, start = ("--participant-label", "01"), tmp_path / "start"
    old, new = fresh(*WINDOWS, *one), fresh(*OTHER, *one)
    dfc(study, start, "participant", *WINDOWS, *one).ok()
    words = (study, out, "participant", *OTHER, *one)
    shutil.copytree(start, out)
    _, count = Forked(run_and_signal, (*words, "--overwrite"), out, 0, number).result()
    assert count > 50
    for at in spread(count, 15 if number == signal.SIGKILL else 6):
        shutil.rmtree(out)
        shutil.copytree(start, out)
        ended = Forked(run_and_signal, (*words, "--overwrite"), out, at, number).result()
        if number == signal.SIGKILL:
            assert ended is None
        else:
            assert ended[0].status == 143 and "Traceback" not in ended[0].stderr, at
        for name, content in result_bytes(out).items():
            assert content in (old.get(name), new.get(name)), (at, name)
        # A rerun without --overwrite trusts the records, so it shows if they hide a mixture.
        rerun = dfc(*words)
        (dfc(*words, "--overwrite") if rerun.status == 64 else rerun).ok()
        assert result_bytes(out) == new, at
        assert hidden_files(out) == [], at


def test_the_group_level_refuses_a_step_that_was_killed_as_its_files_moved(dfc, study, out):
    def run():
        def hook(event, arguments):
            if event == "os.rename" and str(arguments[1]).endswith("stat-mean_relmat.tsv"):
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(hook)
        return run_in_process(study, out, "participant", *WINDOWS, "--overwrite")

    dfc(study, out, "participant", *WINDOWS).ok()
    assert Forked(run).result() is None
    finished = dfc(study, out, "group")
    assert finished.status == 65 and "Rerun the participant level" in finished.stderr


def test_a_killed_worker_costs_only_its_run(dfc, study, out, fresh, monkeypatch):
    fit = Estimator._write_atlas

    def fatal(self, job, *arguments):
        if job.run.entities["sub"] == "01":
            os.kill(os.getpid(), signal.SIGKILL)
        return fit(self, job, *arguments)

    expected = fresh()
    with monkeypatch.context() as patch:
        patch.setattr(Estimator, "_write_atlas", fatal)
        finished = dfc(study, out, "participant", *WINDOWS, "--nprocs", 2)
    assert finished.status == 65 and "for want of memory" in finished.stderr
    assert "1 runs finished" in finished.stdout and "1 failed: sub-01" in finished.stdout
    assert {name for name in expected if "sub-02" in name} < set(result_bytes(out))
    dfc(study, out, "participant", *WINDOWS, "--nprocs", 2).ok()
    assert result_bytes(out) == expected and hidden_files(out) == []


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_no_worker_outlives_its_parent(study, out, tmp_path, monkeypatch, number):
    def slow(self, job, *arguments):
        (tmp_path / f"{os.getpid()}.pid").touch()
        time.sleep(300)

    def run():
        signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored in a background job
        return run_in_process(study, out, "participant", *WINDOWS, "--nprocs", 2)

    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.setattr(Estimator, "_write_atlas", slow)
    job = Forked(run)
    wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    os.kill(job.process.pid, number)
    finished = job.result()
    wait_until(lambda: not any(is_alive(path.stem) for path in tmp_path.glob("*.pid")), 20)
    if number != signal.SIGKILL:
        assert finished.status == 128 + number and "rerun to go on" in finished.stderr
        assert hidden_files(out) == [] and not any(scratch.iterdir())


def on_a_small_disk(folder, sizes_kb, words, out):
    """Reruns as the disk grows. Gives each run's end, and the results after it."""
    assert ctypes.CDLL(None).unshare(CLONE_NEWNS) == 0
    folder.mkdir()
    subprocess.run(["mount", "--make-rprivate", "/"], check=True)
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", folder], check=True)
    runs = []
    for size in sizes_kb:
        subprocess.run(["mount", "-o", f"remount,size={size}k", folder], check=True)
        runs.append((run_in_process(*words), result_bytes(out)))
    return runs, hidden_files(out)


@pytest.mark.parametrize("full", ["output", "work"])
def test_a_full_disk(study, out, fresh, tmp_path, monkeypatch, full):
    require_mounts()
    # As when others fill the disk after the job has checked that there is room.
    monkeypatch.setattr("bids_dfc.workflows.participant.check_limits", lambda *arguments: [])
    expected, work = fresh(), tmp_path / "work"
    words = (study, out, "participant", *WINDOWS, "--work-dir", work)
    sizes = [4, 12, 20, 32, 48, 64, 80, 100, 120, 140, 160, 200] if full == "output" else [4, 24]
    runs, hidden = Forked(on_a_small_disk, tmp_path / full, [*sizes, 9999], words, out).result()
    for size, (finished, results) in zip(sizes, runs, strict=False):
        assert finished.status == 73, (size, finished.stderr)
        assert f"Cannot write the {full} folder (No space" in finished.stderr, size
        assert "Unexpected" not in finished.stderr and "Traceback" not in finished.stderr, size
        assert results.items() <= expected.items()
    assert runs[-1][0].status == 0 and runs[-1][1] == expected and hidden == []


@pytest.mark.parametrize("blocked", ["output", "work", "output/sub-01"])
def test_a_folder_that_cannot_be_made(dfc, out, tmp_path, blocked):
    study = write_study(tmp_path / "input")
    (tmp_path / blocked).parent.mkdir(exist_ok=True)
    (tmp_path / blocked).write_text("a file is in the way")
    finished = dfc(study, out, "participant", *WINDOWS, "--work-dir", tmp_path / "work")
    assert finished.status == 73 and str(tmp_path / blocked) in finished.stderr
