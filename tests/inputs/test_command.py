"""What a user sees when the inputs are at fault."""

import json
import shutil
import socket

import numpy as np
import pytest

from bids_dfc.settings import build_settings
from tests.inputs.datasets import (
    SPACE,
    add_run,
    bold_data,
    confound_columns,
    describe,
    extracted,
    put,
    save_atlas,
    the_run,
)
from tests.support import only, run_installed

EVENTS = "onset\tduration\ttrial_type\n0\t50\tgo\n"
FAULTS = {
    "cut": "truncated",
    "short": "39 rows and the run 40 volumes",
    "empty": "'rot_x' is n/a throughout",
    "ms": "milliseconds",
    "native": "in T1w space",
    "untimed": "--tr",
}


@pytest.fixture
def arguments(tmp_path):
    add_run(describe(tmp_path / "in"), "sub-good_task-a")
    put(tmp_path / "in/task-a_events.tsv", EVENTS)
    options = ["--atlas", save_atlas(tmp_path), "--analyses", "window", "--window", "10tr"]
    return [tmp_path / "in", tmp_path / "out", "participant", *options]


def add_faults(root):
    cut = add_run(root, "sub-cut_task-a")
    cut.write_bytes(cut.read_bytes()[:-4000])
    add_run(root, "sub-short_task-a", confounds=confound_columns(39))
    add_run(root, "sub-empty_task-a", confounds=confound_columns() | {"rot_x": np.nan})
    path = add_run(root, "sub-ms_task-a")
    put(path.with_name("sub-ms_task-a_events.tsv"), "onset\tduration\n8000\t20000\n")
    add_run(root, "sub-native_task-a", "space-T1w_desc-preproc_bold.nii.gz")
    add_run(root, "sub-untimed_task-a", sidecar=False)


def assert_all_named(done):
    assert done.status == 65 and "Traceback" not in done.stderr
    errors = [line for line in done.stderr.splitlines() if line.startswith("error")]
    assert len(errors) == len(FAULTS), done.stderr
    for subject, cause in FAULTS.items():
        assert any(f"sub-{subject}_" in line and cause in line for line in errors), subject


def test_each_fault_is_named_while_the_other_runs_finish(arguments):
    add_faults(arguments[0])
    assert_all_named(run_installed(*arguments, "--nprocs", "1", "--no-report"))
    assert only(arguments[1], "*_timeseries.tsv").name.startswith("sub-good")
    assert only(arguments[1], "*_dynamics.h5").name.startswith("sub-good")


def test_a_dry_run_names_the_same_faults_and_writes_nothing(arguments, dfc):
    add_faults(arguments[0])
    done = dfc(*arguments, "--dry-run")
    assert_all_named(done)
    for text in (
        "task-a_events.tsv",
        "desc-confounds",
        "TR 2 s, start time 0 s",
        "Bars: 4 regions",
        "disk",
    ):
        assert text in done.stdout
    assert not arguments[1].exists()


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        (["--participant-label", "bad"], 66, "The labels are: good"),
        (["--conditions", "stop"], 64, "The events have: go"),
        (["--conditions", "x="], 64, "NAME=A+B"),
        (["--mem", "50M"], 65, "Raise --mem"),
    ],
)
def test_exit_statuses(arguments, dfc, words, status, text):
    done = dfc(*arguments, *words)
    assert (done.status, done.stderr.count("error:")) == (status, 1)
    assert text in done.stderr
    assert not list(arguments[1].glob("sub-*"))


def test_a_full_disk_is_told_before_the_work(arguments, dfc, monkeypatch):
    usage = shutil.disk_usage(arguments[0])._replace(free=100)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    done = dfc(*arguments)
    assert done.status == 73 and "are free" in done.stderr
    assert not list(arguments[1].glob("sub-*"))


def test_both_spaces_are_recorded_and_no_connection_is_made(arguments, dfc, tmp_path, monkeypatch):
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: attempts.append(address))
    arguments[4] = save_atlas(tmp_path, "MNI152NLin6Asym")
    dfc(*arguments).ok()
    sidecar = json.loads(only(arguments[1], "*_timeseries.json").read_text())
    assert (sidecar["Space"], sidecar["AtlasSpace"], attempts) == (SPACE, "MNI152NLin6Asym", [])


def test_new_labels_beside_the_atlas_redo_the_run(arguments, dfc, tmp_path):
    dfc(*arguments).ok()
    put(tmp_path / "atlas-Bars_dseg.tsv", "index\tname\n1\ta\n2\tb\n5\tc\n9\td\n")
    dfc(*arguments).ok()
    assert only(arguments[1], "*_timeseries.tsv").read_text().startswith("a\tb\tc\td\n")


@pytest.mark.parametrize("signal", ["mean", "eigenvariate"])
def test_the_memory_estimate_holds(tmp_path, signal):
    import tracemalloc

    import scipy.linalg  # noqa: F401 (or its import is counted)

    add_run(
        tmp_path / "in", ending=f"space-{SPACE}_bold.nii", data=np.tile(bold_data(), (6, 8, 10, 1))
    )
    labels = np.random.default_rng(0).integers(1, 30, (48, 48, 40), np.int16)
    options = {"atlas": save_atlas(tmp_path, labels=labels), "roi_signal": signal}
    run = the_run(tmp_path / "in")
    expected = run.reader.memory_bytes(run, build_settings(options))
    tracemalloc.start()
    extracted(tmp_path / "in", **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert expected / 3 < peak < expected
