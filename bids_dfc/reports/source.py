"""Participant results, as the pages and the methods text read them."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from bids_dfc.dynamics import Dynamics
from bids_dfc.grouping import grouped
from bids_dfc.io.derivatives.dynamics_file import load
from bids_dfc.io.derivatives.records import Record
from bids_dfc.io.derivatives.resolved import ResolvedRun, resolved_runs
from bids_dfc.io.derivatives.results import Result, results_of, typed_names
from bids_dfc.io.derivatives.staging import is_whole
from bids_dfc.io.names import join_entities
from bids_dfc.reports.contents import WholeReport


class Source:
    """The finished steps of some runs."""

    def __init__(self, output_dir: Path, records: Iterable[Record], report: WholeReport):
        self.output_dir, self.report, self.glossary = output_dir, report, report.glossary
        self.records = [r for r in records if is_whole(output_dir, r)]
        self.results = results_of(output_dir, self.records)
        self._names: dict[tuple[str | None, str], dict[str, str]] = {}

    def typed(self, task: str | None, key: str, label: str) -> str:
        """The name behind a ``cond`` or ``contrast`` label, or behind a difference of two."""
        if (task, key) not in self._names:
            of_task = (result for result in self.results if result.entities.get("task") == task)
            self._names[task, key] = typed_names(of_task, key)
        return " - ".join(self._names[task, key].get(part, part) for part in label.split(" - "))

    def select(self, ending: str, **entities: str | None) -> list[Result]:
        return self.results.select(ending, **entities)

    def dynamics(self, result: Result) -> Dynamics:
        return load(result.path, self.report.remake)

    @cached_property
    def settings(self) -> dict[str, Any]:
        return {key: value for record in self.records for key, value in record.settings.items()}

    @cached_property
    def resolved(self) -> dict[str, ResolvedRun]:
        return resolved_runs(self.output_dir, self.records)

    @cached_property
    def steps(self) -> set[str]:
        return {record.step for record in self.records}

    @cached_property
    def subjects(self) -> list[str]:
        return sorted({record.entities["sub"] for record in self.records})

    @cached_property
    def run_names(self) -> list[str]:
        return sorted({record.run_name for record in self.records})


def one_per_run(results: Iterable[Result]) -> list[Result]:
    return [same[0] for same in grouped(results, lambda result: result.run_name).values()]


def across_runs(results: Iterable[Result]) -> dict[str, list[Result]]:
    """The same file of each run of a session and task, by the name that they share."""
    unset = dict.fromkeys(("acq", "ce", "rec", "dir", "run"))
    return grouped(results, lambda result: join_entities(result.entities | unset))
