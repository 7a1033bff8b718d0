"""Reads our own relmats as edge values, which the group level does thousands of times."""

import csv
import io
from pathlib import Path

import numpy as np

from bids_dfc.dynamics import edge_count, to_edges
from bids_dfc.io.derivatives.damage import reading
from bids_dfc.io.derivatives.tsv import cell_text, read_matrix
from bids_dfc.measures import MISSING


def read_header(path: Path) -> tuple[str, ...]:
    """The column names of one of our tables."""
    with reading(path, "table"), path.open(encoding="utf-8", newline="") as file:
        return tuple(map(cell_text, next(csv.reader(file, delimiter="\t"))))


def read_edges(path: Path, directed: bool) -> tuple[np.ndarray, tuple[str, ...]]:
    """The values in the order of ``edge_index``, and the names of the regions."""
    with reading(path, "matrix"):
        text = path.read_text(encoding="utf-8")
        if '"' in text:  # a name with a tab or a line break
            matrix, names = read_matrix(path)
            values = to_edges(matrix, directed)
        else:
            header, *rows = text.removesuffix("\n").split("\n")
            names = tuple(map(cell_text, header.split("\t")[1:]))
            values = _parse(rows, directed)
        if values.shape != (edge_count(len(names), directed),) or not text.endswith("\n"):
            raise ValueError("it is not a whole square")
    return values, names


def _parse(rows: list[str], directed: bool) -> np.ndarray:
    """Converting numbers is the cost, so a symmetric matrix's lower half is never converted."""
    if directed:
        cells = [row.partition("\t")[2] for row in rows]
    else:
        cells = [row.split("\t", index + 2)[-1] for index, row in enumerate(rows[:-1])]
    if not any(cells):
        raise ValueError("it has no rows")
    line = "\t".join(cells).replace(MISSING, "nan")
    values = np.loadtxt(io.StringIO(line), delimiter="\t", ndmin=1, comments=None)
    return to_edges(values.reshape(len(rows), -1), True) if directed else values
