"""The options of states, and the measures of the models that work from signals."""

import re
from dataclasses import replace
from pathlib import Path

from bids_dfc.measures import Element, Feature, Measure, Table
from bids_dfc.settings import values as v
from bids_dfc.settings.option import OptionGroup, option
from bids_dfc.settings.questions import Question

USUAL_SURROGATES, MOST_STATES = 19, 100
MEASURES = [
    Measure("leida", "LEiDA", "phase coherence", windowed=False),
    Measure("hmm", "Hidden Markov model", "Pearson r", windowed=False),
    Measure("cap", "Co-activation patterns", "co-fluctuation, z²", windowed=False),
]
"""The methods that work from signals. The unit is that of the matrix within a state."""


class StateOptions(OptionGroup):
    """States"""

    level = "group"
    states: int | str | None = option(
        None,
        "cluster frames into this many states",
        v.integer(2, MOST_STATES, or_auto=True),
        "K|auto",
    )
    state_method: str = option(
        "kmeans",
        "k-means on every measure over time; or, on the cleaned signals, LEiDA, a hidden Markov "
        "model or co-activation patterns",
        choices=("kmeans", *(measure.label for measure in MEASURES)),
    )
    state_distance: str = option(
        "correlation",
        "distance between frames, for kmeans and cap",
        choices=("correlation", "euclidean", "cityblock"),
    )
    hmm_components: int = option(
        30, "the most principal components that hmm models", v.integer(1, 200), "N"
    )
    state_surrogates: int | None = option(
        None,
        f"stationary cohorts beside the states' stability (default: {USUAL_SURROGATES}, but none "
        "for k-means on other measures than correlation)",
        v.integer(0, 199),
        "N",
    )
    states_from: Path | None = option(
        None, "label the frames with the states of another output folder", v.existing_folder, "DIR"
    )

    def problems(self) -> list[str]:
        method, distance = self.state_method, self.state_distance
        if method != "kmeans" and not (self.states or self.states_from):
            return [f"--state-method {method} needs --states K, or --states-from."]
        if (method, distance) in (
            ("leida", "cityblock"),
            ("hmm", "cityblock"),
            ("hmm", "euclidean"),
        ):
            return [f"--state-distance {distance} does not apply to --state-method {method}."]
        return []

    def unused(self) -> dict[str, str]:
        if not (self.states or self.states_from):
            return dict.fromkeys(self.options, "without --states")
        if self.state_method != "hmm":
            return {"hmm_components": "without --state-method hmm"}
        return {}


_STATE = Element("state", ("state",), "state {}")
_TRANSITION = Element("transition", ("state", "next_state"), "state {} to state {}")
_STATIC = "A difference in static connectivity alone also changes which states are visited."
_CUT_SHORT = "Censoring and short runs cut visits short; they bias transition probabilities less."
VISITS = Table(
    "visits",
    keys=("condition", "state", "next_state"),
    values={
        "occupancy": Feature("state occupancy", is_main=True, caution=_STATIC),
        "dwell_time": Feature("dwell time", "s", is_main=True, caution=f"{_STATIC} {_CUT_SHORT}"),
    },
    elements=(_STATE,),
)
_EXCESS = Feature(
    "state occupancy, less that of the whole run,",
    is_main=True,
    conditions_only=True,
    less_whole_run=True,
    caution="A condition that only changes the level of connectivity also changes the states.",
)
_SWITCHING = Feature("the rate of switching state", "per minute", caution=_STATIC)
_PROBABILITY = Feature("transition probability", caution=_STATIC)
EXCESS_VISITS = replace(VISITS, values={"excess_occupancy": _EXCESS}, zero_is_null=True)
SWITCHES = replace(VISITS, values={"switch_rate": _SWITCHING}, elements=())
TRANSITIONS = replace(VISITS, values={"probability": _PROBABILITY}, elements=(_TRANSITION,))
VISIT_FEATURES = [
    name for table in (VISITS, EXCESS_VISITS, SWITCHES, TRANSITIONS) for name in table.values
]


def is_of_states(question: Question) -> bool:
    is_within_one = bool(question.state or re.fullmatch(r"state\d+", question.feature))
    return is_within_one or question.feature in VISIT_FEATURES
