"""Plain answers to what a reader should ask before trusting a subject's results."""

from collections.abc import Iterator

import numpy as np

from bids_dfc.io.derivatives.failures import failures
from bids_dfc.io.derivatives.signals_file import read_signals
from bids_dfc.reports.blocks import Check
from bids_dfc.reports.frames import cleaned_runs
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source, one_per_run
from bids_dfc.reports.subject.window_checks import against_blocks, against_filter, window_counts
from bids_dfc.reports.words import counted, listed, run_label, span

MOST_CENSORED = 0.2
_OUTDATED = " What is shown of it is from an earlier input, and stays out of the group."


def add_checks(page: Page, source: Source) -> None:
    page.add_checks(
        source,
        ("Failed runs", _failed_runs),
        ("Volumes censored", _censoring),
        ("Regions uncovered", _coverage),
        ("Windows per condition", window_counts),
        ("Window against filter", against_filter),
        ("Window against blocks", against_blocks),
        *source.report.subject_checks,
        *source.report.checks,
        ("Warnings of the analysis", recorded_warnings),
    )


def _failed_runs(title: str, source: Source) -> Iterator[Check]:
    details = []
    for subject in source.subjects:
        for run, failure in failures(source.output_dir, subject).items():
            detail = f"{run}: {' '.join(failure.errors)}"
            if failure.input_changed:
                detail += _OUTDATED
            details.append(detail)
    if details:
        text = f"The last attempt failed for {counted(len(details), 'run')}."
        yield Check(title, "warning", text, tuple(details))


def _censoring(title: str, source: Source) -> Iterator[Check]:
    runs = one_per_run(source.select("signals.h5"))
    kept = {run_label(result): read_signals(result.path).kept for result in runs}
    if kept:
        every = np.concatenate(list(kept.values()))
        heavy = tuple(
            f"{run}: {1 - flags.mean():.0%} censored"
            for run, flags in kept.items()
            if 1 - flags.mean() > MOST_CENSORED
        )
        text = (
            f"{(~every).sum():,} of {len(every):,} volumes ({1 - every.mean():.1%}) in "
            f"{counted(len(kept), 'run')} are left out as censored or dummy volumes."
        )
        yield Check(title, "warning" if heavy else "ok", text, heavy)
    elif counts := [len(run.metadata["CensoredVolumes"]) for run in cleaned_runs(source)]:
        text = f"Per run, {span(counts)} volumes are left out as censored or dummy volumes."
        yield Check(title, "info" if any(counts) else "ok", text)


def _coverage(title: str, source: Source) -> Iterator[Check]:
    series = source.select("timeseries.tsv")
    gaps = tuple(
        f"{run_label(result)}: {counted(len(names), 'region')} ({listed(names)})"
        for result in series
        if (names := result.metadata["UncoveredRegions"])
    )
    if gaps:
        yield Check(title, "warning", "Some regions hold no signal; their edges are n/a.", gaps)
    elif series:
        yield Check(title, "ok", "Every region holds a signal in every run.")


def recorded_warnings(title: str, source: Source) -> Iterator[Check]:
    runs: dict[str, dict[str, None]] = {}
    for record in source.records:
        for warning in record.warnings:
            runs.setdefault(warning, {})[record.run_name] = None
    details = tuple(
        f"{text} ({next(iter(names)) if len(names) == 1 else counted(len(names), 'run')})"
        for text, names in runs.items()
    )
    if details:
        yield Check(title, "warning", f"{counted(len(details), 'warning')} arose.", details)
