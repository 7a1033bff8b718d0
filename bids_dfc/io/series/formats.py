"""The numbers of a time-series file before it is known which way they lie, and those of text."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.tables.cells import Cells
from bids_dfc.io.tables.numbers import is_missing_number, is_number, parse_numbers, to_number
from bids_dfc.io.tables.table import some

BY_ROW, BY_COLUMN = "volumes-by-regions", "regions-by-volumes"
"""How the volumes lie, as ``--series-layout`` says it."""
_ROISTATS = ["File", "Sub-brick"]
"""How AFNI's 3dROIstats heads its table."""
_INFINITE = ("inf", "-inf", "+inf")


@dataclass(frozen=True, eq=False)
class Block:
    """``top`` and ``left`` are a header row and a first column that cannot be data.

    ``hollow_lines`` lie above the last row of data, and hold separators and no values.
    ``commented`` is a ``#`` line with one name for each column, as AFNI heads its tables.
    ``layout`` is given by a format that settles it.
    """

    values: np.ndarray
    top: tuple[str, ...] | None = None
    left: tuple[str, ...] | None = None
    corner: str = ""
    is_text: bool = False
    hollow_lines: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    commented: tuple[str, ...] | None = None
    layout: str | None = None


def text_block(cells: Cells) -> Block:
    cells = _below_title(_of_roistats(cells))
    rows = cells.rows
    if len(rows) > 1 and len(rows[0]) + 1 == len(rows[1]) and rows[1][-1] and _words(rows[0]):
        rows[0].insert(0, "")  # R leaves out the corner
    cells = cells.squared()
    if cells.rows[0][:2] == _ROISTATS:
        cells = replace(cells, rows=[row[2:] for row in cells.rows])
        _check_one_statistic(cells)
    if all(re.fullmatch(r"#\w+", cell) for cell in cells.rows[0]):  # quoted, or below a title
        hollow = tuple(line for line in cells.hollow_lines if line > cells.lines[0])
        cells = replace(cells.from_row(1), hollow_lines=hollow, comment=" ".join(cells.rows[0]))
    rows = cells.rows
    if len(rows) < 2 or len(rows[0]) < 2:
        cause = f"This table has {len(rows)} rows and {len(rows[0]) if rows else 0} columns."
        raise DataError(cause, "Give one row per volume and one column per region.", cells.path)
    has_left = _words([row[0] for row in rows[1:]])
    # One word may head an index, beside regions' numbers; beside fractions it is a slip.
    has_fractions = any(is_number(cell) and to_number(cell) % 1 for cell in rows[0][1:])
    has_top = _words(rows[0][1:]) or (_is_word(rows[0][0]) and not (has_left or has_fractions))
    # Regions may be called None, NA or 01.
    has_top |= any(map(_is_word, rows[0][1:])) and sum(map(is_number, rows[0])) < len(rows[0]) / 2
    # pandas leaves the corner empty, above an index and beside a header of numbers.
    has_top |= not rows[0][0] and all(rows[0][1:]) and all(row[0] for row in rows[1:])
    top, left = int(has_top), int(has_left)
    width = len(rows[0]) - left
    flat = [cell for row in rows[top:] for cell in row[left:]]
    if any(cell.lower() in _INFINITE for cell in flat if cell[-1:] in "fF"):
        flat = ["nan" if cell.lower() in _INFINITE else cell for cell in flat]
    values = parse_numbers(
        flat, cells, lambda i: f"Line {cells.lines[top + i // width]}, cell {left + i % width + 1},"
    )
    below_header = [line for line in cells.hollow_lines if not has_top or line > cells.lines[0]]
    return Block(
        values.reshape(-1, width),
        tuple(rows[0][left:]) if has_top else None,
        tuple(row[0] for row in rows[top:]) if has_left else None,
        rows[0][0] if has_top else "",
        True,
        tuple(line for line in below_header if line < cells.lines[-1]),
        cells.warnings,
        None if has_top or has_left else _commented_names(cells, width),
    )


def netts_block(cells: Cells) -> Block:
    """3dNetCorr writes a line for each region, which with -ts_label begins with its number."""
    block = replace(text_block(cells), layout=BY_COLUMN)
    numbers = [row[0] for row in cells.rows]
    if all(map(str.isdecimal, numbers)) and not all(row[1].isdecimal() for row in cells.rows):
        return replace(block, values=block.values[:, 1:], left=tuple(numbers))
    return block


def _of_roistats(cells: Cells) -> Cells:
    """3dROIstats -1Dformat puts a # line above each row, and its header in a # line of its own."""
    if cells.comment.removeprefix("#").split() != _ROISTATS or "#" not in cells.rows[0]:
        return cells
    _check_one_statistic(cells)
    own = [index for index, row in enumerate(cells.rows) if index and row[0][:1] != "#"]
    if not own:
        raise DataError("This table is empty.", "Add its rows.", cells.path)
    rows, lines = [cells.rows[index] for index in own], [cells.lines[index] for index in own]
    return replace(cells, rows=rows, lines=lines, comment="\t".join(cells.rows[0]))


def _check_one_statistic(cells: Cells) -> None:
    statistics = sorted({name.partition("_")[0] for name in cells.rows[0] if "_" in name})
    if len(statistics) > 1:
        cause = f"This table of 3dROIstats has several columns for each region: {some(statistics)}."
        raise DataError(cause, "Write one statistic, as with -nzmean -nomeanout.", cells.path)


def _commented_names(cells: Cells, width: int) -> tuple[str, ...] | None:
    for separator in (cells.separator, None):
        names = [name.strip(" \t#") for name in cells.comment.split(separator)]
        names = [name for name in names if name]
        if len(set(names)) == len(names) == width:
            return tuple(names)
    return None


def _below_title(cells: Cells) -> Cells:
    """Without the rows of words above the header that fill less than half the table's width."""
    width = len(cells.rows[len(cells.rows) // 2])
    for first, row in enumerate(cells.rows[:20]):
        if not _is_word(row[0]) or sum(map(bool, row)) > max(1, width / 2):
            return cells.from_row(first)
    return cells


def _is_word(cell: str) -> bool:
    """Not a number, nor one with thousands separators or brackets, which is an error later."""
    is_numeral = is_number(cell) or re.fullmatch(r"[\d.,' ()+\uff0e-]+", cell)
    return not (is_numeral or is_missing_number(cell) or cell.lower() in _INFINITE)


def _words(cells: list[str]) -> bool:
    """Whether most are words. A stray word among numbers is an error, not a heading."""
    return sum(map(_is_word, cells)) > len(cells) / 2
