"""Puts a subject's page together."""

from pathlib import Path

from bids_dfc.io.derivatives.records import subject_records
from bids_dfc.reports.boilerplate.text import participant_methods
from bids_dfc.reports.contents import WholeReport
from bids_dfc.reports.location import Location
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source
from bids_dfc.reports.subject import checks, matrices, player, signals
from bids_dfc.reports.words import counted, listed

FIGURE_BYTES = 4_000_000
_SECTIONS = (
    ("checks", "Checks", checks.add_checks),
    ("atlas", "Atlas", signals.add_atlases),
    ("signals", "Signals and design", signals.add_carpets),
    ("player", "Connectivity over time", player.add_player),
    ("contrasts", "Contrasts", matrices.add_contrasts),
    ("matrices", "Matrices", matrices.add_browser),
)


def write_subject_page(output_dir: Path, subject: str, report: WholeReport) -> list[str]:
    """Returns what could not be shown."""
    page = Page(Location.of_subject(output_dir, subject), f"sub-{subject}", FIGURE_BYTES)
    source = Source(output_dir, subject_records(output_dir, subject), report)
    tasks = sorted({r.entities["task"] for r in source.records if "task" in r.entities})
    of_tasks = f" of task {listed(tasks)}" if tasks else ""
    subtitle = f"Dynamic connectivity in {counted(len(source.run_names), 'run')}{of_tasks}"
    methods = ("methods", "Methods", _add_methods)
    return page.write(subtitle, source, *_SECTIONS, *report.sections, methods)


def _add_methods(page: Page, source: Source) -> None:
    page.add_methods(participant_methods(source), "The text for all subjects", "methods")
