"""Motion parameters without a header, whose order and units go by the program that wrote them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.tables.cells import Cells
from bids_dfc.io.tables.numbers import is_missing_number, is_number
from bids_dfc.io.tables.table import Table

MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
DISPLACEMENT = "framewise_displacement"
_ROTATIONS_FIRST = (*MOTION[3:], *MOTION[:3])
_AFNI = ("rot_z", "rot_x", "rot_y", "trans_z", "trans_x", "trans_y")  # roll pitch yaw dS dL dP
_CLEARLY_SMALLER = 10


@dataclass(frozen=True)
class _Format:
    filename: str
    width: int
    columns: tuple[str, ...]
    in_degrees: bool = False


_FORMATS = (
    _Format(r"Movement_Regressors.*", 12, MOTION, in_degrees=True),  # the HCP; then derivatives
    _Format(r"rp_.*", 6, MOTION),  # SPM and DPARSF
    _Format(r".*\.par", 6, _ROTATIONS_FIRST),  # FSL's MCFLIRT
    _Format(r".*\.1D", 6, _AFNI, in_degrees=True),  # 3dvolreg -1Dfile
    _Format(r".*\.1D", 9, ("volume", *_AFNI), in_degrees=True),  # 3dvolreg -dfile
)


def is_bare(cells: Cells) -> bool:
    """A first row of numbers is a header only if it counts the columns, as pandas writes."""
    first = cells.rows[0]
    counts = [[str(start + column) for column in range(len(first))] for start in (0, 1)]
    if len(first) > 1 and first in counts:
        return False
    return all(is_number(cell) or is_missing_number(cell) for cell in first)


def name_columns(cells: Cells) -> tuple[Table, bool]:
    """The table, and whether its rotations are in degrees. A lone column is displacement."""
    cells = cells.squared()
    width = len(cells.rows[0])
    if width == 1:
        return Table(**vars(cells), columns=(DISPLACEMENT,)), False
    for known in _FORMATS:
        if width == known.width and re.fullmatch(known.filename, cells.path.name):
            return Table(**vars(cells), columns=known.columns), known.in_degrees
    if width == len(MOTION) and (columns := _by_size(Table(**vars(cells), columns=MOTION))):
        place = "first" if columns == _ROTATIONS_FIRST else "last"
        warning = (
            f"The confounds have no header. Their {place} three columns are far smaller than the "
            "others, and were taken for rotations in radians."
        )
        return Table(**vars(replace(cells, warnings=(warning,))), columns=columns), False
    raise DataError(
        f"This table has {width} columns and no header, and nothing says what they are.",
        f"Head the motion parameters {' '.join(MOTION)}, in mm and radians; or keep the name that "
        "SPM (rp_*.txt), FSL (*.par) or AFNI (*.1D) gave the file.",
        cells.path,
    )


def _by_size(table: Table) -> tuple[str, ...] | None:
    """Radians are some fifty times smaller than the millimetres of one head. Degrees are not."""
    first, last = typical_steps(np.column_stack([table.numbers(name) for name in MOTION]))
    if first > _CLEARLY_SMALLER * last > 0:
        return MOTION
    return _ROTATIONS_FIRST if last > _CLEARLY_SMALLER * first > 0 else None


def typical_steps(motion: np.ndarray) -> tuple[float, float]:
    """From volume to volume, of the first three of six columns and of the last three.

    Each is that of the middle axis, since breathing moves one axis far more than the others.
    """
    steps = np.abs(np.diff(motion, axis=0)).sum(axis=0) / max(len(motion) - 1, 1)
    return float(np.median(steps[:3])), float(np.median(steps[3:]))
