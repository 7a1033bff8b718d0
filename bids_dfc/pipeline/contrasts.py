"""A run's contrasts of conditions, for every first-level model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bids_dfc.errors import UsageError
from bids_dfc.io.events import Events, all_trial_types
from bids_dfc.io.names import file_labels
from bids_dfc.pipeline.run_job import RunJob
from bids_dfc.pipeline.timeline import condition_labels
from bids_dfc.settings.contrasts import parse_contrast


@dataclass(frozen=True)
class Contrast:
    """``label`` names its files, and ``weights`` is by condition."""

    name: str
    label: str
    weights: dict[str, float]

    def absent(self, columns: Sequence[str]) -> list[str]:
        return [name for name in self.weights if name not in columns]

    def vector(self, columns: Sequence[str]) -> np.ndarray:
        """Weights over a design's named columns: all NaN, never 0, if a condition is absent."""
        vector = np.array([self.weights.get(name, 0.0) for name in columns])
        return vector * np.nan if self.absent(columns) else vector

    def described(self) -> dict[str, object]:
        return {"Contrast": self.name, "ContrastWeights": self.weights}


def run_contrasts(job: RunJob, events: Events) -> list[Contrast]:
    """The contrasts of ``--contrasts``, or else each selected condition against baseline."""
    if not job.settings.model.contrasts:
        labels = condition_labels(events)
        names = [name for name in events.selected if name != events.rest_name]
        return [Contrast(name, labels[name], {name: 1.0}) for name in names]
    parsed = dict(
        parse_contrast(text, lambda name: is_condition(job, events, name))
        for text in job.settings.model.contrasts
    )
    for name, weights in parsed.items():
        require_conditions(job, events, list(weights), f"Contrast {name!r}")
    labels = file_labels(parsed, reserved=())
    return [Contrast(name, labels[name], weights) for name, weights in parsed.items()]


def absence_warnings(contrasts: Sequence[Contrast], events: Events) -> list[str]:
    return [
        f"Contrast {contrast.name!r} is n/a for this run, which has no trial of "
        f"{', '.join(map(repr, absent))}."
        for contrast in contrasts
        if (absent := contrast.absent(list(events.modelled)))
    ]


def require_conditions(job: RunJob, events: Events, names: Sequence[str], user: str) -> None:
    """Raise if no run has one of the conditions that ``user``, a flag or a contrast, names."""
    for name in names:
        if is_condition(job, events, name):
            continue
        if name in events.trial_type:
            why = "which --ignore-conditions leaves out or --conditions merges"
        elif name in ("rest", "baseline"):
            why = "but unmodelled time has no regressor: every condition is measured against it"
        else:
            why = "which is in no events file"
        raise UsageError(
            f"{user} names the condition {name!r}, {why}.",
            f"The conditions of {job.run.name} are: {', '.join(list(events.modelled)[:30])}.",
            events.table.path,
        )


def is_condition(job: RunJob, events: Events, name: str) -> bool:
    """Whether this run or any other of the dataset has it, whichever runs are selected."""
    if name in events.modelled or (name in events.selected and name != events.rest_name):
        return True
    others = all_trial_types(job.run, job.settings.conditions.condition_column)
    return name not in events.trial_type and any(name in types for types in others)
