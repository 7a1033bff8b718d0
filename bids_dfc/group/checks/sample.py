"""Table 1: the sample that entered the model, by group."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import stdev
from typing import Any

import numpy as np

from bids_dfc.group.cohort import Cohort
from bids_dfc.group.covariates import SESSION
from bids_dfc.grouping import grouped
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.measures import WHOLE_RUN
from bids_dfc.stats.group.design import sorted_levels
from bids_dfc.stats.group.subjects import Row

_COLUMNS = ("session", "factor", "group", "variable", "level", "n", "mean", "sd")
_DESCRIPTION = (
    "The participants who entered the model, in all (factor n/a) and by the first factor tested. "
    "A level of a factor has its count; a number has its count, mean and SD."
)


def write_sample(cohort: Cohort, out: Writer, included: Sequence[Row]) -> None:
    model, factor = cohort.model, cohort.grouping
    columns: dict[str, Mapping[Row, Any]] = {
        variable.column: by_row for variable, by_row in model.columns.items() if variable != SESSION
    }
    columns |= {
        name: by_row for name, by_row in model.covariates.motion.items() if name not in columns
    }
    table = []
    for sessions, rows in grouped(included, lambda row: row.sessions).items():
        parts: dict[tuple[str | None, str], list[Row]] = {(None, WHOLE_RUN): rows}
        if factor:
            levels = grouped(rows, model.columns[factor].__getitem__)
            parts |= {(factor.column, level): levels[level] for level in sorted_levels(levels)}
        for group, members in parts.items():
            lines: list[tuple] = [("participants", None, len(members), None, None)]
            for name, by_row in columns.items():
                lines += [(name, *line) for line in _summary(by_row, members, rows)]
            table += [(sessions[0] if sessions else None, *group, *line) for line in lines]
    by_column = {name: [line[at] for line in table] for at, name in enumerate(_COLUMNS)}
    out.named(desc="sample").table("table", by_column, {"Description": _DESCRIPTION})


def _summary(
    column: Mapping[Row, Any], members: Sequence[Row], everyone: Sequence[Row]
) -> Iterator[tuple]:
    values = [column[row] for row in members if row in column]
    if values and isinstance(values[0], str):
        for level in sorted_levels(column[row] for row in everyone):
            yield level, values.count(level), None, None
    elif values:
        yield None, len(values), np.mean(values), stdev(map(float, values)) if values[1:] else None
