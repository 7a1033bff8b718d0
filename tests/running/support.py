"""A tiny study, and ways to run the command in a process that can be killed."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from bids_dfc.interfaces.node import StepNode
from bids_dfc.pipeline.job import Job
from bids_dfc.pipeline.steps import Step
from bids_dfc.workflows.graph import JobSteps
from tests.support import blocks, run_in_process, write_series_dataset

WINDOWS = ("--analyses", "window", "--window", "10tr")
EVENTS = blocks((10, 40, "task"))


def write_study(root, n_subjects=2):
    rng = np.random.default_rng(0)
    signals = {f"sub-{n + 1:02d}": rng.normal(size=(100, 6)) for n in range(n_subjects)}
    return write_series_dataset(root, signals, events=EVENTS)


def hidden_files(output_dir):
    return sorted(path.name for path in output_dir.rglob(".*") if path.name != ".bidsignore")


def require(condition, reason):
    """CI has everything, so there a missing tool is a fault."""
    if not condition:
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


def require_mounts():
    works = shutil.which("unshare") and not subprocess.call(["unshare", "--mount", "true"])
    require(works, "needs root on Linux, to mount a small disk")


class Forked:
    """Calls a function in a copy of this process, which has the libraries loaded already."""

    def __init__(self, function, *arguments):
        context = multiprocessing.get_context("fork")
        self._pipe, theirs = context.Pipe()
        self.process = context.Process(target=lambda: theirs.send(function(*arguments)))
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.process.start()  # pytest-xdist's thread holds no lock that we need
        theirs.close()

    def result(self):
        """None if the process was killed."""
        try:
            assert self._pipe.poll(120), "it hangs"
            return self._pipe.recv()
        except EOFError:
            return None
        finally:
            self.process.join(10)
            self.process.kill()
            self._pipe.close()


def run_and_signal(words, folder, at, number):
    """Sends itself a signal just before its ``at``-th change to the folder. Returns their count."""
    seen = 0

    def hook(event, arguments):
        nonlocal seen
        is_write = event == "open" and arguments[2] & os.O_CREAT
        if (is_write or event in ("os.rename", "os.remove")) and str(folder) in str(arguments[0]):
            seen += 1
            if seen == at:
                os.kill(os.getpid(), number)

    sys.addaudithook(hook)
    return run_in_process(*words), seen


def spread(count, n_points):
    """Every point with BIDS_DFC_TEST_THOROUGH set, else a few."""
    return range(1, count, 1 if os.environ.get("BIDS_DFC_TEST_THOROUGH") else count // n_points)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def is_alive(pid):
    listed = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return listed.stdout.strip()[:1] not in ("", "Z")


@dataclass(frozen=True, eq=False, repr=False)
class NoteJob(Job):
    label: str
    folder: Path

    @property
    def where(self):
        return self.label


@dataclass(frozen=True, eq=False)
class Note(Step):
    """Writes down when it ran and what it was given. ``fault`` is called ahead of that."""

    name: str = "note"
    code: str = ""
    makes: tuple = ("note.txt",)
    needs_gb: float = 0.1
    seconds: float = 0.0
    fault: object = None


def chain(folder, label, *notes):
    """Each note needs the one before."""
    steps = [notes[0]]
    for note in notes[1:]:
        steps.append(replace(note, needs=[steps[-1].output("note.txt")]))
    return JobSteps(NoteJob(label, folder, catalogue=None), steps, NoteNode)


class NoteNode(StepNode):
    def memory_gb(self, job):
        return self.step.needs_gb * job.threads

    def _run_interface(self, runtime):
        if self.step.fault:
            self.step.fault()
        return super()._run_interface(runtime)

    def perform(self, job):
        start = time.time()
        time.sleep(self.step.seconds)
        (job.folder / f"{job.label}.{self.step.name}").write_text(
            f"{start} {time.time()} {job.threads}"
        )
        return []
