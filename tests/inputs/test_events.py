"""Events, and the conditions made of them."""

import numpy as np
import pytest

from bids_dfc.errors import DataError, UsageError
from bids_dfc.io.events import read_events, require_events
from bids_dfc.io.names import file_labels
from bids_dfc.settings import build_settings
from tests.inputs.datasets import add_run, found, put, the_run
from tests.support import each

HEADER = "onset\tduration\ttrial_type\n"


def events_of(root, text, **options):
    add_run(root)
    put(root / "task-a_events.tsv", text)
    return read_events(the_run(root, **options), build_settings(options).conditions)


def trials(*types):
    return HEADER + "".join(f"{10 * row}\t5\t{name}\n" for row, name in enumerate(types))


def test_odd_but_valid_rows(tmp_path):
    rows = "30\tn/a\tgo\n-4\t10\tgo\nn/a\t1\tgo\n2\t0\tgo\n8\t1\tn/a\n"
    events = events_of(tmp_path, HEADER + rows)
    assert events.trials("go").onset_s.tolist() == [-4, 2, 30]
    assert events.trials("go").duration_s.tolist() == [10, 0, 0]
    np.testing.assert_equal(events.numbers("duration"), [10, 0, 1, np.nan])
    assert len(the_run(tmp_path).warnings) == 3


def test_events_without_types_are_one_condition(tmp_path):
    assert events_of(tmp_path, "onset\tduration\n0\t5\n9\t5\n").selected == ("task", "rest")
    with pytest.raises(DataError, match="no column 'kind'"):
        events_of(tmp_path, "onset\tduration\n0\t5\n", condition_column="kind")


def test_labels_stay_text_and_get_their_own_file_labels(tmp_path):
    names = ["None", "NA", "01", "1", "2back", "go-left", "goleft", "Häuser", "Hauser", "all"]
    events = events_of(tmp_path, HEADER + "".join(f"1\t2\t{name}\n" for name in names))
    assert set(events.modelled) == set(names)
    labels = file_labels(events.selected)
    assert len(set(labels.values()) - {"all"}) == len(names) + 1
    assert all(label.isalnum() and label.isascii() for label in each(labels.values()))


def test_merging_selecting_and_ignoring(tmp_path):
    options = {"conditions": ["threat=CS++US", "baseline"], "ignore_conditions": "cue"}
    events = events_of(tmp_path, trials("CS+", "CS-", "US", "cue"), **options)
    assert {name: rows.tolist() for name, rows in events.modelled.items()} == {
        "threat": [0, 2],
        "CS-": [1],
    }
    assert (events.selected, events.rest_name) == (("threat", "baseline"), "baseline")


def test_a_trial_type_called_rest_keeps_its_name(tmp_path):
    assert events_of(tmp_path, trials("go", "rest")).selected == ("go", "rest", "baseline")


@pytest.mark.parametrize("words", [["=a"], ["x="], ["x=+a"], ["x=a=b"], ["x=a", "x=b"]])
def test_malformed_conditions_are_usage_errors(tmp_path, words):
    with pytest.raises(UsageError, match="--conditions"):
        events_of(tmp_path, trials("a", "b"), conditions=words)


def test_a_merged_name_may_not_hide_a_trial_type(tmp_path):
    with pytest.raises(DataError, match="trial type here already"):
        events_of(tmp_path, trials("a", "b", "c"), conditions="a=b+c")


def test_a_condition_may_be_absent_from_some_runs_but_not_from_all(tmp_path):
    for subject, types in (("01", ["go", "error"]), ("02", ["go"])):
        path = add_run(tmp_path, f"sub-{subject}_task-a")
        put(path.with_name(f"sub-{subject}_task-a_events.tsv"), trials(*types))
    first, second = found(tmp_path, conditions="error").runs
    assert not first.warnings and "no trial of 'error'" in second.warnings[0]
    assert the_run(tmp_path, conditions="error", participant_label="02").warnings
    for option in ("conditions", "ignore_conditions"):
        with pytest.raises(UsageError, match=r"'eror'.*error, go"):
            found(tmp_path, **{option: "eror"})


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("0\t5\tgo\n20000\t5\tgo\n", "line 3.*milliseconds"), ("0\t-5\tgo\n", "negative")],
)
def test_impossible_times(tmp_path, rows, cause):
    with pytest.raises(DataError, match=cause):
        events_of(tmp_path, HEADER + rows)


def test_types_that_differ_in_case_only_are_pointed_out(tmp_path):
    assert "Go, go" in events_of(tmp_path, trials("go", "Go")).warnings[0]
    masks = put(tmp_path / "m.tsv", "condition\tstart\tstop\nstop\t0\t2\nstop.\t3\t4\n")
    assert "stop, stop." in the_run(tmp_path, condition_mask=masks).warnings[0]


def test_an_empty_table_is_no_events(tmp_path):
    assert events_of(tmp_path, HEADER) is None
    with pytest.raises(DataError, match="no event with an onset"):
        require_events(the_run(tmp_path), build_settings({}).conditions, "the model")
