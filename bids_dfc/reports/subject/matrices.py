"""A subject's summary and contrast matrices, averaged over the runs of a task."""

from functools import partial

import numpy as np

from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.derivatives.tsv import read_matrix
from bids_dfc.measures import Feature
from bids_dfc.reports import words
from bids_dfc.reports.blocks import Text
from bids_dfc.reports.browser import Browser
from bids_dfc.reports.figures.matrices import draw_matrix
from bids_dfc.reports.figures.style import SQUARE, Scale
from bids_dfc.reports.frames import stored_regions
from bids_dfc.reports.layout import layout_of
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source, across_runs
from bids_dfc.stats.moments import mean_of_defined

BROWSER_BYTES, MOST_FIGURES = 900_000, 9


def add_contrasts(page: Page, source: Source) -> None:
    effects = [r for r in source.select("relmat.tsv", stat="effect") if "contrast" in r.entities]
    alike = list(across_runs(effects).items())
    for name, runs in alike[:MOST_FIGURES]:
        matrix = _average(runs)
        draw = partial(
            draw_matrix,
            matrix=matrix,
            layout=layout_of(stored_regions(runs[0])),
            scale=Scale.of(matrix, _feature(source, runs[0]).unit, signed=True),
            directed=runs[0].metadata["Directed"],
        )
        caption = f"{place(runs)}. Unthresholded; grey is undefined."
        page.figure(name, source.glossary.subject_matter(runs[0]), caption, draw, SQUARE)
    if len(alike) > MOST_FIGURES:
        page.add(Text(f"{len(alike) - MOST_FIGURES} more contrasts are under Matrices."))


def add_browser(page: Page, source: Source) -> None:
    browser, layouts = Browser(BROWSER_BYTES), {}
    # A mean of p values means nothing.
    results = [r for r in source.select("relmat.tsv") if _feature(source, r).unit != "p"]
    for runs in sorted(
        across_runs(results).values(), key=lambda alike: _usefulness(source, alike[0])
    ):
        first, signals = runs[0], runs[0].sibling("signals.h5").path
        if signals not in layouts:
            layouts[signals] = layout_of(stored_regions(first))
        if browser.has_room(len(layouts[signals].names)):
            matrix, feature = _average(runs), _feature(source, first)
            family = f"{source.glossary.subject_matter(first)} ({place(runs)})"
            names, scale = (family, feature.name), Scale.of(matrix, feature.unit)
            browser.offer(names, matrix, layouts[signals], first.metadata["Directed"], scale)
    browser.add_to(page)


def place(runs: list[Result]) -> str:
    """For a caption: the session, task and atlas of these runs, and how many are averaged."""
    averaged = f", mean of {len(runs)} runs" if len(runs) > 1 else ""
    return words.entity_label(runs[0], "ses", "task", "atlas") + averaged


def _feature(source: Source, result: Result) -> Feature:
    return source.glossary.feature(result, result.entities["stat"])


def _usefulness(source: Source, result: Result) -> tuple[bool, bool, int]:
    stat, declared = result.entities["stat"], source.glossary.measure(result).features
    is_main = _feature(source, result).is_main or stat == "t"
    return "model" in result.entities, not is_main, [*declared, stat].index(stat)


def _average(runs: list[Result]) -> np.ndarray:
    return mean_of_defined(read_matrix(run.path)[0] for run in runs)
