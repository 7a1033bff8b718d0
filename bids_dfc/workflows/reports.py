"""After a level: the methods text and the pages. No failure here fails the command."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from bids_dfc.errors import Caution, Message, Problem, exit_status
from bids_dfc.interfaces.pages import PageJob, PageNode
from bids_dfc.io.derivatives.locks import locked
from bids_dfc.io.derivatives.records import is_in_its_folder, subject_records
from bids_dfc.io.names import with_labels
from bids_dfc.pipeline.steps import Step, Work
from bids_dfc.reports.boilerplate.document import save_draft
from bids_dfc.reports.boilerplate.text import (
    group_methods,
    methods_name,
    participant_methods,
    results_name,
)
from bids_dfc.reports.group.findings import wrapped
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.group.summary import results_draft, terminal_lines
from bids_dfc.reports.location import Location
from bids_dfc.reports.source import Source
from bids_dfc.settings import Settings
from bids_dfc.settings.running import Running
from bids_dfc.workflows.execution import execute
from bids_dfc.workflows.graph import JobSteps
from bids_dfc.workflows.outcome import Outcome
from bids_dfc.workflows.registry import catalogue
from bids_dfc.workflows.registry.reports import whole_report

_MOST_SUBJECTS_PER_JOB = 50
"""Beyond this, each job of an array would spend longer on the others' files than on its own."""


def report_participants(output_dir: Path, settings: Settings, outcome: Outcome) -> Outcome:
    wanted, logs = with_labels(settings.selection.participant_label), output_dir / "logs"
    records = filter(is_in_its_folder, output_dir.glob("sub-*/log/sub-*.*.json"))
    subjects = sorted({path.parents[1].name.removeprefix("sub-") for path in records})
    if not subjects:
        return outcome
    with as_warnings(outcome, logs), locked(logs / ".methods.lock"):
        if wanted and len(subjects) > _MOST_SUBJECTS_PER_JOB:
            for outdated in logs.glob("methods.*"):
                outdated.unlink()
        else:
            source = Source(output_dir, subject_records(output_dir), whole_report())
            participant_methods(source).save(logs, "methods")
    locations = {
        subject: Location.of_subject(output_dir, subject)
        for subject in subjects
        if not wanted or subject in wanted
    }
    return _with_pages(output_dir, settings.running, "participant", locations, outcome)


def report_group(
    output_dir: Path, settings: Settings, outcome: Outcome, first: Path | None = None
) -> Outcome:
    """For a comparison of combinations, ``first`` is the folder of the first one."""
    name = settings.group.group_name
    location = Location.of_group(output_dir, name)
    with as_warnings(outcome, output_dir / "logs"):
        source = GroupSource(output_dir, name, whole_report(), first)
        # Left by a level that failed: the participant results no longer tell how they were made.
        if not source.results or source.is_outdated:
            return outcome
        group_methods(source).save(output_dir / "logs", methods_name(name))
        if paragraphs := results_draft(source):
            save_draft(output_dir / "logs", results_name(name), paragraphs)
        if not exit_status(outcome.messages):
            told = (
                wrapped(line) for headlines in source.report.headlines for line in headlines(source)
            )
            lines = [*terminal_lines(source), *told, outcome.summary]
            outcome = replace(outcome, summary="\n".join(lines))
    return _with_pages(output_dir, settings.running, "group", {name: location}, outcome, first)


def _with_pages(
    output_dir: Path,
    running: Running,
    level: str,
    locations: dict[str, Location],
    outcome: Outcome,
    first: Path | None = None,
) -> Outcome:
    with as_warnings(outcome, output_dir):
        for location in locations.values():
            location.remove_if_outdated()
        due = {n: at for n, at in locations.items() if running.overwrite or not at.is_finished()}
        if due and not running.no_report:
            whole_report(figures=True)  # so that each worker is forked with matplotlib loaded
            jobs = _page_jobs(output_dir, level, due, outcome.messages, first)
            outcome.messages.extend(map(_as_warning, execute("Reports", jobs, running)))
    pages = [location.page for location in locations.values() if location.page.is_file()]
    if running.no_report or not pages:
        return outcome
    more = f" and {len(pages) - 1} more" if len(pages) > 1 else ""
    return replace(outcome, summary=f"{outcome.summary}\nReport: {pages[0]}{more}")


def _page_jobs(
    output_dir: Path,
    level: str,
    locations: dict[str, Location],
    met: Sequence[Message],
    first: Path | None,
) -> list[JobSteps]:
    texts = tuple(f"{message.where}: {message.text}" for message in met)
    return [
        JobSteps(
            PageJob(
                at,
                partial(_write_page, level, output_dir, name, first, texts),
                catalogue=catalogue(),
            ),
            [Step(f"{level}_report", Work)],
            PageNode,
        )
        for name, at in locations.items()
    ]


def _write_page(
    level: str, output_dir: Path, name: str, first: Path | None, texts: tuple[str, ...]
) -> list[str]:
    from bids_dfc.reports.group.page import write_comparison_page, write_group_page
    from bids_dfc.reports.subject.page import write_subject_page

    report = whole_report(figures=True)
    if level == "participant":
        return write_subject_page(output_dir, name, report)
    source = GroupSource(output_dir, name, report, first)
    return write_comparison_page(source, texts) if first else write_group_page(source, texts)


@contextmanager
def as_warnings(outcome: Outcome, where: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        outcome.messages.append(_as_warning(Problem.from_exception(error, str(where))))


def _as_warning(message: Message) -> Message:
    if not isinstance(message, Problem):
        return message
    text = f"The results are not affected, but their report could not be written. {message.text}"
    return Caution(message.where, text)
