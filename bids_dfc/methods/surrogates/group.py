"""Says which runs were made before there was an excess, and how to add it."""

from bids_dfc.group.cohort import Cohort
from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.tables.table import some
from bids_dfc.pipeline.steps import Work


class MissingExcess(Work[Cohort]):
    def write(self, cohort: Cohort, out: Writer) -> None:
        older = sorted(
            {result.run_name for result in cohort.results if _lacks_excess(cohort, result)}
        )
        if not older:
            return
        which = "these results have no excess variability"
        if len(older) < len(cohort.runs):
            which = f"the tests of excess variability leave out {some(older, 10)}"
        cohort.warn(
            f"Since bids-dfc 0.1.0 did not compute it, {which}. To add it, rerun the participant "
            f"level with --config {cohort.output_dir / 'logs' / 'settings.toml'} --overwrite."
        )


def _lacks_excess(cohort: Cohort, result: Result) -> bool:
    """Whether it is a whole run's variance that the same options would now give an excess."""
    entities = result.entities
    is_voxelwise = "atlas" not in entities and "seed" not in entities
    if entities.get("stat") != "variance" or "cond" in entities or is_voxelwise:
        return False
    made = result.metadata["Settings"]
    by_default = cohort.catalogue.glossary.measure(result).excess_by_default
    return "excess_surrogates" not in made and bool(by_default or made.get("surrogates"))
