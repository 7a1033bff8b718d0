"""Values by subject, category or region."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bids_dfc.measures import MISSING
from bids_dfc.reports.figures.style import GREY, WIDE_INCHES, Data, category_colour, stacked
from bids_dfc.reports.layout import Layout

Series = Mapping[str, tuple[np.ndarray, np.ndarray | None]]
"""By name: values, and the half-length of their error bars or None."""
BY_REGION_INCHES = (WIDE_INCHES, 2.8)
_MARKERS = "os^Dv<>P"


def draw_subjects(figure: Figure, points: pd.DataFrame, label: str) -> Data:
    """``value`` by ``group`` with its mean, or against ``x`` with each group's line."""
    axes, levels = figure.subplots(), sorted(set(points["group"]), key=str.casefold)
    has_x = points["x"].notna().any()
    for index, level in enumerate(levels):
        rows = points[points["group"] == level]
        x, y, style = rows["x"].to_numpy(float), rows["value"].to_numpy(float), _style(index, 4)
        if not has_x:
            x = index + 0.4 * ((0.5 + 0.618 * np.arange(len(y))) % 1 - 0.5)
            axes.hlines(y.mean(), index - 0.32, index + 0.32, color="black", linewidth=1.2)
        elif np.ptp(x):
            ends = np.array([x.min(), x.max()])
            axes.plot(ends, np.polynomial.Polynomial.fit(x, y, 1)(ends), color=style["color"])
        axes.errorbar(x, y, alpha=0.8, **style)
    if (levels == [MISSING] and not has_x) or axes.get_ylim()[0] < 0 < axes.get_ylim()[1]:
        axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set(ylabel=label, xlabel=points["covariate"].iloc[0] if has_x else "")
    if not has_x:
        names = ["everyone" if level == MISSING else level for level in levels]
        axes.set_xticks(range(len(levels)), names, rotation=35 if len(levels) > 4 else 0)
        axes.set_xlim(-0.7, len(levels) - 0.3)
    else:
        _legend(figure, levels)
    return points


def draw_by_region(figure: Figure, series: Series, layout: Layout, label: str) -> Data:
    """Draws series of one value per region, given in the atlas's order."""
    axes = figure.subplots()
    positions = np.arange(len(layout.order)) + 0.5
    for index, (values, error) in enumerate(series.values()):
        axes.errorbar(
            positions,
            values[layout.order],
            None if error is None else error[layout.order],
            **_style(index, 3.5 if len(positions) < 150 else 2),
        )
    axes.axhline(0, color=GREY, linewidth=0.5)
    for border in layout.borders:
        axes.axvline(border, color=GREY, linewidth=0.3)
    upright = len(layout.ticks) > 7 and max(len(label) for _, label in layout.ticks) > 3
    axes.set_xticks(*zip(*layout.ticks, strict=True), fontsize=7, rotation=90 if upright else 0)
    axes.set(xlabel=layout.axis, ylabel=label, xlim=(0, len(positions)))
    _legend(figure, series)
    return series_data(series, region=layout.names)


def draw_by_category(
    figure: Figure, series: Series, categories: Sequence[str], labels: tuple[str, str]
) -> Data:
    """Draws series of one value per category. ``labels`` are those of the x and the y axis."""
    axes = figure.subplots()
    offsets = np.linspace(-0.3, 0.3, len(series) + 2)[1:-1]
    for index, (values, error) in enumerate(series.values()):
        axes.errorbar(
            np.arange(len(categories)) + offsets[index], values, error, **_style(index, 5)
        )
    slanted: Any = {"rotation": 35, "ha": "right"} if sum(map(len, categories)) > 30 else {}
    axes.set_xticks(range(len(categories)), categories, fontsize=7, **slanted)
    axes.set(xlabel=labels[0], ylabel=labels[1], xlim=(-0.5, len(categories) - 0.5))
    _legend(figure, series)
    return series_data(series, category=categories)


def series_data(series: Series, **places: Sequence[str] | np.ndarray) -> Data:
    return stacked(
        {"series": name, **places, "value": values, "error": np.nan if error is None else error}
        for name, (values, error) in series.items()
    )


def _style(index: int, size: float) -> dict:
    marker, colour = _MARKERS[(index + index // 8) % 8], category_colour(index)
    return {"marker": marker, "markersize": size, "color": colour, "ls": "", "elinewidth": 0.8}


def _legend(figure: Figure, series: Collection[str]) -> None:
    if len(series) > 1:
        handles: Any = figure.axes[0].containers  # matplotlib's hints forget that it takes these
        figure.legend(handles, list(series), loc="outside upper right", ncols=min(3, len(series)))
