"""The cells of an Excel workbook, as a spreadsheet would save them as text."""

import datetime
import warnings
import zipfile
from pathlib import Path
from typing import Any

from bids_dfc.errors import DataError
from bids_dfc.io.access import reading_binary
from bids_dfc.io.limits import check_size
from bids_dfc.io.tables.text import tidy

WORKBOOKS = (".xlsx", ".xlsm")


def read_sheet(path: Path, limit_mb: int) -> tuple[list[list[str]], tuple[str, ...]]:
    """The rows of the first visible sheet that holds anything, with a warning if others do too."""
    with reading_binary(path):
        with zipfile.ZipFile(path) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), limit_mb, path)
        sheets, with_formulas = _sheets(path, computed=True), _sheets(path, computed=False)
    titles = [title for title, rows in with_formulas.items() if any(map(_holds_value, rows))]
    if not titles:
        return [], ()
    cells = [cell for row in with_formulas[titles[0]] for cell in row]
    results = [cell for row in sheets[titles[0]] for cell in row]
    for cell, result in zip(cells, results, strict=True):
        if cell.data_type == "f" and result.value is None and result.data_type == "n":
            cause = f"The formula in cell {cell.coordinate} has no saved result."
            raise DataError(cause, "Open the workbook in a spreadsheet, and save it.", path)
    width = max(map(len, sheets[titles[0]]))
    rows = [[_text(cell.value) for cell in row] for row in sheets[titles[0]]]
    several = f"{path.name} has {len(titles)} sheets, and only the first, {titles[0]!r}, was read."
    return [row + [""] * (width - len(row)) for row in rows], (several,) if titles[1:] else ()


def _sheets(path: Path, computed: bool) -> dict[str, list[tuple[Any, ...]]]:
    from openpyxl import load_workbook

    # Its warnings are about styles and extensions, which hold no values.
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        workbook = load_workbook(file, read_only=True, data_only=computed)
        sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state wrong ones
        return {sheet.title: list(sheet.iter_rows()) for sheet in sheets}


def _holds_value(row: tuple[Any, ...]) -> bool:
    return any(cell.value is not None for cell in row)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return tidy(str(value)).strip()
