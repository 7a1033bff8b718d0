"""The group level: collect the participants' results into cohorts, and run their steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bids_dfc.errors import Caution, DataError, Message, NothingFoundError, UsageError, exit_status
from bids_dfc.group.cohort import Cohort, GroupJob, gather_cohort
from bids_dfc.group.covariates import Sources, subject_list
from bids_dfc.group.questions.binding import NotComputedError, bind_plan
from bids_dfc.group.questions.wording import planned_line
from bids_dfc.group.where import unselected
from bids_dfc.grouping import grouped
from bids_dfc.interfaces.group import finished_mark
from bids_dfc.io.derivatives import dataset
from bids_dfc.io.derivatives.group_folders import GroupFolder, replace_groups, staging_groups
from bids_dfc.io.derivatives.records import Record, subject_records
from bids_dfc.io.derivatives.resolved import ResolvedRun, resolved_runs
from bids_dfc.io.derivatives.results import Result, Results, results_of
from bids_dfc.io.discovery.study import find_participants, phenotype_roots
from bids_dfc.io.names import with_labels
from bids_dfc.reports.words import counted, listed
from bids_dfc.settings import Settings
from bids_dfc.settings.inputs import Phenotypes
from bids_dfc.workflows.freshness import check_freshness, refuse_mixed_settings, require_whole
from bids_dfc.workflows.outcome import Outcome, announce
from bids_dfc.workflows.participant import outdated_warnings
from bids_dfc.workflows.plan_additions import how_to_add
from bids_dfc.workflows.poor_runs import poor_runs
from bids_dfc.workflows.registry import catalogue
from bids_dfc.workflows.reports import report_group
from bids_dfc.workflows.study import study_jobs

_ALSO_SAVED = {"random_seed", "participant_label", "session_label", "task_label", "run_index"}


class GroupLevel:
    """Made before anything is written. Files gather in a hidden folder that ends in ``staging``."""

    title = "Group level"

    def __init__(
        self, input_dir: Path, output_dir: Path, settings: Settings, staging: str = "partial"
    ):
        self._place(output_dir, settings, staging)
        raw_dir = settings.selection.raw_dir
        table = settings.group.participants_file or find_participants(input_dir, raw_dir)
        roots = phenotype_roots(input_dir, raw_dir)
        records = _selected_records(output_dir, settings)
        runs = resolved_runs(output_dir, records)
        fresh = check_freshness(input_dir, output_dir, settings, records, runs)
        warnings = [*fresh.warnings, *_unchecked(runs)]
        current = {name: run for name, run in runs.items() if name not in fresh.left_out}
        left_out = fresh.left_out | poor_runs(current, settings.group, warnings)
        sources = Sources(table, roots, (), settings[Phenotypes].missing_codes)
        if settings.group.where and (
            kept := [r for name, r in current.items() if name not in left_out]
        ):
            left_out |= unselected(settings.group.where, replace(sources, runs=kept))
        self.messages: list[Message] = [Caution(str(output_dir), text) for text in warnings]
        used = [record for record in records if record.run_name not in left_out]
        results = _whole_results(output_dir, used, warnings)
        level = self._job(runs)
        self.cohorts = [
            gather_cohort(level, dict(entities), Results(files), sources, left_out)
            for entities, files in grouped(results, _cohort_of).items()
        ]
        try:
            self.jobs = self.all_jobs = study_jobs(level, self.cohorts, self.messages)
        except NotComputedError as error:
            remedy = how_to_add(input_dir, output_dir, settings, error.questions)
            raise UsageError(error.cause, remedy) from None

    def _job(self, runs: Mapping[str, ResolvedRun]) -> GroupJob:
        """What all jobs of this level share."""
        return GroupJob(
            catalogue=catalogue(),
            settings=self.settings,
            output_dir=self.output_dir,
            folder=self.folder.staged,
            runs=runs,
        )

    def _place(self, output_dir: Path, settings: Settings, staging: str) -> None:
        self.output_dir, self.settings = output_dir, settings
        self.folder = GroupFolder(output_dir, settings.group.group_name, staging)

    def describe(self) -> str:
        lines = [
            f"{todo.job.where}: {len(todo.job.model.subjects)} subjects; "
            + ", ".join(step.name for step in todo.steps)
            for todo in self.jobs
            if isinstance(todo.job, Cohort)
        ]
        plan = bind_plan(self.cohorts) if self.settings.questions else []
        return "\n".join([*lines, *map(planned_line, plan)])

    def run(self, work: Callable[[], list[Message]]) -> Outcome:
        """``work`` runs the jobs, and their files then replace the earlier ones."""
        with staging_groups([self.folder]):
            messages = announce(self.messages, self.settings.running.verbose) + work()
            messages += self.finish_staging()
            is_replaced = replace_groups([self.folder], bool(exit_status(messages)))
        if above := dataset.enclosing_multiverse(self.output_dir):
            messages += outdated_warnings(above)
        return self.conclude(messages, is_replaced)

    def finish_staging(self) -> list[Message]:
        """Adds the options. Tells of the steps that failed, and of those that needed them."""
        saved = self.settings.plain(saved_options(self.settings), full_paths=True)
        dataset.save_config(self.folder.staged_config, saved, self.settings.questions)
        missing = []
        for todo in self.jobs:
            job = todo.job
            assert isinstance(job, GroupJob)
            if names := [s.name for s in todo.steps if not finished_mark(job, s).is_dir()]:
                missing.append(f"{listed(names).replace('_', ' ')} ({job.where})")
        text = f"These results could not be made: {'; '.join(missing)}."
        return [Caution(str(self.folder.final), text)] if missing else []

    def conclude(self, messages: list[Message], is_replaced: bool) -> Outcome:
        summary = f"Group results are in {self.folder.final}"
        if not is_replaced:
            summary = f"The earlier results in {self.folder.final} were left as they were."
        elif exit_status(messages):
            summary += ", without those that could not be made."
        return self._report(Outcome(summary, messages))

    def _report(self, outcome: Outcome) -> Outcome:
        return report_group(self.output_dir, self.settings, outcome)


def saved_options(settings: Settings) -> set[str]:
    """Those in ``logs/group-<name>.toml``, which make the same results again."""
    return settings.of_level("group") | _ALSO_SAVED


def _selected_records(output_dir: Path, settings: Settings) -> list[Record]:
    selection = settings.selection
    wanted = {
        "sub": with_labels(selection.participant_label),
        "ses": with_labels(selection.session_label),
        "task": with_labels(selection.task_label),
    }
    records = [
        record
        for record in subject_records(output_dir)
        if all(not labels or record.entities.get(key) in labels for key, labels in wanted.items())
        and (not selection.run_index or int(record.entities.get("run", -1)) in selection.run_index)
    ]
    present = {record.entities["sub"] for record in records}
    absent = sorted(
        name for name in selection.participant_label if not with_labels([name]) & present
    )
    if absent or not records:
        whose = f" for {subject_list(absent)}" if absent else ""
        raise NothingFoundError(
            f"There are no participant results{whose} here.",
            "Run the participant level first, with this output folder.",
            output_dir,
        )
    return records


def _unchecked(runs: Mapping[str, ResolvedRun]) -> list[str]:
    older = [run for run in runs.values() if run.pipeline is None]
    facts = ["the pipeline", "its own denoising"]
    if any(not run.inputs for run in older):
        facts += ["the atlas files", "the variant of the input"]
    text = (
        f"bids-dfc 0.1.0 made {counted(len(older), 'run')} and recorded less, so {listed(facts)} "
        "could not be checked for being the same in all. "
        "The participant level's --overwrite adds them."
    )
    return [text] if older else []


def _whole_results(output_dir: Path, records: Sequence[Record], warnings: list[str]) -> Results:
    if not records:
        raise DataError("No run is left for the group level.", " ".join(warnings), output_dir)
    refuse_mixed_settings(records, output_dir)
    require_whole(output_dir, records)
    return results_of(output_dir, records)


def _cohort_of(result: Result) -> tuple[tuple[str, str], ...]:
    return tuple((k, v) for k, v in result.entities.items() if k in ("task", "atlas", "space"))
