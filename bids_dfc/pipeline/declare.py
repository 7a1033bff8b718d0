"""Declares a time-resolved estimator, which then gets all that is written against ``Dynamics``."""

from collections.abc import Collection
from functools import partial
from typing import Any

from bids_dfc.measures import Measure
from bids_dfc.pipeline import preparation
from bids_dfc.pipeline.catalogue import Method
from bids_dfc.pipeline.steps import Step, Work
from bids_dfc.settings import Settings, options_of
from bids_dfc.settings.option import OptionGroup


def estimator_method(
    measure: Measure, *options: type[OptionGroup], name: str = "", **functions: Any
) -> Method:
    """The method of one measure. ``functions`` are ``fit`` and any other of an ``Estimator``."""
    estimator = partial(estimator_step, measure, options_of(*options), **functions)
    return Method(name or measure.label, options, [measure], estimator=estimator)


def estimator_step(
    measure: Measure, options: Collection[str], settings: Settings, **functions: Any
) -> Step:
    """The step that writes the measure's dynamics and their summaries, with these ``options``."""
    from bids_dfc.pipeline.estimator import Estimator

    options = {*options, *preparation.MASK_OPTIONS, "surrogates"}
    if settings.masks.condition_mask:
        options |= preparation.WINDOW_OPTIONS
    if settings.nulls.surrogates or measure.excess_by_default:
        options |= {"excess_surrogates", "random_seed"}
    needs = preparation.cleaned_signals(settings, with_windows=measure.windowed)
    makes = ["dynamics.h5", "relmat.tsv", "variability.tsv"]
    return Step(measure.label, partial(Estimator, **functions), needs, makes, options, measure)


def step_on_frames(
    name: str, code: type[Work], estimator: Step, makes: list[str], options: Collection[str] = ()
) -> Step:
    """A step that reads an estimator's frames, and the signals that they were made from."""
    return Step(name, code, [estimator.output("dynamics.h5"), *estimator.needs], makes, options)


def metrics_step(estimator: Step, code: type[Work], options: Collection[str] = ()) -> Step:
    """Metrics of an estimator's frames. ``code`` is a subclass of ``FrameMetrics``."""
    makes = ["graph.h5", "graph.tsv"]
    return step_on_frames(f"{estimator.name}_graph", code, estimator, makes, options)
