"""Plans either level, and runs it or only describes it."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bids_dfc.settings import Settings
from bids_dfc.workflows.cluster import check_scheduler
from bids_dfc.workflows.combinations import combinations_of
from bids_dfc.workflows.combinations.participant import run_participants
from bids_dfc.workflows.execution import execute
from bids_dfc.workflows.graph import write_dot
from bids_dfc.workflows.outcome import Outcome
from bids_dfc.workflows.participant import ParticipantLevel
from bids_dfc.workflows.plan import completed

if TYPE_CHECKING:  # the group level's libraries take a second to import
    from bids_dfc.workflows.group import GroupLevel


def plan_level(
    level: str, input_dir: Path, output_dir: Path, settings: Settings, **group: str
) -> ParticipantLevel | GroupLevel:
    planned: ParticipantLevel | GroupLevel
    if level == "group":
        from bids_dfc.workflows.group import GroupLevel

        planned = GroupLevel(input_dir, output_dir, settings, **group)
    else:
        planned = ParticipantLevel(input_dir, output_dir, settings)
    if settings.running.write_graph:
        write_dot(settings.running.write_graph, planned.all_jobs)
    return planned


def run_level(level: str, input_dir: Path, output_dir: Path, settings: Settings) -> Outcome:
    check_scheduler(settings.running)
    settings = completed(level, output_dir, settings)
    if combinations := combinations_of(level, output_dir, settings):
        if level == "participant":
            return run_participants(input_dir, output_dir, combinations)
        from bids_dfc.workflows.combinations.group import run_groups

        return run_groups(input_dir, output_dir, combinations)
    if level == "group":
        from bids_dfc.workflows.combinations.saved_model import with_saved_model

        settings = with_saved_model(output_dir, settings)
    planned = plan_level(level, input_dir, output_dir, settings)
    if settings.running.dry_run:
        return Outcome(planned.describe(), planned.messages)
    return planned.run(partial(execute, planned.title, planned.jobs, settings.running))
