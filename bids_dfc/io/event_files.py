"""The events of BIDS, FSL, SPM and AFNI, as one kind of table."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.access import check_fetched
from bids_dfc.io.matlab import cell_items, is_numbers, matlab_shapes, read_matlab
from bids_dfc.io.runs import EventFile
from bids_dfc.io.tables.cells import Cells, read_cells
from bids_dfc.io.tables.numbers import is_missing_number, is_number, to_number
from bids_dfc.io.tables.table import Table, fold, some, table_of

COLUMNS = ("onset", "duration", "trial_type")
_AFNI_EVENT = re.compile(r"(?P<onset>[^*:]+)(\*(?P<weight>[^*:]+))?(:(?P<duration>[^*:]+))?")
_AFNI_MARK = re.compile(r"^\*$|[\d.][*:][\d.-]")
_LONGEST_BLANK_FILE = 100


@dataclass(frozen=True, eq=False)
class EventTable(Table):
    """``paths`` has each row's file. ``empty_conditions`` are named by a file, and have no trial.

    SPM does not store whether its times are seconds or scans, so those ``may_be_in_scans``.
    """

    paths: tuple[Path, ...] = ()
    empty_conditions: tuple[str, ...] = ()
    may_be_in_scans: bool = False

    def place(self, row: int) -> str:
        """For a message."""
        if self.may_be_in_scans:
            return f"in trial {self.lines[row]} of {self.text('trial_type')[row]!r}"
        return f"on line {self.lines[row]}"


def read_event_table(files: tuple[EventFile, ...]) -> EventTable:
    """One file of all conditions, or a file for each."""
    first = files[0]
    if first.condition is None and first.path.suffix == ".mat":
        return _spm_table(first.path)
    if first.condition is None:
        table = _text_table(first)
        return EventTable(**vars(table), paths=(first.path,) * len(table))
    rows, lines, paths, empty, warnings = [], [], [], [], list[str]()
    for file in files:
        table = _text_table(file)
        for onset, duration in zip(*map(table.numbers, COLUMNS[:2]), strict=True):
            rows.append([str(onset), str(duration), str(file.condition)])
        lines += table.lines
        paths += [file.path] * len(table)
        warnings += table.warnings
        if not len(table):
            empty.append(str(file.condition))
    return EventTable(
        first.path.parent,
        rows,
        lines,
        "\t",
        warnings=tuple(warnings),
        columns=COLUMNS,
        paths=tuple(paths),
        empty_conditions=tuple(empty),
    )


def _text_table(file: EventFile) -> Table:
    if file.condition is not None and _is_blank(file.path):
        return Table(file.path, [], [], "\t", columns=COLUMNS[:2])
    cells = read_cells(file.path)
    if any("onset" in map(fold, row) for row in cells.rows) or not _holds_times(cells):
        return table_of(cells, COLUMNS)
    rows = [" ".join(row).split() for row in cells.rows]
    has_afni_marks = any(_AFNI_MARK.search(word) for row in rows for word in row)
    has_unit_weights = all(len(row) == 3 and _is_one(row[2]) for row in rows)
    if has_afni_marks or (file.path.suffix == ".1D" and not has_unit_weights):
        return _afni_table(read_cells(file.path, separator=" "), file.run)
    if all(len(row) == 3 for row in rows) and any(len(row) < 3 for row in cells.rows):
        cells = read_cells(file.path, separator=" ")  # it mixes tabs and spaces
    return _fsl_table(cells.below_title().squared())


def _holds_times(cells: Cells) -> bool:
    """In nearly every cell of the last rows."""
    last_rows = cells.below_title().rows[-3:]
    words = [word for row in last_rows for word in re.split(r"[*:\s]+", " ".join(row))]
    return sum(is_number(word) or is_missing_number(word) for word in words) > 0.75 * len(words)


def _is_blank(path: Path) -> bool:
    check_fetched(path)
    return path.stat().st_size <= _LONGEST_BLANK_FILE and not path.read_bytes().strip()


def _is_one(cell: str) -> bool:
    return is_number(cell) and to_number(cell) == 1


def _fsl_table(cells: Cells) -> Table:
    """Onset, duration and weight. A weight of 0 is no event, as in FEAT's ``0 0 0``."""
    remedy = (
        "Give onset, duration and 1 on each line, or a header with onset and duration. AFNI's "
        "timing files must end in .1D."
    )
    if (width := len(cells.rows[0])) != 3:
        cause = f"These events have no header 'onset', and {width} columns in place of FSL's 3."
        raise DataError(cause, remedy, cells.path)
    columns = (*COLUMNS[:2], "weight")
    onsets, durations, weights = map(Table(**vars(cells), columns=columns).numbers, columns)
    if ((onsets < durations) & (durations < weights) & (weights > 1)).all():
        raise DataError("Each line here rises like a list of onsets.", remedy, cells.path)
    events = np.flatnonzero(weights != 0)
    warnings = cells.warnings
    if len(set(weights[(onsets != 0) | (durations != 0)])) > 1:
        warnings += (_unused_weights(cells.path),)
    rows, lines = [cells.rows[row] for row in events], [cells.lines[row] for row in events]
    return Table(cells.path, rows, lines, cells.separator, warnings=warnings, columns=columns)


def _unused_weights(path: Path) -> str:
    return (
        f"{path.name} weights its events. Those of weight 0 were left out, and all others count "
        "alike. If the numbers name conditions, head the columns onset, duration and trial_type."
    )


def _lines_of_run(cells: Cells, run: int | None) -> list[tuple[int, list[str]]]:
    """AFNI has a line for each run, or a single column that is one list of times."""
    lines = list(zip(cells.lines, cells.rows, strict=True))
    is_column = all(len(row) == 1 and row != ["*"] for row in cells.rows)
    if len(lines) == 1 or (is_column and run is None):
        return lines
    if is_column:
        raise DataError(
            "This timing file serves several runs and has one time on each line, which may be a "
            "line for each run, or times on one clock for all.",
            "For the first, add a * to its first line, as AFNI asks. Convert the second with "
            "timing_tool.py -global_to_local.",
            cells.path,
        )
    if run is None or not 1 <= run <= len(lines):
        raise DataError(
            f"This timing file has a line for each of {len(lines)} runs, and it is not clear which "
            "of them the data are.",
            f"Number the runs from 1 to {len(lines)}, with {{run}} in --input-pattern alone.",
            cells.path,
        )
    return [lines[run - 1]]


def _afni_table(cells: Cells, run: int | None) -> Table:
    """Each event is ``onset*weight:duration``, or its onset alone. ``*`` is none."""
    lines = _lines_of_run(cells, run)
    rows, numbers, warnings = [], [], cells.warnings
    for line, word in ((line, word) for line, row in lines for word in row if word != "*"):
        if not (event := _AFNI_EVENT.fullmatch(word)):
            cause = f"Line {line} holds {word[:40]!r}, which is not a time."
            raise DataError(cause, "Write onset, or onset:duration.", cells.path)
        if event["weight"]:
            warnings = (*cells.warnings, _unused_weights(cells.path))
        rows.append([event["onset"], event["duration"] or "n/a"])
        numbers.append(line)
    return Table(cells.path, rows, numbers, " ", warnings=warnings, columns=COLUMNS[:2])


def _spm_table(path: Path) -> EventTable:
    """SPM's "multiple conditions": a cell each of names, onsets and durations."""
    wanted = ("names", "onsets", "durations")
    variables = read_matlab(path, *wanted)
    names, onsets, durations = (cell_items(variables.get(name)) or [] for name in wanted)
    remedy = "Save three cell arrays of one length, as SPM takes them: names, onsets, durations."
    if not (
        0 < len(names) == len(onsets) == len(durations)
        and all(isinstance(name, str) for name in names)
        and all(map(is_numbers, (*onsets, *durations)))
    ):
        cause = f"This is no list of conditions: it holds {some(list(matlab_shapes(path)), 10)}."
        raise DataError(cause, remedy, path)
    rows, trials = [], []
    for name, onset, duration in zip(names, onsets, durations, strict=True):
        if onset.size and duration.size not in (1, onset.size):
            cause = f"{name!r} has {onset.size} onsets and {duration.size} durations."
            raise DataError(cause, "Give one duration for all its trials, or one for each.", path)
        for trial, time in enumerate(onset.ravel()):
            rows.append([str(time), str(duration.ravel()[trial % duration.size]), name.strip()])
            trials.append(trial + 1)
    has_modulators = "pmod" in matlab_shapes(path)
    return EventTable(
        path,
        rows,
        trials,
        "\t",
        warnings=("SPM's parametric modulators (pmod) were not read.",) if has_modulators else (),
        columns=COLUMNS,
        paths=(path,) * len(rows),
        empty_conditions=tuple(n for n, onset in zip(names, onsets, strict=True) if not onset.size),
        may_be_in_scans=True,
    )
