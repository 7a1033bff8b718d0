"""What the terminal and the results draft say: the plan's answers, then anything explored."""

from collections.abc import Iterator

from bids_dfc.io.derivatives.answers_file import FILE, Answers
from bids_dfc.reports.group import findings
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.words import counted

EXPLORATORY = (
    "Exploratory: these tests were not planned. They are corrected among themselves, apart from "
    "the plan, and what they find is for a new study to confirm."
)


def other_plans(answers: Answers) -> str:
    """Empty if this is the only plan that was answered under the group's name."""
    if not answers.earlier_plans:
        return ""
    checksums = ", ".join(checksum[:12] for checksum in answers.earlier_plans)
    others = counted(len(answers.earlier_plans), "other plan")
    return (
        f"The plan was changed: this name has answered {others} before ({checksums}). No p value "
        "allows for that."
    )


def terminal_lines(source: GroupSource) -> Iterator[str]:
    for row in source.answers.rows:
        yield findings.wrapped(f"Question {row.question}: {row.verdict}.")
        for text in filter(
            None, (row.sentence, row.evidence, row.warnings and f"Note: {row.warnings}")
        ):
            yield findings.wrapped(text, "    ")
    if source.answers.rows:
        yield f"The answers are in {FILE}."
        if source.findings.tests:
            yield findings.wrapped(EXPLORATORY)
    yield from findings.terminal_lines(source.findings)


def results_draft(source: GroupSource) -> list[str]:
    paragraphs = [
        " ".join(
            filter(
                None,
                (
                    f"Question {row.question} ({row.verdict}).",
                    row.sentence,
                    row.evidence,
                    row.warnings and f"[{row.warnings}]",
                ),
            )
        )
        for row in source.answers.rows
    ]
    paragraphs += filter(None, [other_plans(source.answers)])
    explored = findings.results_draft(source.findings)
    return (
        [*paragraphs, EXPLORATORY, *explored] if paragraphs and explored else paragraphs or explored
    )
