"""``--replicate-with`` and ``--edge-mask``: the significant edges that another network shares."""

from bids_dfc.io.derivatives.results import Results
from bids_dfc.methods.replication.definitions import ReplicationOptions
from bids_dfc.pipeline.catalogue import Method
from bids_dfc.pipeline.steps import Need, Step
from bids_dfc.settings import Settings, options_of


def _group_steps(settings: Settings, stored: Results) -> list[Step]:
    asked, measures = settings[ReplicationOptions], stored.measures("relmat.tsv")
    if not (measures and (asked.replicate_with or asked.edge_mask)):
        return []
    from bids_dfc.group.steps import matrix_tests
    from bids_dfc.methods.replication.group import Replication

    tests = [matrix_tests(measure).output("relmat.tsv") for measure in measures]
    needs = [*tests, Need("signals.h5")]
    return [Step("replication", Replication, needs, ["table.tsv"], options_of(ReplicationOptions))]


METHOD = Method(options=[ReplicationOptions], group_steps=_group_steps)
