"""``--analyses granger``: sliding and static Granger causality, and each region's strength."""

from dataclasses import replace
from functools import partial

from bids_dfc.methods.granger.definitions import GRANGER, GrangerOptions
from bids_dfc.methods.graph.definitions import METRIC_FEATURES
from bids_dfc.pipeline.catalogue import Catalogue, Method, Provision
from bids_dfc.pipeline.declare import estimator_step, metrics_step
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings
from bids_dfc.settings.questions import Question


def _estimator(settings: Settings) -> Step:
    from bids_dfc.methods.granger.step import Granger, fit

    step = estimator_step(GRANGER, {*GrangerOptions.options, "random_seed"}, settings)
    return replace(step, code=partial(Granger, fit=fit), makes=[*step.makes, "hrf.tsv"])


def _steps(settings: Settings, catalogue: Catalogue) -> list[Step]:
    from bids_dfc.methods.granger.step import GrangerStrength

    return [metrics_step(_estimator(settings), GrangerStrength)]


def _provision(question: Question, settings: Settings) -> Provision | None:
    return Provision(METRIC_FEATURES) if question.metric in METHOD.metrics else None


METHOD = Method(
    "granger",
    [GrangerOptions],
    [GRANGER],
    metrics=dict.fromkeys(("in_strength", "out_strength"), "summed index"),
    estimator=_estimator,
    steps=_steps,
    provision=_provision,
)
