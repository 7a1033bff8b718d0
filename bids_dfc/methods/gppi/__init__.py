"""``--analyses gppi``: region-to-region psychophysiological interactions over the whole run."""

from bids_dfc.methods.gppi.definitions import GPPI, MODEL_OPTIONS, GppiOptions
from bids_dfc.pipeline.catalogue import Catalogue, Method
from bids_dfc.pipeline.preparation import cleaned_signals
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings


def _steps(settings: Settings, catalogue: Catalogue) -> list[Step]:
    from bids_dfc.methods.gppi.step import Gppi

    options = MODEL_OPTIONS | {"contrasts"}
    return [Step("gppi", Gppi, cleaned_signals(settings), ["relmat.tsv"], options)]


METHOD = Method("gppi", [GppiOptions], [GPPI], steps=_steps)
