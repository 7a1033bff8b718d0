"""Tables whose columns are the fields of a class, so that writer and readers cannot disagree."""

from collections.abc import Mapping, Sequence
from dataclasses import field, fields
from pathlib import Path
from typing import Any, TypeVar

from bids_dfc.io.derivatives.tsv import read_columns
from bids_dfc.io.derivatives.writer import Metadata, Writer
from bids_dfc.measures import MISSING

RowType = TypeVar("RowType")


def column(description: str) -> Any:
    """Declares a field of type ``str``, ``int`` or ``float``. Empty text and NaN are missing."""
    return field(metadata={"Description": description})


def as_columns(kind: type, rows: Sequence[object]) -> dict[str, list[object]]:
    """With None for empty text."""
    cells = {each.name: [getattr(row, each.name) for row in rows] for each in fields(kind)}
    return {
        name: [None if cell == "" else cell for cell in column] for name, column in cells.items()
    }


def write_rows(out: Writer, kind: type, rows: Sequence[object], sidecar: Metadata) -> None:
    described = {each.name: each.metadata for each in fields(kind)}
    out.table("table", as_columns(kind, rows), {**described, **sidecar})


def read_rows(path: Path, kind: type[RowType]) -> list[RowType]:
    types: Mapping[str, Any] = kind.__annotations__
    stored = read_columns(path, [name for name in types if types[name] is str])
    columns = [
        ["" if cell == MISSING else types[name](cell) for cell in stored[name].tolist()]
        for name in types
    ]
    return [kind(*cells) for cells in zip(*columns, strict=True)]
