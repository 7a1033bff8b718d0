"""The group level: collect the participants' results into cohorts, and run their steps."""

import shutil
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
from bids_dfc.io.derivatives import dataset
from bids_dfc.io.derivatives.files import writing_in
from bids_dfc.io.derivatives.locks import locked
from bids_dfc.io.derivatives.records import Record, differences, subject_records
from bids_dfc.io.derivatives.resolved import ResolvedRun, resolved_runs
from bids_dfc.io.derivatives.results import Result, Results, results_of
from bids_dfc.io.derivatives.staging import is_whole
from bids_dfc.io.discovery import find_participants, phenotype_roots
from bids_dfc.reports.words import counted, listed
from bids_dfc.settings import Settings
from bids_dfc.settings.inputs import Phenotypes
from bids_dfc.workflows.freshness import check_freshness
from bids_dfc.workflows.outcome import Outcome, announce
from bids_dfc.workflows.plan import how_to_add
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
            remedy = how_to_add(input_dir, output_dir, settings, error.question)
            raise UsageError(error.cause, remedy) from None

    def _job(self, runs: Mapping[str, ResolvedRun]) -> GroupJob:
        """What all jobs of this level share."""
        return GroupJob(
            catalogue=catalogue(),
            settings=self.settings,
            output_dir=self.output_dir,
            folder=self._staged,
            runs=runs,
        )

    def _place(self, output_dir: Path, settings: Settings, staging: str) -> None:
        self.output_dir, self.settings, name = output_dir, settings, settings.group.group_name
        self._final = output_dir / "group" / name
        self._staged = self._final.with_name(f".{name}.{staging}")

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
        output_dir, settings = self.output_dir, self.settings
        final, staged = self._final, self._staged
        dataset.open_dataset(output_dir)
        with writing_in(final.parent), locked(final.parent / f".{final.name}.lock"):
            shutil.rmtree(staged.with_suffix(".partial"), ignore_errors=True)
            staged.mkdir(exist_ok=True)
            try:
                _recover(staged, final)
                messages = announce(self.messages, settings.running.verbose) + work()
                is_replaced = _replace_folder(staged, final, messages)
            finally:
                shutil.rmtree(staged, ignore_errors=True)
        summary = f"The earlier results in {final} were left as they were."
        if is_replaced:
            summary = f"Group results are in {final}"
            saved = settings.plain(settings.of_level("group") | _ALSO_SAVED, full_paths=True)
            dataset.save_config(output_dir, f"group-{final.name}.toml", saved, settings.questions)
        return self._report(Outcome(summary, messages))

    def _report(self, outcome: Outcome) -> Outcome:
        return report_group(self.output_dir, self.settings, outcome)


def _selected_records(output_dir: Path, settings: Settings) -> list[Record]:
    selection = settings.selection
    wanted = {
        "sub": selection.participant_label,
        "ses": selection.session_label,
        "task": selection.task_label,
    }
    records = [
        record
        for record in subject_records(output_dir)
        if all(not labels or record.entities.get(key) in labels for key, labels in wanted.items())
        and (not selection.run_index or int(record.entities.get("run", -1)) in selection.run_index)
    ]
    absent = sorted(set(wanted["sub"]) - {record.entities["sub"] for record in records})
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
    facts += ["the atlas files", "the variant of the input"] * any(not run.inputs for run in older)
    text = (
        f"bids-dfc 0.1.0 made {counted(len(older), 'run')} and recorded less, so {listed(facts)} "
        "could not be checked for being the same in all. "
        "The participant level's --overwrite adds them."
    )
    return [text] if older else []


def _whole_results(output_dir: Path, records: Sequence[Record], warnings: list[str]) -> Results:
    if not records:
        raise DataError("No run is left for the group level.", " ".join(warnings), output_dir)
    _refuse_mixed_settings(records, output_dir)
    for record in records:
        if not is_whole(output_dir, record):
            raise DataError(
                f"Files of {record.run_name} ({record.step}) are missing.",
                "Rerun the participant level for this subject.",
                output_dir,
            )
    return results_of(output_dir, records)


def _refuse_mixed_settings(records: Sequence[Record], output_dir: Path) -> None:
    seen: dict[str, object] = {}
    for record in records:
        if changes := differences(seen, record.settings):
            raise UsageError(
                f"The runs were analysed with different settings; {record.run_name} departs from "
                f"those before it:{dataset.describe_changes(changes)}\n",
                "Rerun the participant level for all subjects with one set, and --overwrite.",
                output_dir,
            )
        seen |= record.settings


def _cohort_of(result: Result) -> tuple[tuple[str, str], ...]:
    return tuple((k, v) for k, v in result.entities.items() if k in ("task", "atlas", "space"))


def _recover(staged: Path, final: Path) -> None:
    """Bring back the results of a job that was killed between the two renames below."""
    if staged.with_suffix(".old").is_dir() and not final.exists():
        staged.with_suffix(".old").rename(final)


def _replace_folder(staged: Path, final: Path, messages: Sequence[Message]) -> bool:
    """Results of two models never mix, and a failure never costs the earlier ones."""
    if exit_status(messages) and final.exists():
        return False
    for unfinished in list(staged.glob(".*/")):
        shutil.rmtree(unfinished)
    old = staged.with_suffix(".old")
    shutil.rmtree(old, ignore_errors=True)
    if final.exists():
        final.rename(old)
    staged.rename(final)
    shutil.rmtree(old, ignore_errors=True)
    return True
