"""The node that writes a page."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bids_dfc.interfaces.node import StepNode
from bids_dfc.io.derivatives.locks import locked
from bids_dfc.pipeline.job import Job
from bids_dfc.pipeline.steps import BASE_MEMORY_GB
from bids_dfc.reports.location import Location


@dataclass(frozen=True, eq=False, repr=False)
class PageJob(Job):
    """``write`` returns what could not be shown."""

    location: Location
    write: Callable[[], list[str]]

    @property
    def where(self) -> str:
        return str(self.location.page)


class PageNode(StepNode[PageJob]):
    def memory_gb(self, job: PageJob) -> float:
        return BASE_MEMORY_GB + 0.2

    def perform(self, job: PageJob) -> list[Path]:
        # Jobs of two sessions of a subject share its page: the later one sees both.
        with locked(job.location.sources / ".report.lock"):
            job.warn(*job.write())
        return []
