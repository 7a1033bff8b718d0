"""A column to predict, with its rows, covariates and folds, and what can be wrong with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.group.cohort import Cohort
from bids_dfc.group.covariates import odd_subjects, read_target, session_scope, subject_list
from bids_dfc.grouping import grouped
from bids_dfc.io.tables.table import fold, some
from bids_dfc.methods.prediction.definitions import PredictionOptions
from bids_dfc.stats.group.design import sorted_levels
from bids_dfc.stats.group.formula import Variable
from bids_dfc.stats.group.model import GroupModel
from bids_dfc.stats.group.subjects import Row
from bids_dfc.stats.prediction.sample import Sample, assign_folds, numbered

FEWEST_UNITS, FEWEST_PER_LEVEL = 10, 3
_FEWEST_ORDERS, _SPARE_ROWS = 20, 4


@dataclass(frozen=True, eq=False)
class Target:
    """In one session, or in all if they are stacked. Two ``levels`` have the values 0 and 1.

    ``model`` holds the other terms of the group model. ``folds`` has every row that enters.
    """

    name: str
    session: str | None
    levels: list[str]
    values: dict[Row, float]
    model: GroupModel
    folds: dict[Row, int]
    warnings: list[str]

    @property
    def covariates(self) -> list[str]:
        return [":".join(map(str, term)) for term in self.model.terms]

    def sample(self, rows: Sequence[Row]) -> Sample:
        """Raises DataError if nothing could be learnt from these rows, or nothing tested."""
        model, units = self.model, self.model.unit_numbers(rows)
        values = np.array([self.values[row] for row in rows])
        if len(set(units)) < FEWEST_UNITS:
            cause = f"It needs {FEWEST_UNITS} independent subjects, and has {len(set(units))}."
            raise DataError(cause, "Add subjects, or fill in the column.")
        self._require_variety(values, units)
        design = model.design(rows)
        cells = numbered([model.columns[factor][row] for factor in design.levels] for row in rows)
        folds, subjects = np.array([self.folds[row] for row in rows]), numbered(r[0] for r in rows)
        sample = Sample(values, design.matrix, folds, units, subjects, cells)
        if len(rows) - np.bincount(folds).max() < design.matrix.shape[1] + _SPARE_ROWS:
            remedy = "Raise --folds, or use fewer terms in --group-model."
            raise DataError("A fold leaves too few subjects to learn from.", remedy)
        left = values - design.matrix @ np.linalg.lstsq(design.matrix, values)[0]
        if left.std() <= 1e-7 * values.std():
            raise DataError("It follows from the terms of --group-model.", "Remove those terms.")
        orders = sample.orders(10 * _FEWEST_ORDERS, np.random.default_rng(0))
        if np.unique(values[orders], axis=1).shape[1] < _FEWEST_ORDERS:
            raise DataError(
                "Too few subjects can change places to test it: only those do who are alike in "
                "their sessions, their --group-unit's size and the factors of --group-model.",
                "Use fewer factors, or add subjects.",
            )
        return sample

    def odd_subjects(self) -> list[str]:
        columns = dict(self.model.columns)
        if self.levels:
            levels = {row: self.levels[int(value)] for row, value in self.values.items()}
            columns[Variable(self.name)] = levels
        return odd_subjects(list(self.folds), columns)

    def _require_variety(self, values: np.ndarray, units: np.ndarray) -> None:
        distinct = np.unique(values)
        names = [self.levels[int(value)] if self.levels else f"{value:g}" for value in distinct]
        if len(distinct) == 1:
            raise DataError(f"It is {names[0]} for every subject.", "Name a column that varies.")
        for name, value in zip(names, distinct, strict=True) if len(distinct) == 2 else ():
            if (count := len(set(units[values == value]))) < FEWEST_PER_LEVEL:
                cause = f"It is {name} for only {count} of the independent subjects."
                raise DataError(cause, f"Each level needs {FEWEST_PER_LEVEL}.")


def targets(cohort: Cohort) -> Iterator[Target]:
    """Each column of ``--predict`` in each session. Raises what is wrong with any of them."""
    for name in cohort.settings[PredictionOptions].predict:
        for target in _by_session(cohort, name):
            n_folds, rows = cohort.settings[PredictionOptions].folds, list(target.folds)
            try:
                target.sample(rows)
                if (filled := len(set(target.folds.values()))) < n_folds:
                    cause = f"{filled} independent subjects cannot fill {n_folds} folds."
                    raise DataError(cause, "Lower --folds.")
            except DataError as error:
                where = cohort.where
                if not target.model.is_stacked:
                    where += session_scope(target.session, cohort.runs.values())
                notes = [*target.odd_subjects(), *target.warnings, error.remedy]
                if where != cohort.where:
                    notes.append("Or choose sessions with --session-label.")
                cause = f"{where}: --predict {name}: {error.cause}"
                raise DataError(cause, " ".join(notes)) from None
            yield target


def _by_session(cohort: Cohort, name: str) -> Iterator[Target]:
    whole, n_folds = cohort.model, cohort.settings[PredictionOptions].folds
    column, reasons = read_target(whole.sources, name, "--predict")
    levels = sorted_levels(column.values.values()) if column.is_factor else []
    if len(levels) > 2:
        raise DataError(
            f"--predict {name}: it has the {len(levels)} levels {some(levels)}.",
            "Name a column of numbers or of two levels, or set the other levels to n/a.",
        )
    values = {row: float(levels.index(v)) if levels else v for row, v in column.values.items()}
    others = {v: cells for v, cells in whole.columns.items() if fold(v.column) != fold(name)}
    terms = [term for term in whole.terms if others.keys() >= set(term)]
    model = whole.variant(terms=terms, columns=others)
    every = sorted({Row.of(run.entities) for run in cohort.runs.values()})
    by_session = grouped(every, lambda row: () if model.is_stacked else row.sessions)
    for session, present in by_session.items():
        why = {row: model.left_out.get(row) if row in values else reasons[row] for row in present}
        by_reason = grouped(present, why.__getitem__)
        rows, where = by_reason.pop(None, []), f" in ses-{session[0]}" if session else ""
        warnings = column.warnings + [
            f"Left out of --predict {name}{where} ({reason}): "
            f"{subject_list(dict.fromkeys(row.subject for row in lacking))}."
            for reason, lacking in by_reason.items()
        ]
        numbers = assign_folds(model.unit_numbers(rows).astype(int), n_folds, cohort.rng("folds"))
        folds = dict(zip(rows, numbers, strict=True))
        yield Target(name, next(iter(session), None), levels, values, model, folds, warnings)
