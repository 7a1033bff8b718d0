"""GAT-FD's group results: metrics over the average block, and tests of their variance."""

from functools import partial

import pandas as pd

from bids_dfc.io.derivatives.results import Result, beside
from bids_dfc.measures import MISSING
from bids_dfc.reports import words
from bids_dfc.reports.blocks import Text
from bids_dfc.reports.contents import Report
from bids_dfc.reports.figures.courses import draw_mean_course
from bids_dfc.reports.group.source import GroupSource, stem_of
from bids_dfc.reports.page import Page
from bids_dfc.reports.tables import table_of_tests

MOST_VIEWS, _MOST_OPEN = 12, 3
_LEADING, _SHIFTED, _ALL = "variance_beyond_level", "variance_vs_shifted", "variance_vs_all"
_KEYS = ["metric", "region", "condition", "runs", "group"]
_COLUMNS = ("time", "mean", "se", "boxcar", "response", "mask")
_CAPTIONS = {
    _LEADING: "Variance in a condition's steady windows less that in shifts of them, whatever the "
    "metric's level. This is the test to report. Among several conditions, one passes only if it "
    "also differs from the time that the others leave alone.",
    _SHIFTED: "Variance during a condition less that under circular shifts of its mask. Shifted "
    "masks straddle the conditions, so a metric whose level differs between them gives a negative "
    "effect in every condition.",
    _ALL: "Variance during a condition less that of the whole run, as in the GAT-FD paper. "
    "Overlapping windows make it reject too often on stationary noise.",
}


def add_courses(page: Page, source: GroupSource) -> None:
    n_views = 0
    for result in source.select("graph.tsv", desc="timecourse"):
        blocks, tests = beside(result, desc="blockaverage"), beside(result, desc="tests")
        by_block = blocks.path.is_file()
        drawn = blocks if by_block else result
        table = source.frame(drawn)
        tested = source.frame(tests) if tests.path.is_file() else None
        for label, rows in table.groupby("condition" if by_block else "runs", sort=False):
            if (n_views := n_views + 1) <= MOST_VIEWS:
                with page.option("Show", f"{source.title(result)}: {label}"):
                    _add_view(page, source, drawn, str(label), rows, tested)
    if n_views > MOST_VIEWS:
        page.add(Text(f"{n_views - MOST_VIEWS} more are in the group folder's graph.tsv tables."))


def _add_view(
    page: Page,
    source: GroupSource,
    result: Result,
    label: str,
    rows: pd.DataFrame,
    tests: pd.DataFrame | None,
) -> None:
    by_block = "condition" in rows
    leading = None
    if tests is not None:
        leading = tests[(tests["test"] == _LEADING) & (tests["condition"] == label)]
    region, why = _featured_region(rows, leading)
    text = "Group mean and standard error, averaged over thresholds"
    if by_block:
        text += " and over blocks. The block and the modelled response have no scale"
    if region:
        text += f". Nodal metrics are those of region {region}, {why}"
    page.add(Text(f"{text}."))
    view = f"cond-{label}" if by_block else label
    shown, flat, figures = rows[rows["region"].isin([MISSING, region])], [], []
    split = beside(result, desc="bygroup")
    by_group = source.frame(split) if split.path.is_file() else pd.DataFrame(columns=_KEYS)
    by_group = by_group[by_group["condition" if by_block else "runs"] == label]
    courses = shown.groupby(["metric", "region"])
    for (metric, where), course in sorted(
        courses, key=lambda item: source.glossary.metric_rank(item[0][0])
    ):
        title = words.metric_name(metric) + (f" of {where}" if where != MISSING else "")
        if not course["mean"].std() > 1e-9 * course["mean"].abs().max():
            flat.append(title)
            continue
        x_label = "Time from block onset (s)" if by_block else "Time (s)"
        of_metric = by_group[(by_group["metric"] == metric) & (by_group["region"] == where)]
        draw = partial(
            draw_mean_course,
            course={name: course[name].to_numpy(float) for name in _COLUMNS if name in course},
            labels=(x_label, source.glossary.metric_label(metric)),
            groups={
                str(group): {name: part[name].to_numpy(float) for name in ("mean", "se")}
                for group, part in of_metric.groupby("group", sort=False)
            },
        )
        name = f"{stem_of(result)}_{view}_metric-{metric.replace('_', '')}"
        caption = f"n = {course['n'].max():.0f}. {_verdict(leading, metric, where)}"
        figures.append((name, title, caption, draw))
    for figure in figures[:_MOST_OPEN]:
        page.figure(*figure)
    with page.fold(words.counted(len(figures) - _MOST_OPEN, "more metric")):
        for figure in figures[_MOST_OPEN:]:
            page.figure(*figure)
    if flat:
        page.add(Text(f"Constant or undefined, and so not drawn: {words.listed(flat)}."))


def _featured_region(rows: pd.DataFrame, leading: pd.DataFrame | None) -> tuple[str | None, str]:
    if leading is not None:
        nodal = leading[leading["region"] != MISSING].dropna(subset="p")
        if len(nodal):
            return nodal["region"][nodal["p"].idxmin()], "picked for having the smallest p"
    regions = rows.loc[(rows["region"] != MISSING) & rows["mean"].notna(), "region"]
    return (regions.iloc[0] if len(regions) else None), "the first one"


def _verdict(leading: pd.DataFrame | None, metric: str, region: str) -> str:
    if leading is None:
        return ""
    rows = leading[(leading["metric"] == metric) & (leading["region"] == region)].dropna(subset="t")
    return "".join(
        f"Variance beyond level: t({row.df:.0f}) = {row.t:.2f}, FDR p = {row.pfdr:.2g}."
        for row in rows.itertuples()
    )


def add_tests(page: Page, source: GroupSource) -> None:
    for result in source.select("graph.tsv", desc="tests"):
        table = source.frame(result).dropna(subset="p")
        by_test = sorted(
            table.groupby("test"),
            key=lambda item: (item[0] != _LEADING, item[0] == _ALL, item[0] == _SHIFTED),
        )
        for test, rows in by_test:
            with page.option("Test", f"{source.title(result)}: {test}"):
                expression = result.metadata.get("Tests", {}).get(test, test)
                page.add(Text(_CAPTIONS.get(str(test), f"Test of {expression}.")))
                nodal, rows = rows["region"] != MISSING, rows.drop(columns="test")
                page.add(table_of_tests(rows[~nodal], "Global metrics", "", source.alpha))
                page.add(table_of_tests(rows[nodal], "Nodal metrics", "", source.alpha))


REPORT = Report(
    group_sections=[
        ("courses", "Graph metrics", add_courses),
        ("graph-tests", "Graph tests", add_tests),
    ]
)
