"""Small datasets and readers for the tests."""

import contextlib
import io
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

REPOSITORY = Path(__file__).parent.parent
REFERENCE = REPOSITORY / "tests" / "reference"
SHARED_DATA = Path(os.environ.get("BIDS_DFC_TEST_DATA", REPOSITORY.parent / "shared" / "data"))
BIN = Path(sys.executable).parent


@dataclass
class Finished:
    status: int
    stdout: str
    stderr: str

    def ok(self):
        assert self.status == 0, self.stderr
        return self


def call_main(words):
    """The command in this process, with these words and no others."""
    from bids_dfc.cli.main import main

    stdout, stderr = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:  # after --help or --version
            status = stop.code or 0
    return Finished(status, stdout.getvalue(), stderr.getvalue())


def run_in_process(*words, report=False):
    if "--nprocs" not in words:
        words += ("--nprocs", 1)
    if not report:
        words += ("--no-report",)
    return call_main(words)


def run_installed(*words, command="bids-dfc", **keywords):
    done = subprocess.run(
        [BIN / command, *map(str, words)], capture_output=True, text=True, timeout=900, **keywords
    )
    return Finished(done.returncode, done.stdout, done.stderr)


def slow_tests():
    lines = (REPOSITORY / "tests" / "slow.txt").read_text().splitlines()
    return tuple(line for line in lines if line and not line.startswith("#"))


def read_tsv(path, **keywords):
    return pd.read_csv(path, sep="\t", na_values=["n/a"], keep_default_na=False, **keywords)


def read_relmat(path):
    return read_tsv(path, index_col=0).to_numpy(float)


def write_tsv(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns).to_csv(path, sep="\t", index=False, na_rep="n/a")
    return path


def reference(name):
    return read_tsv(REFERENCE / f"{name}.tsv")


def each(items):
    """For a loop of assertions, which would pass on nothing."""
    items = list(items)
    assert items, "there is nothing to check"
    return items


def only(folder, pattern):
    """The one file below the folder that matches."""
    (path,) = sorted(Path(folder).rglob(pattern))
    return path


def result_bytes(output_dir):
    """The content of every result file, by relative path: no logs, records or pages."""
    paths = [*output_dir.glob("sub-*/**/func/*"), *output_dir.glob("group/*/*.*")]
    return {str(path.relative_to(output_dir)): path.read_bytes() for path in sorted(paths)}


def blocks(*rows):
    """Events from (onset, duration, trial_type) rows."""
    return pd.DataFrame(rows, columns=["onset", "duration", "trial_type"])


def write_series_dataset(root, signals, tr=1.0, events=None, participants=None, names=None):
    """A dataset of time series. ``signals`` maps ``sub-01`` or ``sub-01_ses-a_run-1`` to arrays."""
    root.mkdir(parents=True, exist_ok=True)
    description = {"Name": "simulated", "BIDSVersion": "1.10.0", "DatasetType": "derivative"}
    (root / "dataset_description.json").write_text(json.dumps(description))
    if tr:
        (root / "task-test_timeseries.json").write_text(json.dumps({"RepetitionTime": tr}))
    for key, values in signals.items():
        levels = [part for part in key.split("_") if part.startswith(("sub-", "ses-"))]
        stem = "_".join([*levels, "task-test", *key.split("_")[len(levels) :]])
        columns = names or [f"r{index:02d}" for index in range(values.shape[1])]
        path = root.joinpath(*levels, "func", f"{stem}_atlas-Test_timeseries.tsv")
        write_tsv(path, dict(zip(columns, np.asarray(values).T, strict=True)))
    if events is not None:
        write_tsv(root / "task-test_events.tsv", events)
    if participants is not None:
        write_tsv(root / "participants.tsv", participants)
    return root
