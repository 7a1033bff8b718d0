"""The group level of every combination, and then their comparison."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path

from bids_dfc.errors import Caution, UsageError
from bids_dfc.group.cohort import Comparison
from bids_dfc.interfaces.group import GroupNode
from bids_dfc.io.derivatives import dataset
from bids_dfc.io.derivatives.combinations import combination_folder, combination_names
from bids_dfc.io.derivatives.configuration import stored_configuration
from bids_dfc.io.derivatives.records import differences
from bids_dfc.io.tables.table import some
from bids_dfc.settings import Combination, Settings
from bids_dfc.settings.combinations import SECTION
from bids_dfc.workflows.combinations.turns import described, paged_once, planned_messages, run_each
from bids_dfc.workflows.execution import execute
from bids_dfc.workflows.graph import JobSteps
from bids_dfc.workflows.group import GroupLevel
from bids_dfc.workflows.outcome import Outcome
from bids_dfc.workflows.reports import report_group


class ComparisonLevel(GroupLevel):
    """The group level of the folder above the combinations: one job that sees all their cohorts."""

    title = "Comparison"

    def __init__(self, output_dir: Path, levels: Mapping[Combination, GroupLevel]):
        self._first = first = next(iter(levels.values()))
        self._place(output_dir, first.settings, "partial")
        cohorts = {combination: level.cohorts for combination, level in levels.items()}
        runs = {name: run for own in first.cohorts for name, run in own.runs.items()}
        whole = Comparison(**vars(self._job(runs)), combinations=cohorts)
        declared = (method.comparison_steps for method in whole.catalogue.methods)
        steps = [step for declare in declared if declare for step in declare(first.settings)]
        self.jobs, self.messages = [JobSteps(whole, steps, GroupNode)], []

    def _report(self, outcome: Outcome) -> Outcome:
        return report_group(self.output_dir, self.settings, outcome, self._first.output_dir)


def run_groups(
    input_dir: Path, output_dir: Path, combinations: Mapping[Combination, Settings]
) -> Outcome:
    _refuse_other_differences(output_dir, combinations)
    planned = {
        own: GroupLevel(input_dir, combination_folder(output_dir, own.name), settings)
        for own, settings in paged_once(combinations).items()
    }
    comparison = ComparisonLevel(output_dir, planned)
    levels, running = {c.name: level for c, level in planned.items()}, comparison.settings.running
    met = planned_messages(levels, running)
    if others := sorted(combination_names(output_dir) - levels.keys()):
        text = f"Not in [{SECTION}], so no p value allows for having tried {some(others, 5)}."
        met.append(Caution(str(output_dir), text))
    if running.dry_run:
        return Outcome(described(levels), met)
    comparison.messages = run_each(levels, met, running)[1]
    return comparison.run(partial(execute, comparison.title, comparison.jobs, running))


def _refuse_other_differences(output_dir: Path, combinations: Iterable[Combination]) -> None:
    seen: dict[str, object] = {}
    for own in combinations:
        made = stored_configuration(folder := combination_folder(output_dir, own.name)).settings
        if changes := differences(seen | own.values, made):
            raise UsageError(
                f"These are not the combination's results:{dataset.describe_changes(changes)}\n",
                "Rerun the participant level with the --config of them all, and --overwrite.",
                folder,
            )
        seen |= made
