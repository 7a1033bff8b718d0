"""Phenotype tables as people keep them."""

import numpy as np
import pytest

from bids_dfc.errors import DataError
from bids_dfc.group.covariates import Sources, read_covariates
from bids_dfc.io.derivatives.records import Record
from bids_dfc.io.derivatives.resolved import resolved_runs
from bids_dfc.io.tables import read_participants, read_table
from bids_dfc.io.tables.phenotypes import read_column
from bids_dfc.stats.group.formula import Variable
from bids_dfc.stats.group.subjects import Row
from tests.inputs.datasets import put
from tests.support import write_tsv


def column(folder, cells, transform="", codes=(), levels=None):
    subjects, variable = [f"{n:02d}" for n in range(len(cells))], Variable("x", transform)
    path = write_tsv(folder / "participants.tsv", {"participant_id": subjects, "x": cells})
    if levels:
        put(folder / "participants.json", {"X": {"Levels": dict.fromkeys(levels, "")}})
    runs = resolved_runs(folder, [Record({"sub": s}, "new", {}, {}) for s in subjects])
    found = read_covariates(Sources(path, [], list(runs.values()), codes), [variable])
    values = [found.values[variable].get(Row(subject)) for subject in subjects]
    return values, variable in found.factors, " ".join(found.warnings)


def test_missing_codes_are_missing_however_they_are_written(tmp_path):
    cells = ["96", "-9999.0", "104", "Unknown", "\u22129999"]
    values, is_factor, told = column(tmp_path, cells, codes=["-9999", "unknown"])
    assert (values, is_factor) == ([96, None, 104, None, None], False)
    assert "sub-01, sub-03, sub-04" in told and "fitted as a number" not in told


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ([96, -9999, 104, -9999, -9999], "x is -9999 in 3 of 5 rows, and otherwise from 96 to 104"),
        ([0, 1, 1, 0, 99], "x is 99 in 1 of 5"),
        ([21, 34, 999, 27, -99], "x is -99 in 1 of 5"),
        ([21, 34, 250, 27, 45, 58], "x is 250 in 1 of 6"),
        ([96, 99, 104, 87, 125, 110], ""),
        ([-9, -4, 0, 3, 8, 12], ""),
        ([450, 999, 620, 888, 1400, 710], ""),
    ],
)
def test_a_sentinel_or_a_far_value_is_named(tmp_path, cells, named):
    values, _, told = column(tmp_path, cells)
    assert values == cells and named in told and bool(named) == ("--missing-codes" in told)


def test_ordinary_covariates_seldom_raise_a_doubt(tmp_path):
    rng = np.random.default_rng(0)
    draws = [draw(size=20).round(2) for draw in (rng.normal, rng.exponential) for _ in range(50)]
    assert sum(bool(column(tmp_path, cells)[2]) for cells in draws) <= 1


def test_a_column_with_levels_is_a_factor(tmp_path):
    assert column(tmp_path, [1, 2, 3, 1]) == ([1, 2, 3, 1], False, "")
    assert column(tmp_path, [1.0, 2, 3, 1], levels="123") == (list("1231"), True, "")
    assert column(tmp_path, [1, 2, 3, 1], "center") == ([1, 2, 3, 1], False, "")
    assert "'7', which its Levels do not list" in column(tmp_path, [1, 2, 7, 1])[2]
    assert not column(tmp_path, [21, 34, 89, 50], levels=["89"])[1]


@pytest.mark.parametrize(
    "typo", ["contrl", "controls", "contrql", "cotnrol", "con trol", "control."]
)
def test_a_mistyped_level_is_named_with_its_count(tmp_path, typo):
    told = column(tmp_path, ["control"] * 3 + ["patient", typo])[2]
    assert "'control' (3 of 5)" in told and f"{typo!r} (1 of 5)" in told


@pytest.mark.parametrize("other", ["asd", "\uff21\uff33\uff24"])
def test_levels_that_differ_by_case_are_named_once_with_their_counts(tmp_path, other):
    values, _, told = column(tmp_path, ["ASD", "ASD", other])
    assert values == ["ASD", "ASD", other]
    assert told.count(f"'ASD' (2 of 3) and '{other}' (1 of 3)") == 1


def test_units_that_differ_by_case_are_named_and_those_that_look_alike_are_not(tmp_path):
    cells = {"participant_id": list("1234"), "family": ["Smith", "smith", "Jones", "Janes"]}
    runs = resolved_runs(tmp_path, [Record({"sub": s}, "new", {}, {}) for s in "1234"])
    sources = Sources(write_tsv(tmp_path / "p.tsv", cells), [], list(runs.values()), ())
    (told,) = read_covariates(sources, [], "family").warnings
    assert "'Smith' (1 of 4) and 'smith' (1 of 4)" in told


@pytest.mark.parametrize(
    ("name", "cells", "as_factor", "warns"),
    [
        ("SITE_ID", [1, 2, 3, 4], None, True),
        ("dx_group", [1, 2, 3, 1], None, True),
        ("site", [1, 2, 3, 4], False, False),
        ("site", [1, 2, 1, 2], None, False),
        ("composite", [1, 2, 3, 4], None, False),
    ],
)
def test_codes_of_a_site_or_group_fitted_as_a_slope_are_named(
    tmp_path, name, cells, as_factor, warns
):
    table = read_table(write_tsv(tmp_path / "p.tsv", {"id": list("abcd"), name: cells}))
    found = read_column(name, {n: (table, n) for n in range(4)}, tmp_path / "p.json", as_factor)
    assert [f"C({name})" in text for text in found.warnings] == [True] * warns


def test_levels_that_are_meant_to_be_alike_pass(tmp_path):
    cells = ["M", "F", "male", "female", "site1", "site2", "groupA", "groupB", "ADHD-c", "ADHD-i"]
    assert column(tmp_path, cells)[2] == ""
    assert column(tmp_path, ["left", "lift"], levels=["left", "lift"])[2] == ""


def test_the_subject_column_is_known_by_its_values(tmp_path):
    subjects = ["Pitt0050003", "Pitt0050004", "NYU0051036"]
    files = ["no_filename", "NYU_0051036", "Pitt_0050003", "no_filename", "Pitt_0050004"]
    numbers = [50002, 51036, 50003, 50009, 50004]
    path = write_tsv(tmp_path / "p.tsv", {"SUB_ID": numbers, "subject": numbers, "FILE_ID": files})
    found = read_participants(path, subjects)
    assert found.rows_of(subjects) == dict(zip(subjects, [2, 4, 1], strict=True))
    assert "'FILE_ID'" in found.table.warnings[0]
    assert read_participants(path, ["0050003"]).rows_of(["0050003"]) == {"0050003": 2}


def test_an_id_that_numbers_the_records_gives_way_to_the_subjects(tmp_path):
    path = write_tsv(tmp_path / "p.tsv", {"ID": [1, 2, 3, 4], "Subj": [2, 3, 4, 7]})
    subjects = ["02", "03", "04", "07"]
    assert read_participants(path, subjects).rows_of(subjects) == {
        s: n for n, s in enumerate(subjects)
    }
    path = write_tsv(tmp_path / "p.tsv", {"row": [1, 2, 3], "subject": [3, 1, 9]})
    assert read_participants(path, "123").rows_of("123") == {"1": 1, "3": 0}


def test_no_other_column_is_taken_for_the_subjects(tmp_path):
    path = write_tsv(tmp_path / "p.tsv", {"Subj": [1, 2, 3, 4], "rank": [2, 1, 4, 3]})
    with pytest.raises(DataError, match="Subj, rank could each be the subjects"):
        read_participants(path, ["01", "02", "03", "04"])
    path = write_tsv(tmp_path / "p.tsv", {"who": list("abcd"), "site": [1, 2, 1, 2]})
    with pytest.raises(DataError, match="no column 'participant_id'"):
        read_participants(path, ["01", "02"])


def test_tables_of_sessions_make_one_column(tmp_path):
    places = {}
    for subject, doses in {"01": [1, 2], "02": [2, -9]}.items():
        path = write_tsv(tmp_path / f"{subject}.tsv", {"session_id": ["ses-a", "b"], "d": doses})
        found = read_participants(path, "ab", ["-9"], "ses")
        places |= {(subject, s): (found.table, row) for s, row in found.rows_of("ab").items()}
    sidecar = put(tmp_path / "sessions.json", {"d": {"Levels": {"1": "low", "2": "high"}}})
    expected = {("01", "a"): "1", ("01", "b"): "2", ("02", "a"): "2"}
    assert read_column("d", places, sidecar).values == expected
