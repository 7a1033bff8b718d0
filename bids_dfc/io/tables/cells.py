"""From text to rows of cells: the separator, and what surrounds the table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bids_dfc.errors import DataError
from bids_dfc.io.limits import MAX_TABLE_MB
from bids_dfc.io.tables.text import read_text
from bids_dfc.io.tables.workbook import WORKBOOKS, read_sheet

_SEPARATORS = "\t;,| "  # semicolons before commas, which may be decimal
_SAMPLE_LINES = 60
_TITLE_ROWS = 20
_HASH = re.compile(r"_hash-[A-Za-z0-9+]+$")


@dataclass(frozen=True, eq=False)
class Cells:
    """The rows that hold something, each with its line in the file.

    ``hollow_lines`` held separators and nothing else. ``comment`` is the last above the table.
    """

    path: Path
    rows: list[list[str]]
    lines: list[int]
    separator: str
    hollow_lines: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    comment: str = ""

    def from_row(self, first: int) -> "Cells":
        return replace(self, rows=self.rows[first:], lines=self.lines[first:])

    def below_title(self) -> "Cells":
        """Without the lone cells above a wider table."""
        for first, row in enumerate(self.rows[:_TITLE_ROWS]):
            if any(row[1:]):
                return self.from_row(first)
        return self

    def squared(self) -> "Cells":
        """Without empty columns at the sides. A row of another length is an error."""
        width = max(map(_filled_width, self.rows))
        expected = min(width, len(self.rows[0]))
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) < expected or _filled_width(row) > expected:
                raise DataError(
                    f"Line {line} has {len(row)} cells and line {self.lines[0]} has {expected}.",
                    "Give every row the same cells and separator, with n/a for a missing value, "
                    "and delete any notes around the table.",
                    self.path,
                )
        left = next(i for i in range(width) if any(row[i] for row in self.rows))
        return replace(self, rows=[row[left:width] for row in self.rows])


def read_cells(path: Path, limit_mb: int = MAX_TABLE_MB, separator: str | None = None) -> Cells:
    """Of a text file or a workbook. Without a ``separator``, the text's own is found."""
    if path.suffix.lower() in WORKBOOKS:
        sheet, warnings = read_sheet(path, limit_mb)
        numbered, separator, comment = list(enumerate(sheet, 1)), "\t", ""
    else:
        text, warnings = read_text(path, limit_mb)
        lines = text.split("\n")
        declared = re.fullmatch(r'"?sep=(.)"?[\t;, ]*', lines[0], re.IGNORECASE)
        if declared:
            lines[0] = ""
        comment = _blank_comments(lines)
        separator = separator or (declared[1] if declared else _separator(lines))
        numbered = _split(lines, separator, path)
    rows, numbers, hollow = [], [], []
    for number, row in numbered:
        if any(row):
            rows.append(row)
            numbers.append(number)
        elif len(row) > 1:
            hollow.append(number)
    if not rows:
        raise DataError("This table is empty.", "Add its rows.", path)
    if "_hash-" in path.name:  # XCP-D then ends each column's name with it too
        rows[0] = [_HASH.sub("", name) for name in rows[0]]
    return Cells(path, rows, numbers, separator, tuple(hollow), warnings, comment)


def _blank_comments(lines: list[str]) -> str:
    """A # may also head a column, or begin a label or a spreadsheet's #N/A or #DIV/0!."""
    above_table, last = True, ""
    for number, line in enumerate(lines):
        if line[:2] in ("#", "# ") or (
            above_table and re.match(r"#(?![\t;,]|N/A|NAME\?|[A-Z/0]+!)", line)
        ):
            lines[number], last = "", line if above_table else last
        elif line.strip():
            above_table = False
    return last


def _separator(lines: Sequence[str]) -> str:
    """The first that most lines hold."""
    filled = [line for line in lines[: 4 * _SAMPLE_LINES] if line.strip()][:_SAMPLE_LINES]
    bare = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in filled]
    for separator in _SEPARATORS:
        holding = Counter(separator in line for line in bare)
        if holding[True] > holding[False] or (
            holding[True] == holding[False] > 0 and separator in bare[-1] and separator != " "
        ):
            return separator
    return "\t"


def _split(lines: list[str], separator: str, path: Path) -> list[tuple[int, list[str]]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    if not any('"' in line for line in lines):
        split_at = None if separator == " " else separator
        return [
            (number, [cell.strip() for cell in line.split(split_at)])
            for number, line in enumerate(lines, 1)
        ]
    # Spaces after a closing quote would stop a strict reader.
    text = re.sub(f'" +(?={re.escape(separator)}|$)', '"', "\n".join(lines), flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows: list[tuple[int, list[str]]] = []
    line = 1
    try:
        for row in reader:
            if any(cell.count("\n") and cell.count(separator) >= len(row) - 1 > 0 for cell in row):
                raise csv.Error("a quoted cell holds whole rows")
            rows.append((line, [cell.strip() for cell in row]))
            line = reader.line_num + 1
    except csv.Error:
        cause = f"A quotation mark on line {line} does not close at the end of its cell."
        raise DataError(cause, "Remove it, or quote the whole cell.", path) from None
    return rows


def _filled_width(row: Sequence[str]) -> int:
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width
