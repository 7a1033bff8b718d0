"""The order parameter over time."""

from functools import partial

from bids_dfc.io.derivatives.results import beside
from bids_dfc.io.derivatives.tsv import read_columns
from bids_dfc.reports.contents import Report
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source
from bids_dfc.reports.subject.courses import COURSE_INCHES, MASKS_CAPTION, draw_courses, first_runs
from bids_dfc.reports.words import number, run_label


def _add_order(page: Page, source: Source) -> None:
    for result in first_runs(page, source.select("order.tsv", meas="phase")):
        courses = {"all regions": read_columns(result.path)["order"]}
        summary = read_columns(beside(result, "synchrony.tsv").path, ("network", "condition"))
        caption = (
            f"{run_label(result)}. Its mean, the synchrony, is {number(summary['synchrony'][0])}, "
            f"and its SD, the metastability, {number(summary['metastability'][0])}. {MASKS_CAPTION}"
        )
        draw = partial(draw_courses, beside(result, "dynamics.h5"), courses, "Order (0 to 1)")
        page.figure(result.path.stem, "Kuramoto order parameter", caption, draw, COURSE_INCHES)


REPORT = Report(sections=[("phase", "Phase synchrony", _add_order)])
