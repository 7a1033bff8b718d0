"""Each run's FCD matrix."""

import math
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from bids_dfc.io.derivatives.dynamics_file import open_hdf5
from bids_dfc.io.derivatives.results import beside
from bids_dfc.io.derivatives.tsv import read_columns
from bids_dfc.methods.fcd.definitions import FCD
from bids_dfc.reports.contents import Report
from bids_dfc.reports.figures.style import SQUARE, Scale, add_colour_bar
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source
from bids_dfc.reports.subject.courses import first_runs
from bids_dfc.reports.words import number, run_label

_MOST_FRAMES = 300


def _add_matrices(page: Page, source: Source) -> None:
    for result in first_runs(page, source.select("fcd.h5")):
        with open_hdf5(result.path) as file:
            stride = math.ceil(len(file["time"]) / _MOST_FRAMES)
            draw = partial(_draw, file["fcd"][::stride, ::stride], file["time"][::stride])
        summary = read_columns(beside(result, "fcd.tsv").path, ["condition"])
        mean, variance, speed = (number(summary[name][0]) for name in ("mean", "variance", "speed"))
        caption = (
            f"{run_label(result)}. Between frames that do not overlap, the mean is {mean} and the "
            f"variance {variance}; the speed is {speed}. Grey frames are invalid."
        )
        page.figure(result.path.stem, "Likeness of every two frames", caption, draw, SQUARE)


def _draw(matrix: np.ndarray, time_s: np.ndarray, figure: Figure) -> None:
    axes, half_s = figure.subplots(), (time_s[1] - time_s[0]) / 2
    first, last = time_s[0] - half_s, time_s[-1] + half_s
    scale = Scale(-1 if (matrix < -0.1).any() else 0, 1, FCD.unit)
    image = axes.imshow(
        matrix, extent=(first, last, last, first), interpolation="none", **scale.keywords()
    )
    axes.set(xlabel="Time (s)", ylabel="Time (s)")
    add_colour_bar(figure, image, axes, scale.label)


REPORT = Report(sections=[("fcd", FCD.name, _add_matrices)])
