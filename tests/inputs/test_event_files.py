"""The events of FSL, SPM and AFNI."""

import numpy as np
import pytest
from scipy.io import savemat

from bids_dfc.errors import DataError, UsageError
from bids_dfc.io.events import read_events
from bids_dfc.settings import build_settings
from tests.inputs.datasets import found, put, the_problem, the_run
from tests.inputs.test_series import FRAME
from tests.inputs.test_toolboxes import cell, save_73
from tests.support import blocks, only, read_tsv, write_series_dataset, write_tsv

TRIALS = {"go": [(2, 4), (50, 4)], "no go": [(20, 3)]}
SERIES = {"input_pattern": "{subject}/run{run}.csv", "tr": 2}


def events_in(root, pattern, **options):
    """Of a run of 30 volumes and 60 s, the second of its subject."""
    write_tsv(root / "s1/run2.csv", FRAME)
    options = SERIES | {"events_pattern": pattern} | options
    return read_events(the_run(root, **options), build_settings(options).conditions)


def trials_of(events):
    trials = {name: events.trials(name) for name in events.modelled}
    return {name: list(zip(t.onset_s, t.duration_s, strict=True)) for name, t in trials.items()}


@pytest.mark.parametrize(
    ("extension", "go", "no_go", "none"),
    [
        ("txt", "2\t4\t1\n50\t4\t1\n", "20 3 1", ""),
        ("txt", "  2.0e+00  4  1\r\n50\t4\t1\r\n", "20,3,1", "0 0 0\n"),
        ("txt", "Go trials\n2\t4\t1\n50\t4\t1\n", "20 3 1", ""),
        ("1D", "2 4 1\n50 4 1\n", "20\t3\t1", "\n"),
        ("1D", "7:4\n2:4 50:4\n", "*\n20:3\n9:3", "1 2\n*\n"),
        ("csv", "onset,duration\n2,4\n50,4", "Duration;Onset\n3;20", "onset,duration"),
    ],
)
def test_a_file_for_each_condition(tmp_path, extension, go, no_go, none):
    for name, text in {"go": go, "no go": no_go, "error": none}.items():
        put(tmp_path / f"s1/EVs/{name}.{extension}", text)
    pattern = f"{{subject}}/EVs/{{condition}}.{extension}"
    events = events_in(tmp_path, pattern)
    assert (trials_of(events), events.warnings) == (TRIALS, ())
    assert "no trial of 'error'" in events_in(tmp_path, pattern, conditions="error").warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("go.txt", "2 4\n50 4\n", "2 columns in place of FSL's 3"),
        ("go.txt", "2 20 40\n5 25 45\n", "like a list of onsets"),
        ("go.txt", "2 4 1\n5000 4 1\n", r"go\.txt.*first on line 2"),
        ("go.txt", "soon 4 1\n9 4 1\n", "line 1, holds 'soon'"),
        ("go.1D", "2:4\n30:4\n", "a line for each run, or times on one clock"),
        ("go.1D", "2:4:4\n", "not a time"),
    ],
)
def test_what_is_no_list_of_events_is_refused(tmp_path, name, text, cause):
    put(tmp_path / f"EVs/a{name[2:]}", "9 1 1\n")
    put(tmp_path / "EVs" / name, text)
    with pytest.raises(DataError, match=cause):
        events_in(tmp_path, f"EVs/{{condition}}{name[2:]}")


def test_weights_and_missing_durations_are_told(tmp_path):
    put(tmp_path / "rt.txt", "2 4 1\n9 4 0\n")
    put(tmp_path / "cue.1D", "2 9 30\n")
    assert "weights its events" in events_in(tmp_path, "{condition}.txt").warnings[0]
    events = events_in(tmp_path, "{condition}.1D")
    assert trials_of(events) == {"cue": [(2, 0), (9, 0), (30, 0)]}
    assert "no duration" in events.warnings[0]


@pytest.mark.parametrize("save", [savemat, save_73])
def test_spm_conditions_in_seconds_or_scans(tmp_path, save):
    def write(unit_s):
        onsets = cell(np.array([[2, 50]]) / unit_s, np.array([[20]]) / unit_s, np.zeros((0, 0)))
        durations = cell(*np.array([[[4]], [[3]], [[0]]]) / unit_s)
        variables = {"names": cell(*TRIALS, "error"), "onsets": onsets, "durations": durations}
        save(tmp_path / "s1_2.mat", variables)

    write(1)
    assert trials_of(events_in(tmp_path, "{subject}_{run}.mat")) == TRIALS
    write(2)
    with pytest.raises(DataError, match="--event-units"):
        events_in(tmp_path, "{subject}_{run}.mat")
    assert trials_of(events_in(tmp_path, "{subject}_{run}.mat", event_units="scans")) == TRIALS
    save(tmp_path / "s1_2.mat", {"SPM": {"xBF": np.eye(2)}})
    with pytest.raises(DataError, match="no list of conditions: it holds SPM"):
        events_in(tmp_path, "{subject}_{run}.mat")


def test_a_pattern_that_matches_too_little_or_too_much(tmp_path):
    assert events_in(tmp_path, "{subject}/{condition}.txt") is None
    options = SERIES | {"events_pattern": "{subject}/*.txt"}
    assert "matches no file" in the_run(tmp_path, **options).warnings[0]
    for name in ("a", "b"):
        put(tmp_path / f"s1/{name}.txt", "2 4 1\n")
    assert "{condition}" in the_problem(tmp_path, **options)


def test_a_job_of_one_subject_knows_the_conditions_of_the_others(tmp_path):
    for subject, name in (("s1", "go"), ("s2", "error")):
        write_tsv(tmp_path / f"{subject}/run1.csv", FRAME)
        put(tmp_path / f"{subject}/run1_{name}.txt", "2 4 1\n")
    options = SERIES | {"events_pattern": "{subject}/run{run}_{condition}.txt"}
    run = the_run(tmp_path, conditions="error", participant_label="s1", **options)
    assert "no trial of 'error'" in run.warnings[0]
    with pytest.raises(UsageError, match="eror"):
        found(tmp_path, conditions="eror", participant_label="s1", **options)


def test_a_block_without_its_duration_is_not_rest(tmp_path, dfc):
    rest = {}
    signals = {"sub-01": np.random.default_rng(0).normal(size=(150, 3))}
    for name, duration in (("timed", 40), ("untimed", np.nan)):
        events = blocks((20, 40, "task"), (160, duration, "task"))
        root, out = (
            write_series_dataset(tmp_path / name, signals, 2, events),
            tmp_path / f"{name}-out",
        )
        done = dfc(root, out, "participant", "--analyses", "window", "--window", "10tr").ok()
        rest[name] = read_tsv(only(out, "*_windows.tsv")).cond_rest
    assert rest["untimed"].any() and rest["untimed"].equals(rest["timed"])
    assert "Events of task have no duration" in done.stderr


def test_the_group_level_sees_a_changed_file_of_a_pattern(tmp_path, dfc):
    folders = tmp_path / "in", tmp_path / "out"
    for shift, subject in enumerate(("s1", "s2")):
        write_tsv(
            folders[0] / f"{subject}.csv",
            FRAME.set_axis(np.roll(FRAME.columns, shift), axis=1)[FRAME.columns],
        )
        events = put(folders[0] / f"{subject}_go.txt", "0 50 1\n")
    patterns = "--input-pattern", "{subject}.csv", "--events-pattern", "{subject}_{condition}.txt"
    dfc(
        *folders, "participant", *patterns, "--tr", 2, "--analyses", "window", "--window", "5tr"
    ).ok()
    put(events, "0 40 1\n")
    assert (
        "changed since: sub-s2_task-rest."
        in dfc(*folders, "group", "--permutations", 20).ok().stderr
    )
