"""Edges as chords of a circle of regions, which needs no coordinates."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bids_dfc.reports.figures.style import Data, Scale, add_colour_bar, category_colour
from bids_dfc.reports.layout import Layout

_LONGEST_LABEL = 14


def draw_connectogram(figure: Figure, matrix: np.ndarray, layout: Layout, scale: Scale) -> Data:
    """One chord for each value of ``matrix`` that is not zero."""
    axes = figure.subplots()
    size = len(matrix)

    def on_circle(position: np.ndarray | float) -> np.ndarray:
        angle = 2 * np.pi * np.asarray(position) / size
        return np.stack([np.sin(angle), np.cos(angle)], axis=-1)

    places = on_circle(np.argsort(layout.order) + 0.5)
    sources, targets = np.nonzero(matrix)
    values, along = matrix[sources, targets], np.linspace(0, 1, 16)[:, None]
    a, b = places[sources, None], places[targets, None]
    curves = (1 - along) ** 2 * a + along**2 * b + 0.5 * along * (1 - along) * (a + b)
    norm = Normalize(scale.low, scale.high)
    chords = LineCollection(list(curves), array=values, cmap=scale.colours, norm=norm, lw=0.9)
    axes.add_collection(chords)
    networks = np.searchsorted(layout.borders, np.argsort(layout.order), side="right")
    colours = list(map(category_colour, networks))
    axes.scatter(places[:, 0], places[:, 1], s=min(22, 900 / size), c=colours, zorder=3)
    for position, label in layout.ticks:
        x, y = 1.08 * on_circle(position)
        short = label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
        turn = np.degrees(np.arctan2(y, x)) + (180 if x < 0 else 0)
        text = axes.annotate(short, (x, y), rotation=turn, fontsize=6.5)
        text.set(ha="right" if x < 0 else "left", va="center", rotation_mode="anchor")
    axes.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), aspect="equal")
    axes.set_axis_off()
    add_colour_bar(figure, chords, axes, scale.label)
    names = np.array(layout.names, object)
    return {"source": names[sources], "target": names[targets], "value": values}
