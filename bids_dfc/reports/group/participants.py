"""Who entered the group results, who did not and why, and what was warned of."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bids_dfc.grouping import grouped
from bids_dfc.io.derivatives.signals_file import read_signals
from bids_dfc.measures import MISSING
from bids_dfc.reports import words
from bids_dfc.reports.blocks import Cell, Check
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.location import Location
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source, one_per_run
from bids_dfc.reports.subject.checks import recorded_warnings
from bids_dfc.reports.subject.window_checks import against_blocks, against_filter
from bids_dfc.reports.tables import read_frame, table_of

_MOTION_NAMES = {"mean_fd": "mean displacement (mm)", "minutes_kept": "minutes kept"}


def add_checks(page: Page, source: GroupSource, messages: tuple[str, ...]) -> None:
    page.add_checks(
        source.runs,
        ("Window against filter", against_filter),
        ("Window against blocks", against_blocks),
        *source.report.checks,
        ("Warnings of the participant level", recorded_warnings),
    )
    add_messages(page, messages)


def add_messages(page: Page, messages: tuple[str, ...]) -> None:
    if messages:
        text = f"{words.counted(len(messages), 'message')} arose."
        page.add(Check("Warnings and errors of the group level", "warning", text, messages))


def _listing(source: GroupSource) -> pd.DataFrame:
    frames = [
        read_frame(result.path).assign(cohort=words.entity_label(result, "task", "atlas", "space"))
        for result in source.select("table.tsv", desc="participants")
    ]
    everyone = {"participant_id": [f"sub-{subject}" for subject in source.runs.subjects]}
    return pd.concat(frames) if frames else pd.DataFrame(everyone).assign(included=1)


def _inclusion(source: GroupSource) -> Check:
    listing = _listing(source)
    left_out = listing[listing["included"] == 0]
    n_included = listing.loc[listing["included"] == 1, "participant_id"].nunique()
    text = f"{words.counted(n_included, 'participant')} entered the group model."
    if source.answers.rows:
        text = (
            f"{words.counted(n_included, 'participant')} could enter the tests. Each answer gives "
            "its own n, and names those who lacked a value."
        )
        if left_out.empty:
            return Check("Who is included", "info", text)
    if left_out.empty:
        return Check("Who is included", "ok", f"{text} Nobody was left out.")
    has_run = left_out.get("run", pd.Series(MISSING, left_out.index)) != MISSING
    if has_run.any():
        text += f" Runs left out: {left_out.loc[has_run, 'run'].nunique()}."
    if not has_run.all():
        people = left_out.loc[~has_run, "participant_id"]
        text += f" Left out of some or all tests: {people.nunique()}."
    who = left_out["participant_id"] + (" ses-" + left_out["session"]).replace(
        f" ses-{MISSING}", ""
    )
    who = who.mask(has_run, left_out.get("run"))
    reasons = tuple(
        f"{words.listed(names.unique())}: {reason}"
        for reason, names in who.groupby(left_out["reason"])
    )
    return Check("Who is included", "warning", text, reasons)


def add_sample(page: Page, source: GroupSource) -> None:
    """Table 1. Cohorts with the same participants share one."""
    for results in grouped(
        source.select("table.tsv", desc="sample"), lambda result: result.path.read_bytes()
    ).values():
        rows = read_frame(results[0].path)
        for session, in_session in rows.groupby("session", sort=False):
            tasks = dict.fromkeys(words.entity_label(result, "task") for result in results)
            title = " ".join(tasks if session == MISSING else [*tasks, f"ses-{session}"])
            caption = f"Counts, or mean (SD). From {results[0].path.name}."
            page.add(table_of(_by_group(in_session), f"Table 1, {title}", caption))
    page.add(_inclusion(source))


def _by_group(rows: pd.DataFrame) -> pd.DataFrame:
    factors, table = set(rows["factor"]), {}
    for row in rows[~rows["variable"].isin(factors)].to_dict("records"):
        name = _MOTION_NAMES.get(row["variable"], row["variable"])
        if row["level"] != MISSING:
            name += f": {row['level']}"
        cell = f"{words.number(row['mean'])} ({words.number(row['sd'])})"
        group = "everyone" if row["factor"] == MISSING else f"{row['factor']} {row['group']}"
        table[name, group] = f"{row['n']:.0f}" if math.isnan(row["mean"]) else cell
    return pd.Series(table).unstack(sort=False).fillna(MISSING).reset_index(names="")


def add_participants(page: Page, source: GroupSource) -> None:
    listing, rows = _listing(source), []
    censored = _censored_shares(source.runs)
    for participant, entries in listing.groupby("participant_id"):
        subject = str(participant).removeprefix("sub-")
        subject_page = Location.of_subject(source.output_dir, subject).page
        has_page = subject in source.runs.subjects and subject_page.is_file()
        left_out = entries[entries["included"] == 0]
        in_part = len(left_out) < len(entries)
        rows.append(
            {
                "participant": Cell(str(participant), link=subject_page.name if has_page else ""),
                "included": "yes" if left_out.empty else "in part" if in_part else "no",
                "runs": sum(name.split("_")[0] == participant for name in source.runs.run_names),
                "volumes censored (%)": 100 * censored.get(subject, math.nan),
                "why left out": "; ".join(dict.fromkeys(_reasons(left_out, in_part))),
            }
        )
    caption = "A name leads to that participant's page, if it was copied with this one."
    table = table_of(pd.DataFrame(rows), "Participants", caption, most_rows=len(rows))
    page.add(replace(table, is_whole=True))


def _reasons(left_out: pd.DataFrame, in_part: bool) -> Iterator[str]:
    for row in left_out.to_dict("records"):
        keys = [key for key in ("session", "test", "run") if row.get(key, MISSING) != MISSING]
        where = " ".join([row["cohort"], *(f"{key} {row[key]}" for key in keys)])
        yield f"{where}: {row['reason']}" if in_part else row["reason"]


def _censored_shares(runs: Source) -> dict[str, float]:
    shares = {}
    series = one_per_run(runs.select("signals.h5"))
    for subject, results in grouped(series, lambda result: result.entities["sub"]).items():
        kept = np.concatenate([read_signals(result.path).kept for result in results])
        shares[subject] = float(1 - kept.mean())
    return shares
