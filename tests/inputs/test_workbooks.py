"""Tables in Excel workbooks."""

import datetime

import pytest
from openpyxl import Workbook

from bids_dfc.errors import DataError
from bids_dfc.io.tables import read_participants, read_table
from tests.inputs.datasets import put


def save_workbook(path, **sheets):
    workbook = Workbook()
    for title, rows in sheets.items():  # after one that stays empty
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def test_phenotypes_from_a_workbook(tmp_path):
    rows = [
        ["Our study"],
        [],
        ["Subject ", "age", "family", "seen", "smokes"],
        [1, 0.1 + 0.2, "1.10", datetime.datetime(2020, 3, 1), True],
        ["sub-02", None, "1.1"],
        [3, "#N/A", "Häuser"],
    ]
    path = save_workbook(tmp_path / "people.xlsx", people=rows, notes=[["none"]])
    people = read_participants(path, ["01", "02"])
    assert people.rows_of(["01", "02"]) == {"01": 0, "02": 1}
    assert [people.table.text(column) for column in people.columns] == [
        ["0.3", None, None],
        ["1.10", "1.1", "Häuser"],
        ["2020-03-01", None, None],
        ["TRUE", None, None],
    ]
    assert (
        people.table.lines == [4, 5, 6] and "only the first, 'people'" in people.table.warnings[0]
    )


def test_what_a_workbook_does_not_hold_is_not_missing(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", people=[["id", "age"], ["a", "=20+1"]])
    with pytest.raises(DataError, match="cell B2 has no saved result"):
        read_table(path)
    with pytest.raises(DataError, match=r"not a readable \.xlsx"):
        read_table(put(tmp_path / "cut.xlsx", path.read_bytes()[:-200]))
