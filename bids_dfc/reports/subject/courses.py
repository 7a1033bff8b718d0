"""Figures of single runs that several estimators share."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from bids_dfc.dynamics import frame_blocks
from bids_dfc.io.derivatives.results import Result
from bids_dfc.measures import Measure
from bids_dfc.reports.blocks import Text
from bids_dfc.reports.figures.courses import spans_of
from bids_dfc.reports.figures.style import GREY, WIDE_INCHES, category_colour
from bids_dfc.reports.frames import frame_masks, stored_regions
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source
from bids_dfc.reports.words import counted, run_label

MOST_RUNS = 4
COURSE_INCHES = (WIDE_INCHES, 2.1)
MASKS_CAPTION = "Bars mark each condition's frames, and a gap in a line invalid ones."


def first_runs(page: Page, results: list[Result]) -> Iterator[Result]:
    """The results to draw. Once they are consumed, the page says how many were left out."""
    yield from results[:MOST_RUNS]
    if len(results) > MOST_RUNS:
        page.add(Text(f"Not drawn: {counted(len(results) - MOST_RUNS, 'more result')}."))


def course_section(measure: Measure) -> tuple[str, str, Callable[..., None]]:
    """A section of each run's mean over the edges within networks, and between them."""

    def add(page: Page, source: Source) -> None:
        for result in first_runs(page, source.select("dynamics.h5", meas=measure.label)):
            draw = partial(draw_courses, result, _mean_courses(source, result), measure.unit)
            caption = f"{run_label(result)}. {MASKS_CAPTION} {measure.caution}".strip()
            page.figure(result.path.stem, "Mean over edges", caption, draw, COURSE_INCHES)

    return measure.label, measure.name, add


def draw_courses(
    dynamics: Result, courses: Mapping[str, np.ndarray], unit: str, figure: Figure
) -> None:
    """One value per frame of ``dynamics``, above the frames of its conditions."""
    time_s, _, masks = frame_masks(dynamics)
    heights = [1.6, 0.16 * len(masks)] if masks else [1.6]
    rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    marker = "o" if len(time_s) < 3 else None
    for index, (name, course) in enumerate(courses.items()):
        rows[0].plot(time_s, course, color=category_colour(index), label=name, marker=marker)
    rows[0].set(ylabel=unit)
    rows[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    for row, mask in enumerate(masks.values()):
        spans = [(start, stop - start) for start, stop in spans_of(mask, time_s)]
        rows[1].broken_barh(spans, (row - 0.3, 0.6), color=GREY, linewidth=0)
    if masks:
        names = [dynamics.metadata["Conditions"][label] for label in masks]
        rows[1].set_yticks(range(len(masks)), names, fontsize=6.5)
        rows[1].set_ylim(len(masks) - 0.5, -0.5)
    rows[-1].set(xlabel="Time (s)")
    if len(time_s) > 1:
        rows[-1].set_xlim(time_s[0], time_s[-1])


def _mean_courses(source: Source, result: Result) -> dict[str, np.ndarray]:
    dynamics = source.dynamics(result)
    networks = np.array(stored_regions(result).networks)
    first, second = networks[dynamics.edges.T]
    within = (first == second) & (first != "")
    kinds = {"within networks": within, "between networks": ~within}
    if within.all() or not within.any():
        kinds = {"all edges": np.ones(len(within), bool)}
    members = np.array(list(kinds.values()), np.float32).T
    means = np.empty((len(dynamics.time), len(kinds)))
    for frames, _, values in frame_blocks(dynamics):
        known = np.isfinite(values)
        counts = known.astype(np.float32) @ members
        means[frames] = np.where(known, values, 0) @ members / np.where(counts > 0, counts, np.nan)
    return dict(zip(kinds, means.T, strict=True))
