"""CAST against its comparison models, and the group's hierarchies."""

from functools import partial

import numpy as np
import pandas as pd

from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.regions import Regions
from bids_dfc.reports.blocks import Text
from bids_dfc.reports.contents import Report
from bids_dfc.reports.figures.points import BY_REGION_INCHES, draw_by_category, draw_by_region
from bids_dfc.reports.frames import stored_regions
from bids_dfc.reports.group.source import GroupSource, stem_of
from bids_dfc.reports.layout import layout_of
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source, across_runs
from bids_dfc.reports.subject.matrices import place
from bids_dfc.reports.tables import read_frame, table_of

_LEVEL = "D = (out - in) / (out + in)"
_COMPARISONS = {
    "consistency": ("consistency", "Pattern consistency", "Median share of subjects"),
    "dependence": ("r", "Variability against overlap", "Pearson r"),
}


def add_cast(page: Page, source: GroupSource) -> None:
    for desc, (column, title, unit) in _COMPARISONS.items():
        for result in source.select("table.tsv", meas="cast", desc=desc):
            table = source.frame(result).set_index(["model", "condition"])[column]
            values = table.unstack(sort=False).dropna(how="all")
            if len(values):
                draw = partial(
                    draw_by_category,
                    series={name: (values[name].to_numpy(), None) for name in values},
                    categories=list(values.index),
                    labels=("Model", unit),
                )
                caption = f"{source.title(result)}. {result.metadata['Description']}"
                page.figure(stem_of(result), title, caption, draw)
    for result in source.select("table.tsv", meas="cast", desc="hierarchy"):
        table = source.frame(result).rename(columns={"effect": "value"})
        levels = table.query("model == 'cast' and metric == 'D' and test == 'mean'")
        add_levels(page, stem_of(result), source.title(result), levels, source.regions(result)[0])


def add_hierarchies(page: Page, source: Source) -> None:
    """Draws one subject's levels of regions, averaged over runs, with their global metrics."""
    for name, runs in across_runs(source.select("hierarchy.tsv")).items():
        rows = pd.concat(map(_cast_rows, runs))
        keys = ["condition", "hierarchy", "metric", "region"]
        rows = rows.groupby(keys, sort=False)["value"].mean().reset_index()
        add_levels(page, name, place(runs), rows[rows["metric"] == "D"], stored_regions(runs[0]))
        whole = rows[rows["metric"] != "D"].set_index(keys[:3])["value"].unstack(sort=False)
        page.add(table_of(whole.reset_index(), "Global metrics of each hierarchy", place(runs)))


def _cast_rows(run: Result) -> pd.DataFrame:
    rows = read_frame(run.path)
    rows["condition"] = rows["condition"].map(run.metadata["Conditions"])
    return rows[rows["model"] == "cast"]


def add_levels(page: Page, name: str, where: str, rows: pd.DataFrame, regions: Regions) -> None:
    """Draws each ``hierarchy`` from rows of ``condition``, ``region``, ``value``, maybe ``se``."""
    for hierarchy, levels in rows.groupby("hierarchy", sort=False):
        series = {}
        for condition, part in levels.groupby("condition", sort=False):
            part = part.set_index("region").reindex(regions.names)
            errors = part["se"].to_numpy() if "se" in part else None
            series[condition] = part["value"].to_numpy(), errors
        with page.option("Hierarchy", f"{hierarchy} ({where})"):
            if not np.isfinite(levels["value"]).any():
                page.add(Text("No edge passed the threshold, so no region has a level."))
                continue
            title = f"Level of each region in {hierarchy}"
            if len(series) == 1:
                title += f", condition {next(iter(series))}"
            caption = "Above zero a region sends more than it receives."
            if "se" in rows:
                caption += " Group mean with its standard error."
            draw = partial(draw_by_region, series=series, layout=layout_of(regions), label=_LEVEL)
            page.figure(f"{name}_hierarchy-{hierarchy}", title, caption, draw, BY_REGION_INCHES)


REPORT = Report(
    sections=[("hierarchy", "CAST hierarchy", add_hierarchies)],
    group_sections=[("cast", "CAST", add_cast)],
)
