"""Time series in a MAT file: a matrix, by itself or in a struct, or CONN's cell for each region."""

from pathlib import Path
from typing import Any

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.matlab import cell_items, is_numbers, matlab_shapes, read_matlab
from bids_dfc.io.readers.series import SeriesReader, checked_array
from bids_dfc.io.series.formats import BY_ROW, Block
from bids_dfc.io.tables.table import some

_USUAL_VARIABLES = ("timeseries", "roisignals")
_CONN_TISSUES = ("Grey Matter", "White Matter", "CSF")


class MatlabReader(SeriesReader):
    extensions = (".mat",)

    def read(self, path: Path, variable: str | None) -> Block:
        shapes = matlab_shapes(path)
        is_like_conn = "names" in shapes and shapes.get("data", ()) is None
        if is_like_conn and variable in (None, "data") and (block := _conn_block(path)):
            return block
        matrices = [name for name, shape in shapes.items() if _is_matrix(shape)]
        fields = {}
        if not matrices or (variable and variable not in matrices):
            others = [name for name, shape in shapes.items() if shape is None]
            fields = _matrices_within(read_matlab(path, *others))
        name = _choose([*matrices, *fields], variable, path)
        array = fields[name] if name in fields else read_matlab(path, name)[name]
        return Block(checked_array(array, path))


def _is_matrix(shape: tuple[int, ...] | None) -> bool:
    return sum(size > 1 for size in shape or ()) == 2


def _matrices_within(struct: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    """By their names in MATLAB, such as ``subject.series``."""
    matrices: dict[str, np.ndarray] = {}
    for name, value in struct.items():
        if isinstance(value, dict):
            matrices |= _matrices_within(value, f"{prefix}{name}.")
        elif is_numbers(value) and _is_matrix(value.shape):
            matrices[prefix + name] = value
    return matrices


def _choose(matrices: list[str], wanted: str | None, path: Path) -> str:
    if not matrices:
        remedy = "Save the volumes x regions matrix by itself or in a struct, outside any cell."
        raise DataError("This file holds no matrix of numbers.", remedy, path)
    usual = [name for name in matrices if name.rpartition(".")[2].lower() in _USUAL_VARIABLES]
    chosen = [name for name in matrices if name == wanted] if wanted else usual or matrices
    if len(chosen) != 1:
        cause = f"This file holds the matrices {some(matrices, 10)}."
        raise DataError(cause, "Name the time series with --series-variable.", path)
    return chosen[0]


def _conn_block(path: Path) -> Block | None:
    """Without the tissues that CONN lists first, and the covariates, which have no centre."""
    variables = read_matlab(path, "data", "names", "xyz", "data_sessions")
    cells, names = cell_items(variables["data"]), cell_items(variables["names"])
    if not (cells and names and len(cells) == len(names) and all(map(is_numbers, cells))):
        return None
    centres = cell_items(variables.get("xyz")) or []
    n_regions = len(cells)
    if "conditionname" in matlab_shapes(path) and len(centres) == len(cells):
        while n_regions and np.isnan(centres[n_regions - 1]).all():
            n_regions -= 1
    regions = [index for index in range(n_regions) if str(names[index]) not in _CONN_TISSUES]
    lengths = {len(cells[index]) for index in regions if cells[index].size}
    if "data_sessions" in variables:
        lengths.add(np.size(variables["data_sessions"]))
    if len(lengths) != 1:
        cause = "The regions of this file do not all have one number of volumes."
        raise DataError(cause, "Use the file as CONN wrote it.", path)
    signals = np.full((lengths.pop(), len(regions)), np.nan)
    for column, index in enumerate(regions):
        if cells[index].size:
            signals[:, column] = cells[index][:, 0]  # the mean; principal components may follow
    top = tuple(str(names[index]) for index in regions)
    return Block(checked_array(signals, path), top, corner=top[0], layout=BY_ROW)
