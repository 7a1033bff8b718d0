"""From the runs' values to one row per subject, averaged and paired."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.measures import WHOLE_RUN
from bids_dfc.stats.fisher import fisher_z
from bids_dfc.stats.moments import mean_of_defined
from bids_dfc.stats.permutation import Allocate


@dataclass(frozen=True, eq=False)
class RunValues:
    """One run's features, NaN where missing; or a function that reads them, perhaps repeatedly.

    Of its entities, ``sub``, ``ses``, ``cond`` and ``task`` count.
    """

    entities: Mapping[str, str]
    values: np.ndarray | Callable[[], np.ndarray]

    def read(self) -> np.ndarray:
        return np.ravel(self.values() if callable(self.values) else self.values).astype(float)


class Row(NamedTuple):
    """A row of the model: a subject in no session, in one, or in two that are subtracted."""

    subject: str
    sessions: tuple[str, ...] = ()

    @classmethod
    def of(cls, entities: Mapping[str, str]) -> "Row":
        return cls(entities["sub"], (entities["ses"],) if entities.get("ses") else ())


SessionAndCondition = tuple[str | None, str | None]
"""A session and a condition. None is no session, the whole run, paired away or stacked."""
SubjectRuns = dict[Row, list[tuple[int, list[RunValues]]]]
"""For each row, the sets of runs whose means are summed, each with its sign."""


def by_session_and_condition(
    runs: Iterable[RunValues], within: Mapping[str, tuple[str, str]], is_stacked: bool = False
) -> dict[SessionAndCondition, SubjectRuns]:
    """Each session and condition that ``within`` leaves, with the subjects who have all parts."""
    samples: dict[SessionAndCondition, SubjectRuns] = {}
    cells: dict[tuple[str, str, str], dict[str, list[RunValues]]] = {}
    for run in runs:
        session, condition = run.entities.get("ses") or "", run.entities.get("cond") or WHOLE_RUN
        cell = session, condition, run.entities["task"] if "task" in within else ""
        cells.setdefault(cell, {}).setdefault(run.entities["sub"], []).append(run)
    places = {
        ("" if "ses" in within else s, WHOLE_RUN if "cond" in within else c) for s, c, _ in cells
    }
    for session, condition in sorted(places, key=lambda at: (at[0], at[1] != WHOLE_RUN, at[1])):
        sessions: tuple[str, ...] = within.get("ses", (session,))
        sides = sessions, within.get("cond", [condition]), within.get("task", [""])
        parts = [
            (a * b * c, cells.get((ses, cond, task), {}))
            for (a, ses), (b, cond), (c, task) in itertools.product(
                *(zip((1, -1), labels, strict=False) for labels in sides)
            )
        ]
        place = (
            None if is_stacked else session or None,
            None if condition == WHOLE_RUN else condition,
        )
        for subject in sorted(set.intersection(*(set(cell) for _, cell in parts))):
            row = Row(subject, tuple(filter(None, sessions)))
            samples.setdefault(place, {})[row] = [(sign, cell[subject]) for sign, cell in parts]
    return samples


@dataclass(frozen=True, eq=False)
class SubjectValues:
    """Rows x features, read as ``values[:, columns]``, of the rows that have any value."""

    rows: list[Row]
    _held: list[Any]
    _positions: list[int]

    @classmethod
    def gather(cls, sample: SubjectRuns, in_z: bool, allocate: Allocate) -> "SubjectValues":
        matrix: Any = None
        positions = {}
        for at, (row, parts) in enumerate(sample.items()):
            size = None if matrix is None else matrix.shape[1]
            values = np.sum([sign * _run_mean(runs, in_z, size) for sign, runs in parts], axis=0)
            if matrix is None:
                matrix = allocate((len(sample), len(values)), np.float64)
            matrix[at : at + 1] = values
            if not np.isnan(values).all():
                positions[row] = at
        return cls(list(positions), [matrix], list(positions.values()))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self._held[0].shape[1]

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        return self._held[0][key][self._positions]

    def of(self, rows: list[Row]) -> "SubjectValues":
        positions = dict(zip(self.rows, self._positions, strict=True))
        return SubjectValues(rows, self._held, [positions[row] for row in rows])

    def release(self) -> None:
        """Frees the matrix, for all that were made of it and whoever still holds them."""
        self._held.clear()


def _run_mean(runs: list[RunValues], in_z: bool, size: int | None) -> np.ndarray:
    """Each feature over the runs that have it."""
    rows = [run.read() for run in runs]
    for run, values in zip(runs, rows, strict=True):
        if len(values) != (size := size or len(values)):
            raise DataError(
                f"A run of sub-{run.entities['sub']} has {len(values)} values, and others {size}.",
                "Rerun the participant level for all subjects with one atlas, and --overwrite.",
            )
    return mean_of_defined(map(fisher_z, rows) if in_z else rows)
