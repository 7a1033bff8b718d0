"""``[multiverse]`` at the group level: each test of edges, corrected over all combinations."""

from bids_dfc.pipeline.catalogue import Method
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings


def _comparison_steps(settings: Settings) -> list[Step]:
    from bids_dfc.methods.multiverse.group import Multiverse
    from bids_dfc.methods.multiverse.questions import QuestionCurves

    steps = []
    if settings.questions:
        steps.append(Step("specifications", QuestionCurves, makes=["table.tsv"], threaded=True))
    if settings.explores:
        steps.append(Step("multiverse", Multiverse, makes=["table.tsv"], threaded=True))
    return steps


METHOD = Method(comparison_steps=_comparison_steps)
