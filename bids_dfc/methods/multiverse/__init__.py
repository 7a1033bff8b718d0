"""``[multiverse]`` at the group level: each test of edges, corrected over all combinations."""

from bids_dfc.pipeline.catalogue import Method
from bids_dfc.pipeline.steps import Step


def _comparison_steps() -> list[Step]:
    from bids_dfc.methods.multiverse.group import Multiverse

    return [Step("multiverse", Multiverse, makes=["table.tsv"], threaded=True)]


METHOD = Method(comparison_steps=_comparison_steps)
