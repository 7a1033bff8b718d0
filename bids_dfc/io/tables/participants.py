"""``participants.tsv`` and ``_sessions.tsv``: one row for each subject, or each session."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bids_dfc.errors import DataError
from bids_dfc.io.tables.numbers import same_value
from bids_dfc.io.tables.table import Table, fold, read_table, some

_ID_COLUMNS = {
    "sub": ("participant_id", "participant", "subject_id", "subject", "sub", "id"),
    "ses": ("session_id", "session", "ses"),
}
_NOUNS = {"sub": "subject", "ses": "session"}


@dataclass(frozen=True, eq=False)
class Participants:
    """``rows`` maps each label, without ``sub-`` or ``ses-``, to its row of ``table``."""

    table: Table
    rows: dict[str, int]
    columns: tuple[str, ...]

    def rows_of(
        self, labels: Collection[str], names: Mapping[str, str] | None = None
    ) -> dict[str, int]:
        """By label. Where the input has another of its ``names`` for one, that is looked up first.

        Also where a spreadsheet made 1 of 01, if only one row fits and no other label does.
        """
        by_name = self._rows_spelled({label: (names or {}).get(label, label) for label in labels})
        by_label = self._rows_spelled({label: label for label in labels if label not in by_name})
        taken = set(by_name.values())
        return by_name | {label: row for label, row in by_label.items() if row not in taken}

    def _rows_spelled(self, names: Mapping[str, str]) -> dict[str, int]:
        alike: dict[str, list[int]] = {}
        for written, row in self.rows.items():
            alike.setdefault(_loosely(written), []).append(row)
        exact = {label: self.rows[name] for label, name in names.items() if name in self.rows}
        fitting = {
            label: alike.get(_loosely(name), [])
            for label, name in names.items()
            if label not in exact
        }
        loose = {label: rows[0] for label, rows in fitting.items() if len(rows) == 1}
        taken = [*exact.values(), *loose.values()]
        return exact | {label: row for label, row in loose.items() if taken.count(row) == 1}


def read_participants(
    path: Path, labels: Collection[str] = (), missing_codes: Sequence[str] = (), entity: str = "sub"
) -> Participants:
    """``labels`` are those of the data, by which a column of another name is known.

    With the ``entity`` ``ses``, this reads one subject's table of sessions.
    """
    table = read_table(path, _ID_COLUMNS[entity])
    id_column = table.first_of(*_ID_COLUMNS[entity])
    if id_column != _ID_COLUMNS[entity][0]:
        n_held = len(_matched(table, id_column, labels, entity)) if id_column else 0
        # An "id" may only number the records, and hold some of the labels by chance.
        is_count = id_column and table.text(id_column) == [str(n + 1) for n in range(len(table))]
        if not n_held or is_count:
            id_column = _column_holding(table, labels, entity, n_held) or id_column
    if id_column is None:
        remedy = (
            f"Name the column of {_NOUNS[entity]}s so. The columns are: {some(table.columns, 30)}."
        )
        raise DataError(f"There is no column {_ID_COLUMNS[entity][0]!r}.", remedy, path)
    is_named = id_column in _ID_COLUMNS[entity]
    rows: dict[str, int] = {}
    for row, label in enumerate(_labels(table, id_column, entity)):
        if not label and is_named:
            cause = f"Line {table.lines[row]} has no {id_column}."
            raise DataError(cause, f"Name the {_NOUNS[entity]}, or delete the row.", path)
        # ABIDE's FILE_ID is no_filename for all who have no data.
        if (
            label
            and table.rows[rows.setdefault(label, row)] != table.rows[row]
            and (is_named or _loosely(label) in map(_loosely, labels))
        ):
            lines = f"{table.lines[rows[label]]} and {table.lines[row]}"
            cause = f"{entity}-{label} is on lines {lines}, with different values."
            raise DataError(cause, f"Keep one row for each {_NOUNS[entity]}.", path)
    others = tuple(name for name in table.columns if name and fold(name) != fold(id_column))
    told = f"The {_NOUNS[entity]}s of {path.name} were taken from its column {id_column!r}."
    cells = [
        ["n/a" if any(same_value(cell, code) for code in missing_codes) else cell for cell in row]
        for row in table.rows
    ]
    warnings = table.warnings if is_named else (*table.warnings, told)
    return Participants(replace(table, rows=cells, warnings=warnings), rows, others)


def _labels(table: Table, column: str, entity: str) -> list[str]:
    prefix = re.compile(rf"^{entity}[-\u2010-\u2013]\s*", re.IGNORECASE)
    return [prefix.sub("", cell or "") for cell in table.text(column)]


def _matched(table: Table, column: str, labels: Collection[str], entity: str) -> list[int]:
    """The rows in which a column holds one of the labels."""
    wanted = set(map(_loosely, labels))
    return [i for i, cell in enumerate(_labels(table, column, entity)) if _loosely(cell) in wanted]


def _column_holding(table: Table, labels: Collection[str], entity: str, to_beat: int) -> str | None:
    """The one that holds most of the labels, and most of those once, as no column of ages does."""
    held: dict[str, dict[str, int]] = {}
    for column in (name for name in table.columns if name and table.columns.count(name) == 1):
        cells, rows = _labels(table, column, entity), _matched(table, column, labels, entity)
        row_by_label = {_loosely(cells[row]): row for row in rows}
        if len(row_by_label) > max(to_beat, len(labels) / 2) and len(row_by_label) >= 0.8 * len(
            rows
        ):
            held[column] = row_by_label
    most = max(map(len, held.values()), default=0)
    best = [column for column in held if len(held[column]) == most]
    if any(held[column] != held[best[0]] for column in best):
        cause = f"The columns {some(best)} could each be the {_NOUNS[entity]}s."
        raise DataError(cause, f"Name the right one {_ID_COLUMNS[entity][0]}.", table.path)
    return best[0] if best else None


def _loosely(label: str) -> str:
    """Without leading zeros, letter case, or the accents and signs that a label cannot hold."""
    if number := re.fullmatch(r"0*([0-9]+)(\.0+)?", label):
        return number[1]
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", label)).casefold()
