"""Holds the planned work against the memory and the disk that there are, before it starts."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bids_dfc.errors import Message, Problem, WriteError
from bids_dfc.interfaces.participant import RunNode
from bids_dfc.settings import Settings
from bids_dfc.workflows.planning import RunPlan
from bids_dfc.workflows.resources import resources

_MARGIN = 1.5
"""Estimates err upwards, so a step that is less far over is run alone, with a warning."""


def check_limits(plans: Sequence[RunPlan], settings: Settings, output_dir: Path) -> list[Message]:
    """A run that needs too much memory is marked as failed; a full disk has status 73."""
    messages, available_gb = [], resources(settings.running).memory_gb
    # A scheduler gives each step the memory that it asks for.
    for plan in plans if settings.running.plugin == "local" else ():
        if not plan.failed and (problem := _memory_problem(plan, available_gb)):
            plan.messages.append(problem)
            messages.append(problem)
    needed = sum(plan.disk_bytes for plan in plans if not plan.failed)
    return messages + disk_problems(needed, output_dir)


def disk_problems(needed: int, output_dir: Path) -> list[Message]:
    existing = next(folder for folder in (output_dir, *output_dir.parents) if folder.exists())
    free = shutil.disk_usage(existing).free
    if needed > free:
        text = (
            f"The results need about {needed / 1e9:,.2f} GB and {free / 1e9:,.2f} GB are free. "
            "Choose another folder, or a longer --step, fewer --thresholds or a coarser atlas."
        )
        return [Problem(str(output_dir), text, WriteError.exit_status)]
    return []


def expected_memory_gb(plan: RunPlan, available_gb: float) -> dict[str, float]:
    """By step. Steps that work in pieces are told how much there is."""
    job = replace(plan.job, memory_gb=available_gb)
    return {step.name: RunNode(step).memory_gb(job) for step in plan.steps}


def _memory_problem(plan: RunPlan, available_gb: float) -> Problem | None:
    try:
        expected = expected_memory_gb(plan, available_gb)
    except Exception as error:
        return Problem.from_exception(error, plan.job.where)
    if max(expected.values(), default=0) <= _MARGIN * available_gb:
        return None
    name = max(expected, key=expected.__getitem__)
    text = (
        f"The {name} step needs about {math.ceil(10 * expected[name]) / 10:g} GB of memory, and "
        f"{available_gb:.2g} GB are available. Raise --mem or the job's memory, or choose a "
        "coarser atlas or a longer --step."
    )
    return Problem(plan.job.where, text)
