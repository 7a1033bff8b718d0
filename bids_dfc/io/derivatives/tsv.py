"""Our TSV files: ``n/a`` for NaN, and names that no spreadsheet takes for a formula."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bids_dfc.io.derivatives.damage import Stored, reading
from bids_dfc.io.derivatives.files import read_sidecar, sidecar_of
from bids_dfc.measures import MISSING

_FORMULA = re.compile(r"'*(?:[=@\t\r]|[+-](?![0-9.]+$))")


def text_cell(text: str) -> str:
    """A leading apostrophe keeps ``=1+1`` text in a spreadsheet; our readers take it off."""
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\t\r\n"]', text) else text


def cell_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def number_rows(values: np.ndarray, digits: int = 9) -> list[str]:
    """Nine digits hold a float32 exactly. One format per row is ten times as fast as pandas."""
    template = "\t".join([f"%.{digits}g"] * values.shape[1])
    rows = np.where(np.isfinite(values), values, np.nan).tolist()
    return [(template % tuple(row)).replace("nan", MISSING) for row in rows]


def matrix_text(matrix: np.ndarray, names: Sequence[str]) -> str:
    cells = [text_cell(name) for name in names]
    rows = [f"{cell}\t{row}" for cell, row in zip(cells, number_rows(matrix), strict=True)]
    return "\n".join(["\t".join(["region", *cells]), *rows, ""])


def series_text(signals: np.ndarray, names: Sequence[str]) -> str:
    return "\n".join(["\t".join(map(text_cell, names)), *number_rows(signals, 15), ""])


def table_text(columns: Mapping[str, Any]) -> str:
    """From a dict of columns or a pandas DataFrame. None and NaN are missing."""
    return "".join(table_pieces([columns]))


def table_pieces(parts: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """One table from parts with the same columns, so that a long one is never held as text."""
    for index, columns in enumerate(parts):
        if index == 0:
            yield "\t".join(map(text_cell, columns)) + "\n"
        cells = [_column_cells(columns[name]) for name in columns]
        yield "".join("\t".join(row) + "\n" for row in zip(*cells, strict=True))


def _column_cells(column: Any) -> list[str]:
    values = np.asarray(column, dtype=object if isinstance(column, list | tuple) else None)
    if values.dtype.kind in "fiub":
        return number_rows(values[None].astype(float), 12)[0].split("\t") if len(values) else []
    known = {value: _cell(value) for value in set(values.tolist()) if value == value}
    return [known.get(value, MISSING) for value in values.tolist()]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return text_cell(value)
    return MISSING if value is None else number_rows(np.array([[value]], float), 12)[0]


def read_matrix(path: Path) -> tuple[np.ndarray, tuple[str, ...]]:
    """A relmat: regions x regions, and their names."""
    with reading(path, "matrix"):
        header, *rows = _read_rows(path)
        matrix = _numbers([row[1:] for row in rows])
        if matrix.shape != (len(header) - 1,) * 2:
            raise ValueError("it is not a whole square")
    return matrix, tuple(map(cell_text, header[1:]))


def read_series(path: Path) -> np.ndarray:
    """What :func:`series_text` wrote: volumes x regions."""
    with reading(path, "table"):
        file = _whole_text(path)
        names = next(csv.reader(file, delimiter="\t"))
        if not (lines := [line.replace(MISSING, "nan") for line in file]):
            raise ValueError("it has no rows")
        values = np.loadtxt(lines, delimiter="\t", ndmin=2)
        if values.shape[1] != len(names):
            raise ValueError("its header does not fit its rows")
        if path.name.endswith("_timeseries.tsv") and sidecar_of(path).is_file():
            n_volumes = read_sidecar(path).get("Volumes", len(values))  # release 0.1.0 lacks it
            if len(values) != n_volumes:
                raise ValueError(f"it has {len(values)} of its {n_volumes} volumes")
    return values


def read_columns(path: Path, text: Collection[str] = ()) -> dict[str, np.ndarray]:
    """Float columns, but for those named in ``text``: strings, with ``n/a`` as it is written."""
    with reading(path, "table"):
        header, *rows = _read_rows(path)
        columns = zip(*rows, strict=True) if rows else [()] * len(header)
        by_name = {
            name: np.array([cell_text(cell) for cell in cells], dtype=object)
            if name in text
            else _numbers([cells])[0]
            for name, cells in zip(map(cell_text, header), columns, strict=True)
        }
    return Stored(by_name, path, "table")


def _whole_text(path: Path) -> io.StringIO:
    """A last number that is cut short would still be a number."""
    text = path.read_bytes().decode()
    if not text.endswith("\n"):
        raise ValueError("it is cut short")
    return io.StringIO(text, newline="")


def _read_rows(path: Path) -> list[list[str]]:
    return list(csv.reader(_whole_text(path), delimiter="\t"))


def _numbers(rows: Sequence[Sequence[str]]) -> np.ndarray:
    return np.array([[np.nan if cell == MISSING else float(cell) for cell in row] for row in rows])
