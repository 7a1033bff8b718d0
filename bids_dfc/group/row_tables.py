"""Long tables that are gathered row by row, one for each session and measure."""

from collections.abc import Mapping
from typing import Any

from bids_dfc.io.derivatives.writer import Metadata, Writer

Cells = dict[str, Any]
"""One row, by column."""


class RowTables:
    def __init__(self) -> None:
        self._tables: dict[tuple[str | None, str | None], dict[str, list[Any]]] = {}

    def __bool__(self) -> bool:
        return bool(self._tables)

    def add(self, entities: Mapping[str, str | None], row: Mapping[str, Any]) -> None:
        """``entities`` say which table: their ``ses`` and ``meas``."""
        table = self._tables.setdefault((entities.get("ses"), entities["meas"]), {})
        for column, value in row.items():
            table.setdefault(column, []).append(value)

    def write(self, out: Writer, desc: str, metadata: Metadata) -> None:
        for (session, measure), columns in self._tables.items():
            out.named(ses=session, meas=measure, desc=desc).table("table", columns, metadata)
