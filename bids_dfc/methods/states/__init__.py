"""``--states``: recurring patterns of connectivity, one fit for all subjects and sessions."""

from bids_dfc.io.derivatives.results import Results
from bids_dfc.methods.states.definitions import MEASURES, StateOptions
from bids_dfc.pipeline.catalogue import Method
from bids_dfc.pipeline.steps import Need, Step
from bids_dfc.settings import Settings, options_of


def _group_steps(settings: Settings, stored: Results) -> list[Step]:
    if not (settings[StateOptions].states or settings[StateOptions].states_from):
        return []
    from bids_dfc.methods.states.group import BrainStates
    from bids_dfc.methods.states.matrices import StateEdgeTests

    needs = [
        Need(end) for end in ("dynamics.h5", "dynamics.nii.gz", "timeseries.tsv", "windows.tsv")
    ]
    makes = ["states.tsv", "states.h5", "boldmap.nii.gz"]
    steps = [Step("states", BrainStates, needs, makes, options_of(StateOptions))]
    if stored.select("timeseries.tsv"):
        needs = [steps[0].output("states.h5")]
        steps.append(
            Step("states_edge_tests", StateEdgeTests, needs, ["relmat.tsv"], threaded=True)
        )
    return steps


METHOD = Method(options=[StateOptions], measures=MEASURES, group_steps=_group_steps)
