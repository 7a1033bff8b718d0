"""``--dry-run``: what was found, and what a real run would do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bids_dfc.settings.running import Running
from bids_dfc.workflows.limits import expected_memory_gb
from bids_dfc.workflows.planning import RunPlan
from bids_dfc.workflows.resources import resources


def describe_plans(plans: Sequence[RunPlan]) -> str:
    lines = [line for plan in plans for line in _describe(plan)]
    usable = [plan for plan in plans if not plan.failed]
    lines.append(f"{len(usable)} runs can be analysed. Expected disk use: {_disk_use(usable)}.")
    if to_do := [plan for plan in usable if plan.steps]:
        available_gb = resources(to_do[0].job.settings.running).memory_gb
        most_gb = max(max(expected_memory_gb(plan, available_gb).values()) for plan in to_do)
        lines.append(
            f"Expected memory: up to {most_gb:.1f} GB a process, of {available_gb:.1f} GB."
        )
    return "\n".join(lines)


def _disk_use(plans: Sequence[RunPlan]) -> str:
    text = f"{sum(plan.disk_bytes for plan in plans) / 1e6:,.1f} MB"
    if not any(plan.steps for plan in plans):
        return text
    settings = plans[0].job.settings
    other = "full" if settings.running.is_lean else "lean"
    running = Running(**vars(settings.running) | {"store": other})
    settings = replace(settings, groups={**settings.groups, Running: running})
    n_bytes = sum(
        step.work().disk_bytes(replace(plan.job, settings=settings))
        for plan in plans
        for step in plan.steps
    )
    return f"{text} ({n_bytes / 1e6:,.1f} MB with --store {other})"


def _describe(plan: RunPlan) -> Iterator[str]:
    run = plan.job.run
    yield run.name
    yield from (f"  data: {path}" for path in run.data.values())
    yield f"  events: {', '.join(str(file.path) for file in run.events) or 'none'}"
    yield f"  confounds: {run.confounds or 'none'}"
    start = f"{run.clock.start_s:g} s" if run.history.start_is_known else "unknown"
    yield f"  {run.clock.n_volumes} volumes, TR {run.clock.tr_s:g} s, start time {start}"
    for label, regions in plan.job.regions.items():
        yield f"  atlas {label}: {len(regions)} regions"
    try:
        preparation = plan.job.preparation()
    except Exception:
        pass  # among the problems
    else:
        cleaner = preparation.cleaner
        yield (
            f"  denoising: {preparation.strategy}, {len(preparation.confound_names)} regressors; "
            f"{cleaner.n_dummies} dummy and {(~cleaner.kept).sum() - cleaner.n_dummies} censored "
            "volumes"
        )
    steps = ", ".join(step.name for step in plan.steps) or "nothing, already done"
    yield f"  to do: {'nothing, see its errors' if plan.failed else steps}"
