"""The page's findings: what each test shows, with the subjects' values and the edges."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import pandas as pd

from bids_dfc.io.derivatives.findings_file import (
    FILE,
    FINDING,
    NULL,
    POINTS_FILE,
    UNCERTAIN,
    Finding,
)
from bids_dfc.io.derivatives.results import result_at
from bids_dfc.measures import EDGE, NETWORK_PAIR
from bids_dfc.reports import blocks
from bids_dfc.reports.blocks import Text
from bids_dfc.reports.figures.points import draw_subjects
from bids_dfc.reports.figures.style import SQUARE
from bids_dfc.reports.group.edge_tests import add_pair_tests, add_significant_edges
from bids_dfc.reports.group.findings import TestSummary, scope, summaries_of
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.group.summary import EXPLORATORY
from bids_dfc.reports.page import Page
from bids_dfc.reports.tables import read_frame, table_of
from bids_dfc.reports.words import counted
from bids_dfc.stats.study import ASIDE, MAIN

MOST_FURTHER_DRAWN = 2
_LEVEL = "About the level of connectivity, not its variation over time."
_ASIDE = (
    "Published statistics that also respond to noise or to static connectivity, and tests that "
    "only ask whether connectivity is zero. They are corrected within their family alone."
)


def add_findings(page: Page, source: GroupSource) -> None:
    if not (summaries := summaries_of(source.findings)):
        return
    points = read_frame(source.folder / POINTS_FILE)
    if source.answers.rows:
        page.add(Text(EXPLORATORY, "warning"))
    page.add(Text(f"{scope(source.findings)} Every row is in {FILE}.", "small"))
    for summary in summaries:
        page.add(Text(summary.heading, "heading"))
        leading, n_open = summary.leading(), 2 if summary is summaries[0] else 1
        for place, row in enumerate(leading):
            _add_finding(page, source, row, points, place < n_open)
        others = [row for row in summary.rows if row not in leading]
        _add_others(page, source, replace(summary, rows=others), points)


def _add_others(page: Page, source: GroupSource, others: TestSummary, points: pd.DataFrame) -> None:
    findings, uncertain, aside = (
        others.headline_rows,
        others.having(UNCERTAIN),
        others.having(ASIDE),
    )
    with page.fold(counted(len(findings), "more finding")):
        for row in findings[:MOST_FURTHER_DRAWN]:
            _add_finding(page, source, row, points, True)
        rest = {
            n
            for row in findings[MOST_FURTHER_DRAWN:]
            for n in (row.rank, *others.headlines.get(row.rank, ()))
        }
        rows = [row for row in others.rows if row.rank in rest]
        _add_table(page, rows, f"Their subjects are in {POINTS_FILE}.")
    with page.fold(f"{len(uncertain):,} more that pass within their own family only"):
        caption = (
            f"Chance alone gives up to {source.alpha:.0%} of all families. Count one only if it "
            "was the single test that you had planned."
        )
        _add_table(page, uncertain, caption)
    null = [row for row in others.having(NULL) if row.role == MAIN]
    with page.fold(f"{counted(len(null), 'more null result')} among the main families"):
        _add_table(page, null, "No evidence of an effect is not evidence of none.")
    aside = [row for row in aside if row.n_significant]
    with page.fold(f"{len(aside):,} set aside, though they pass within their family"):
        _add_table(page, aside, _ASIDE)


def _add_table(page: Page, rows: list[Finding], caption: str) -> None:
    if rows:
        shown = pd.DataFrame(rows)[["rank", "sentence", "evidence", "warnings"]]
        page.add(table_of(shown, f"From {FILE}", caption, most_rows=100))


def _add_finding(
    page: Page, source: GroupSource, row: Finding, points: pd.DataFrame, is_open: bool
) -> None:
    remark = _LEVEL if row.is_level else ""
    page.add(blocks.Finding(row.verdict, row.sentence, row.evidence, remark, row.warnings))
    if row.verdict != NULL:
        with nullcontext() if is_open and row.verdict == FINDING else page.fold("Show the data"):
            _add_data(page, source, row, points[points["rank"] == row.rank])
    under = [source.findings.rows[rank - 1] for rank in source.findings.headlines.get(row.rank, ())]
    with page.fold(f"{len(under):,} more that rest on the same subjects and regions"):
        _add_table(page, under, "They tell this effect again, and are no further evidence for it.")


def _add_data(page: Page, source: GroupSource, row: Finding, points: pd.DataFrame) -> None:
    name, result = f"finding-{row.rank}", result_at(source.output_dir / row.path)
    label = row.feature.replace("_", " ") + (f" ({row.unit})" if row.unit else "")
    if " - " in row.condition:
        label += ", paired difference"
    caption = "One point for each subject, not adjusted for covariates."
    draw = partial(draw_subjects, points=points.drop(columns="rank"), label=label)
    page.figure(f"{name}_subjects", f"Strongest: {row.strongest}", caption, draw, SQUARE)
    with page.attempt(row.sentence):
        if row.element == EDGE.noun:
            add_significant_edges(page, source, result, name)
        elif row.element == NETWORK_PAIR.noun:
            add_pair_tests(page, source, result, row, name)
