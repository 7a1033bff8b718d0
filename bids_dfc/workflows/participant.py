"""The participant level: find and check the runs, and say which steps each still needs."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bids_dfc.errors import (
    Caution,
    Message,
    NothingFoundError,
    WriteError,
    exit_status,
    problems_among,
)
from bids_dfc.grouping import grouped
from bids_dfc.interfaces.participant import RunNode
from bids_dfc.io.derivatives import dataset
from bids_dfc.io.derivatives.configuration import (
    Configuration,
    claimed,
    contradictions,
    stored_configuration,
)
from bids_dfc.io.derivatives.failures import Failure, note_attempt
from bids_dfc.io.derivatives.records import differences, fingerprint, run_records
from bids_dfc.io.derivatives.staging import clear_leftovers, outdated_groups
from bids_dfc.io.discovery.study import discover
from bids_dfc.io.runs import Run
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings
from bids_dfc.settings.inputs import FINDING_INPUTS, Selection
from bids_dfc.workflows.dry_run import describe_plans
from bids_dfc.workflows.graph import JobSteps
from bids_dfc.workflows.limits import check_limits
from bids_dfc.workflows.outcome import Outcome, announce
from bids_dfc.workflows.plan import steps_by_task
from bids_dfc.workflows.planning import RunPlan, is_done, plan_run
from bids_dfc.workflows.registry import catalogue
from bids_dfc.workflows.reports import report_participants

_FAILURES_NAMED = 10


class ParticipantLevel:
    """Made before anything is written. ``jobs`` is what is left to do, of ``all_jobs``."""

    title = "Participant level"

    def __init__(self, input_dir: Path, output_dir: Path, settings: Settings):
        self.output_dir, self.settings, methods = output_dir, settings, catalogue().chosen(settings)
        if not input_dir.is_dir():
            remedy = "Check the path; in a container, check that it is mounted."
            raise NothingFoundError("There is no such folder.", remedy, input_dir)
        dataset.check_output_folder(output_dir, input_dir)
        discovered = discover(input_dir, settings, any(method.needs_images for method in methods))
        last = {method.name: catalogue().last_steps(method, settings) for method in methods}
        tasks = {run.entities.get("task", "") for run in discovered.runs}
        self._steps_by_task = steps_by_task(tasks, settings)
        self.plans = plans = [
            plan_run(run, steps, settings, output_dir)
            for run in discovered.runs
            if (steps := self.steps_of(run))
        ]
        self.messages = [
            *discovered.problems,
            *(problem for plan in plans for problem in plan.messages),
        ]
        if settings.questions and (jobs := [plan.job for plan in plans if not plan.failed]):
            # Only a plan makes this level load the group's libraries.
            from bids_dfc.workflows.plan_check import check_plan

            self.messages += check_plan(input_dir, jobs, tasks)
        self._discovered = discovered
        overridden = settings.overridden("participant")
        self.messages += [Caution(str(output_dir), text) for text in overridden]
        saved = stored_configuration(output_dir).typed
        self._configuration = _configuration(last, settings, saved)
        if not settings.running.overwrite:
            changes = contradictions(output_dir, self._configuration.settings)
            for plan in plans:
                changes |= plan.changes
            if any(plan.input_changed for plan in plans):
                finding = settings.values(FINDING_INPUTS)
                changes |= differences(saved, {k: None for k in finding if not finding[k]})
            dataset.refuse_changes(changes, output_dir)
        self.messages += (beyond_limits := check_limits(plans, settings, output_dir))
        is_full = exit_status(beyond_limits) == WriteError.exit_status
        usable = [plan for plan in plans if not (plan.failed or is_full)]
        self.all_jobs = [
            JobSteps(plan.job, self.steps_of(plan.job.run), RunNode) for plan in usable
        ]
        self.jobs = [JobSteps(plan.job, plan.steps, RunNode) for plan in usable if plan.steps]

    def steps_of(self, run: Run) -> list[Step]:
        return self._steps_by_task[run.entities.get("task", "")]

    def describe(self) -> str:
        return describe_plans(self.plans)

    def run(self, work: Callable[[], list[Message]]) -> Outcome:
        """``work`` runs the jobs, while the folder is held for these settings."""
        output_dir, running = self.output_dir, self.settings.running
        if not self.all_jobs:
            self._note_attempts(self.messages)
            outcome = Outcome("No run could be analysed.", self.messages)
            return report_participants(output_dir, self.settings, outcome)
        messages = announce(self.messages, running.verbose)
        steps = itertools.chain(*self._steps_by_task.values())
        endings = (ending for step in steps for ending in step.makes)
        sources = self.plans[0].job.run.datasets if self.jobs else {}
        dataset.open_dataset(output_dir, endings, running.is_lean, sources)
        with claimed(output_dir, self._configuration, running.overwrite):
            for plan in self.plans:
                clear_leftovers(output_dir, plan.job.run.entities)
            messages += work()
        failed = self._note_attempts(messages)
        messages += outdated_warnings(output_dir)
        summary = _summary(self.plans, failed, messages, output_dir)
        return report_participants(output_dir, self.settings, Outcome(summary, messages))

    def _note_attempts(self, messages: Sequence[Message]) -> list[str]:
        """Returns the names of the planned runs that failed."""
        errors, failed = grouped(problems_among(messages), lambda p: p.where), []
        for plan in self.plans:
            run, failure = plan.job.run, None
            problems = problems_among(plan.messages) or errors.get(plan.job.where, [])
            if problems or not is_done(plan.job, self.steps_of(run)):
                failed.append(run.name)
                failure = self._failure(run.entities, problems, plan.job.fingerprints)
            note_attempt(self.output_dir, run.entities, failure)
        for entities, problem in self._discovered.failed:
            note_attempt(self.output_dir, entities, self._failure(entities, [problem], None))
        return failed

    def _failure(
        self, entities: dict[str, str], met: Sequence[Message], fingerprints: dict[str, str] | None
    ) -> Failure:
        """An input that cannot be read any more has no ``fingerprints``, and is compared file by
        file. If there are no checksums for that either, it counts as changed."""
        stored = run_records(self.output_dir, entities).values()
        checksums = {
            k: v for record in stored for k, v in record.resolved.get("Checksums", {}).items()
        }
        paths = {
            self._discovered.root / name: old for name, old in checksums.items() if "/" in name
        }
        changed = any(path.is_file() and fingerprint([path]) != old for path, old in paths.items())
        changed |= any(differences(record.inputs, fingerprints or {}) for record in stored)
        changed |= bool(stored) and fingerprints is None and not checksums
        texts = [problem.text for problem in met] or ["It did not finish."]
        return Failure(entities, list(dict.fromkeys(texts)), changed)


def outdated_warnings(output_dir: Path) -> list[Message]:
    text = "These predate the results that they were made from. Rerun the group level."
    return [Caution(str(folder), text) for folder in outdated_groups(output_dir)]


def _configuration(
    last_steps: Mapping[str, Sequence[Step]], settings: Settings, saved: Mapping[str, Any]
) -> Configuration:
    """The options that find the input bind no folder, as jobs may each have a filter file. One
    that is forgotten is refused where that changes a run's input, and else stays saved for the
    runs that this job does not look at."""
    used = {name for steps in last_steps.values() for step in steps for name in step.all_options()}
    finding = settings.plain(FINDING_INPUTS, full_paths=True)
    is_partial = any(settings.values(Selection.options.keys() - FINDING_INPUTS).values())
    if is_partial and not settings.running.overwrite:
        finding = {name: value or saved.get(name) for name, value in finding.items()}
    return Configuration(
        settings.plain(used),
        settings.plain({*used, "store"}, full_paths=True) | finding,
        {analysis: [step.name for step in steps] for analysis, steps in last_steps.items()},
    )


def _summary(
    plans: Sequence[RunPlan], failed: Sequence[str], messages: list[Message], output_dir: Path
) -> str:
    n_skipped = sum(not plan.failed and not plan.steps for plan in plans)
    skipped = f" ({n_skipped} were already done, and skipped)" if n_skipped else ""
    lines = [f"{len(plans) - len(failed)} runs finished{skipped}. Results are in {output_dir}"]
    if failed:
        more = ", ..." * (len(failed) > _FAILURES_NAMED)
        lines.append(f"{len(failed)} failed: {', '.join(failed[:_FAILURES_NAMED])}{more}")
    if exit_status(messages):
        lines.append("See the errors above.")
    return "\n".join(lines)
