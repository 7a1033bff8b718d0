"""``--analyses fcd``: the correlation between every two frames of an estimator."""

from dataclasses import replace

from bids_dfc.errors import UsageError
from bids_dfc.methods.fcd.definitions import FCD, FcdOptions
from bids_dfc.pipeline.catalogue import Catalogue, Method
from bids_dfc.pipeline.declare import step_on_frames
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings


def _steps(settings: Settings, catalogue: Catalogue) -> list[Step]:
    from bids_dfc.methods.fcd.step import Fcd

    estimators = {name: m.estimator for name, m in catalogue.analyses.items() if m.estimator}
    if (name := settings[FcdOptions].fcd_of) not in estimators:
        raise UsageError(f"--fcd-of {name} is not one of {', '.join(estimators)}.")
    makes = ["fcd.h5", "fcd.tsv", "variability.tsv"]
    step = step_on_frames("fcd", Fcd, estimators[name](settings), makes, {"fcd_of"})
    return [replace(step, measure=FCD)]


METHOD = Method("fcd", [FcdOptions], [FCD], steps=_steps)
