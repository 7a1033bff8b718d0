"""``--analyses multilayer``: communities that run through a series of windows."""

from bids_dfc.measures import Table
from bids_dfc.methods.multilayer.definitions import MULTILAYER, MultilayerOptions
from bids_dfc.pipeline.catalogue import Catalogue, Method
from bids_dfc.pipeline.preparation import MASK_OPTIONS, WINDOW_OPTIONS, cleaned_signals
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings


def _steps(settings: Settings, catalogue: Catalogue) -> list[Step]:
    from bids_dfc.methods.multilayer.step import Communities

    options = {*MultilayerOptions.options, *WINDOW_OPTIONS, *MASK_OPTIONS}
    options |= {"excess_surrogates", "random_seed"}
    makes = ["relmat.tsv", "communities.tsv"]
    makes += [
        f"{name}.tsv" for name, table in MULTILAYER.features.items() if isinstance(table, Table)
    ]
    return [
        Step("multilayer", Communities, cleaned_signals(settings), makes, options, threaded=True)
    ]


METHOD = Method("multilayer", [MultilayerOptions], [MULTILAYER], steps=_steps)
