"""Communities over time, and flexibility beside that of stationary surrogates."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bids_dfc.io.derivatives.results import Result
from bids_dfc.measures import MISSING, WHOLE_RUN
from bids_dfc.reports.contents import Report
from bids_dfc.reports.figures.matrices import label_regions
from bids_dfc.reports.figures.points import (
    BY_REGION_INCHES,
    Series,
    draw_by_category,
    draw_by_region,
)
from bids_dfc.reports.figures.style import SQUARE, WIDE_INCHES
from bids_dfc.reports.frames import stored_regions
from bids_dfc.reports.group.source import GroupSource, stem_of
from bids_dfc.reports.layout import Layout, layout_of
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source
from bids_dfc.reports.tables import read_frame, table_of_tests
from bids_dfc.reports.words import run_label

_FLEXIBILITY = {"flexibility": "Measured", "surrogate_flexibility": "Stationary surrogates"}
_COHESION = {"recruitment": "Recruitment", "integration": "Integration"}
_NOISE = "Sampling noise alone moves regions, so only a gap to the surrogates is a sign of change."


def add_runs(page: Page, source: Source) -> None:
    for result in source.select("communities.tsv"):
        with page.option("Run", run_label(result)):
            layout = layout_of(stored_regions(result))
            rows = read_frame(result.sibling("regions.tsv", meas="multilayer").path)
            rows = rows[rows["condition"] == WHOLE_RUN]
            series = {name: (rows[key].to_numpy(), None) for key, name in _FLEXIBILITY.items()}
            draw = partial(draw_by_region, series=series, layout=layout, label="Flexibility")
            name = stem_of(result)
            page.figure(f"{name}_flexibility", "Flexibility", _NOISE, draw, BY_REGION_INCHES)
            caption = "One colour for each, in the best search. White has no value."
            layers = partial(draw_communities, result=result, layout=layout)
            page.figure(f"{name}_communities", "Communities", caption, layers, (WIDE_INCHES, 3.3))


def draw_communities(figure: Figure, result: Result, layout: Layout) -> None:
    table, half_s = read_frame(result.path), result.metadata["LayerSeconds"] / 2
    layers = table["community"].to_numpy(float).reshape(-1, len(layout.names))
    axes = figure.subplots()
    axes.imshow(
        (layers.T[layout.order] - 1) * 2 % 19,
        extent=(table["time"].min() - half_s, table["time"].max() + half_s, len(layout.names), 0),
        aspect="auto",
        interpolation="none",
        cmap="tab20",
        clim=(-0.5, 19.5),
    )
    label_regions(axes, layout)
    axes.set_xlabel("Time (s)")


def add_group(page: Page, source: GroupSource) -> None:
    for result in source.select("table.tsv", meas="multilayer", desc="networkmeans"):
        table = source.frame(result)
        means = table[(table["test"] == "mean") & (table["condition"] == WHOLE_RUN)]
        for title, features, remark in (
            ("Flexibility", _FLEXIBILITY, _NOISE),
            ("Allegiance", _COHESION, "Recruitment is to the own network, integration to others."),
        ):
            if series := _series(means, features):
                networks = list(means["network"].replace(MISSING, "whole brain").unique())
                labels = ("Network", title)
                draw = partial(draw_by_category, series=series, categories=networks, labels=labels)
                caption = f"{source.title(result)}: mean and standard error. {remark}"
                page.figure(f"{stem_of(result)}_{title.lower()}", title, caption, draw, SQUARE)
    for result in source.select("table.tsv", meas="multilayer", desc="regions"):
        tests = source.frame(result).dropna(subset="p")
        page.add(table_of_tests(tests, "Tests by region", f"{source.title(result)}.", source.alpha))


def _series(means: pd.DataFrame, features: dict[str, str]) -> Series:
    parts = {name: means[means["feature"] == key] for key, name in features.items()}
    return {
        name: (rows["effect"].to_numpy(), rows["se"].to_numpy())
        for name, rows in parts.items()
        if np.isfinite(rows["effect"]).any()
    }


REPORT = Report(
    sections=[("multilayer", "Temporal networks", add_runs)],
    group_sections=[("multilayer", "Temporal networks", add_group)],
)
