"""The lists of regions that toolboxes ship, each as a table with named columns."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.access import first_bytes
from bids_dfc.io.matlab import is_numbers, matlab_shapes, read_matlab
from bids_dfc.io.tables.cells import Cells, read_cells
from bids_dfc.io.tables.numbers import is_number
from bids_dfc.io.tables.table import Table, fold, table_of
from bids_dfc.io.tables.text import read_text

INDEX_COLUMNS = ("index", "id", "number", "value", "node", "roi_label", "label_id", "roi_id")
NAME_COLUMNS = (
    "name",
    "label",
    "region",
    "roi_name",
    "region_name",
    "label_name",
    "roi",
    "difumo_names",
)
_ORDER_KEY = ["Order", "Label in Mask", "ROI Definition"]
_GIVE_A_TABLE = "Give a table with the columns index and name."


def read_label_table(path: Path) -> Table:
    if path.suffix == ".xml":
        return _listed(path, _xml_rows(path))
    if path.suffix == ".lt":
        return _listed(path, _afni_rows(path))
    if path.suffix == ".mat":
        return _listed(path, _matlab_rows(path))
    cells = read_cells(path)
    if cells.rows[0] == _ORDER_KEY:  # DPARSF's: each column's label, or its sphere or mask
        return _listed(path, [[row[1] or row[-1]] for row in cells.from_row(1).squared().rows])
    known = {fold(name) for name in (*INDEX_COLUMNS, *NAME_COLUMNS)}
    if any(
        known.intersection(map(fold, row)) and not row[0].isdecimal() for row in cells.rows[:20]
    ):
        return table_of(cells, (*INDEX_COLUMNS, *NAME_COLUMNS, "network", "x", "y", "z"))
    if _has_commas_in_names(cells):
        cells = _as_words(read_cells(path, separator="\t"))
    if _is_numbered(below_title := _below_title(cells)):
        cells = below_title
        is_ragged = len(set(map(len, cells.rows))) > 1
        rows = [[row[0], _name(row[1:], cells.separator, is_ragged)] for row in cells.rows]
    elif cells.separator == " " or all(len(row) == 1 for row in cells.rows):
        rows = [[" ".join(row)] for row in cells.rows]
    else:
        return table_of(cells)
    return Table(path, rows, cells.lines, cells.separator, columns=_columns(rows))


def _columns(rows: list[list[str]]) -> tuple[str, ...]:
    return ("index", "name")[-len(rows[0]) :]


def _listed(path: Path, rows: list[list[str]]) -> Table:
    """Of rows of an index and a name, or of a name alone."""
    if not (rows and all(map(all, rows))):
        raise DataError("This file holds no list of labels.", _GIVE_A_TABLE, path)
    return Table(path, rows, list(range(1, len(rows) + 1)), "\t", columns=_columns(rows))


def _has_commas_in_names(cells: Cells) -> bool:
    """As in CONN's "DefaultMode.MPFC (1,55,-3)". A .csv of equal rows is a table, but for those."""
    if cells.separator != "," or _is_numbered(_below_title(cells)):
        return False
    splits_brackets = any(row[0].count("(") > row[0].count(")") for row in cells.rows)
    return cells.path.suffix != ".csv" or splits_brackets or len(set(map(len, cells.rows))) > 1


def _as_words(lines: Cells) -> Cells:
    """Without the commas that a spreadsheet pads short rows with."""
    rows = [" ".join(row).rstrip(", ").split() for row in lines.rows]
    numbers = [number for number, row in zip(lines.lines, rows, strict=True) if row]
    return replace(lines, rows=list(filter(None, rows)), lines=numbers, separator=" ")


def _below_title(cells: Cells) -> Cells:
    """Where spaces separate, a lone word is as likely a region's name."""
    return cells if cells.separator == " " else cells.below_title()


def _is_numbered(cells: Cells) -> bool:
    """Where spaces separate, a name too may begin with a number, so every row must."""
    n_numbered = sum(is_number(row[0]) and len(row) > 1 for row in cells.rows)
    if cells.separator == " ":
        return n_numbered == len(cells.rows)
    return n_numbered > len(cells.rows) / 2


def _name(cells: list[str], separator: str, is_ragged: bool) -> str:
    """From what follows the index. Colours lie after the name, or in ITK-SNAP before it."""
    worded = [place for place, cell in enumerate(cells) if cell and not is_number(cell)]
    if not worded or not (separator == " " or (separator == "," and is_ragged)):
        return "".join(cells[:1])
    first = worded[0] if worded[0] >= 3 else 0
    return (" " if separator == " " else ", ").join(cells[first : worded[-1] + 1])


def _xml_rows(path: Path) -> list[list[str]]:
    """SPM's atlas format, in which AAL is published, or FSL's."""
    first_bytes(path)
    try:
        tree = ElementTree.parse(path)
    except ElementTree.ParseError as error:
        raise DataError(f"This is not valid XML: {error}.", "Download it again.", path) from None
    # A probabilistic atlas of FSL counts its volumes from 0, and its label image from 1.
    is_probabilistic = tree.findtext("header/type", "").strip().lower().startswith("probab")
    rows = []
    for label in tree.iter("label"):
        index = label.get("index", "")
        if index.isdecimal():
            rows.append([str(int(index) + is_probabilistic), (label.text or "").strip()])
        else:
            rows.append([label.findtext(tag, "").strip() for tag in ("index", "name")])
    return rows


def _afni_rows(path: Path) -> list[list[str]]:
    """A label table, .niml.lt: a line of two quoted words for each region."""
    pairs = re.findall(r'^\s*"(\d+)"\s+"([^"\n]*)"', read_text(path)[0], re.MULTILINE)
    return list(map(list, pairs))


def _matlab_rows(path: Path) -> list[list[str]]:
    """CONN's cell of names, or DPARSF's with a name and its index in each row."""
    others = [name for name, shape in matlab_shapes(path).items() if shape is None]
    lists = [
        cell
        for cell in read_matlab(path, *others).values()
        if isinstance(cell, np.ndarray) and cell.size and isinstance(cell.flat[0], str)
    ]
    if len(lists) != 1 or lists[0].ndim != 2:
        return []
    (cell,) = lists
    if 1 in cell.shape and all(isinstance(name, str) for name in cell.flat):
        return [[name] for name in cell.flat]
    if cell.shape[1] > 1 and all(is_numbers(index) and index.size == 1 for index in cell[:, 1]):
        return [[f"{index.item():.15g}", str(name)] for name, index in cell[:, :2]]
    return []
