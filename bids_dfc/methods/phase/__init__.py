"""``--analyses phase``: phase coherence, with synchrony and metastability."""

from dataclasses import replace

from bids_dfc.methods.phase.definitions import PHASE
from bids_dfc.pipeline.catalogue import Catalogue, Method
from bids_dfc.pipeline.declare import estimator_step, step_on_frames
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings


def _estimator(settings: Settings) -> Step:
    from bids_dfc.methods.phase.step import check_band, estimable, fit

    return estimator_step(PHASE, (), settings, fit=fit, check_run=check_band, estimable=estimable)


def _steps(settings: Settings, catalogue: Catalogue) -> list[Step]:
    from bids_dfc.methods.phase.step import Synchrony

    makes = ["synchrony.tsv", "order.tsv"]
    step = step_on_frames("phase_synchrony", Synchrony, _estimator(settings), makes)
    return [replace(step, quick=True)]


METHOD = Method("phase", measures=[PHASE], estimator=_estimator, steps=_steps)
