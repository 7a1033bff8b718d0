"""The responses that blind deconvolution took out."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from bids_dfc.io.derivatives.tsv import read_series
from bids_dfc.reports.contents import Report
from bids_dfc.reports.figures.style import BLUE, GREY
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source
from bids_dfc.reports.subject.courses import first_runs
from bids_dfc.reports.words import run_label, span


def _add_responses(page: Page, source: Source) -> None:
    for result in first_runs(page, source.select("hrf.tsv", meas="granger")):
        responses = read_series(result.path)
        responses = responses[:, np.isfinite(responses).all(axis=0)]
        time_s = np.arange(len(responses)) / result.metadata["SamplingFrequency"]
        peaks_s = span(time_s[responses.argmax(axis=0)], 2)
        caption = f"{run_label(result)}. One line per region; they peak after {peaks_s} s."
        page.figure(result.path.stem, "Responses", caption, partial(_draw, time_s, responses))


def _draw(time_s: np.ndarray, responses: np.ndarray, figure: Figure) -> None:
    axes = figure.subplots()
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot(time_s, responses, color=BLUE, linewidth=0.6, alpha=0.35)
    axes.set(xlabel="Time from the event (s)", ylabel="Response (SD of the signal)", xmargin=0)


REPORT = Report(sections=[("responses", "Blind deconvolution", _add_responses)])
