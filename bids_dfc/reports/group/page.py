"""Puts the group page together, and that above the combinations of a multiverse."""

from functools import partial

from bids_dfc.reports.blocks import Text
from bids_dfc.reports.boilerplate.text import group_methods, methods_name, results_name
from bids_dfc.reports.group import (
    answers_section,
    edge_tests,
    findings_section,
    other_tables,
    participants,
)
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.group.summary import results_draft
from bids_dfc.reports.location import Location
from bids_dfc.reports.page import Page
from bids_dfc.reports.words import counted

FIGURE_BYTES = 8_000_000


def _page(source: GroupSource, title: str) -> Page:
    name = source.folder.name
    title += "" if name == "main" else f": {name}"
    return Page(Location.of_group(source.output_dir, name), title, FIGURE_BYTES, saves_data=True)


def _add_draft(page: Page, source: GroupSource) -> None:
    if paragraphs := results_draft(source):
        file = f"logs/{results_name(source.folder.name)}.md"
        page.add(
            Text(f"Written from the tables alone, for you to check and adapt. It is in {file}.")
        )
        page.add(*map(Text, paragraphs))


def _add_methods(page: Page, source: GroupSource) -> None:
    page.add_methods(group_methods(source), "This text", methods_name(source.folder.name))


def write_group_page(source: GroupSource, messages: tuple[str, ...] = ()) -> list[str]:
    """``messages`` are the group level's warnings and errors. Returns what could not be shown."""
    return _page(source, "Group results").write(
        f"{counted(len(source.runs.subjects), 'participant')}, "
        f"{counted(len(source.runs.run_names), 'run')}, model {source.settings['group_model']}",
        source,
        ("answers", "Answers", answers_section.add_answers),
        (
            "findings",
            "Exploratory findings" if source.answers.rows else "Findings",
            findings_section.add_findings,
        ),
        ("sample", "Sample", participants.add_sample),
        ("checks", "Checks", partial(participants.add_checks, messages=messages)),
        ("edges", "Edges", edge_tests.add_figures),
        ("overview", "All edge tests", edge_tests.add_overview),
        *source.report.group_sections,
        ("matrices", "All matrices", edge_tests.add_browser),
        ("tables", "Tables", other_tables.add_tables),
        ("participants", "Participants", participants.add_participants),
        ("results", "Results text", _add_draft),
        ("methods", "Methods", _add_methods),
    )


def write_comparison_page(source: GroupSource, messages: tuple[str, ...]) -> list[str]:
    """It shows no finding of one combination alone."""

    def add_checks(page: Page, source: GroupSource) -> None:
        first = Location.of_group(source.runs_dir, source.folder.name).page
        other = first.relative_to(source.output_dir).as_posix()
        page.add(
            Text(f"The checks of the data, and the first combination's edges, are in {other}.")
        )
        participants.add_messages(page, messages)

    return _page(source, "Group results over all combinations").write(
        f"Model {source.settings['group_model']}",
        source,
        *source.report.group_sections,
        ("checks", "Checks", add_checks),
        ("methods", "Methods", _add_methods),
    )
