"""Checks the conditions that the options name against the events of all runs."""

from contextlib import suppress
from dataclasses import replace

from bids_dfc.errors import DataError, UsageError
from bids_dfc.io.condition_masks import condition_mask_warnings
from bids_dfc.io.conditions import REST_NAMES, parse_conditions
from bids_dfc.io.events import all_trial_types, read_events, trial_types
from bids_dfc.io.runs import Run
from bids_dfc.io.tables.table import some
from bids_dfc.settings import Settings


def check_trial_types(runs: list[Run], settings: Settings) -> list[Run]:
    """The runs, with the warnings about their events. A name that none has is an error."""
    options = settings.conditions
    wanted = {
        part
        for name, parts in parse_conditions(options).items()
        for part in parts
        if not (parts == (name,) and name in REST_NAMES)
    }
    named, seen = wanted | set(options.ignore_conditions), set()
    for files in {run.events for run in runs if run.events and named}:
        with suppress(DataError):  # told by the steps that need these events
            seen |= set(trial_types(files, options.condition_column)) - {""}
    if seen and settings.selection.participant_label:
        # A job array runs each subject alone, and one may have made no error trial.
        tasks = {run.entities.get("task") for run in runs}
        others = all_trial_types(runs[0], options.condition_column, tasks)
        for types in others if named - seen else ():
            seen |= set(types) - {""}
            if named <= seen:
                break
    if seen and (unknown := sorted(named - seen)):
        flag = "--conditions" if unknown[0] in wanted else "--ignore-conditions"
        raise UsageError(
            f"{flag}: no run has the {options.condition_column} {some(list(map(repr, unknown)))}.",
            f"The events have: {some(sorted(seen), 40)}.",
        )
    return [replace(run, warnings=run.warnings + _warnings(run, settings)) for run in runs]


def _warnings(run: Run, settings: Settings) -> tuple[str, ...]:
    warnings: tuple[str, ...] = ()
    with suppress(DataError):
        if settings.masks.condition_mask:
            warnings += condition_mask_warnings(settings.masks.condition_mask)
        if events := read_events(run, settings.conditions):
            warnings += events.warnings
    return warnings
