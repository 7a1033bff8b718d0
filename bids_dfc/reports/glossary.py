"""The methods' declarations of their measures, features and metrics, by their labels in files."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Protocol

from bids_dfc.io.derivatives.results import Result
from bids_dfc.measures import Feature, Measure
from bids_dfc.reports.words import metric_name


class Named(Protocol):
    """A file, or a feature that has none yet."""

    @property
    def entities(self) -> Mapping[str, str | None]: ...


class Glossary:
    """A label that no method declares stands for itself."""

    def __init__(self, measures: Iterable[Measure], metric_units: Mapping[str, str]):
        self._measures = {measure.label: measure for measure in measures}
        self._units = metric_units

    def measure(self, named: Named) -> Measure:
        label = str(named.entities["meas"])
        return self._measures.get(label) or Measure(label, label, "value")

    def rank(self, named: Named) -> int:
        """The commonest measure comes first in menus."""
        return [*self._measures, named.entities["meas"]].index(named.entities["meas"])

    def feature(self, named: Named, statistic: str) -> Feature:
        """The declaration of a statistic of this measure, with its unit spelled out."""
        measure = self.measure(named)
        feature = measure.features.get(statistic) or Feature(statistic, "{}")
        return replace(feature, unit=feature.scale(measure.unit))

    def metric_rank(self, metric: str) -> int:
        return [*self._units, metric].index(metric)

    def metric_label(self, metric: str) -> str:
        return metric_name(metric) + (f" ({unit})" if (unit := self._units.get(metric)) else "")

    def title(self, named: Named, names: Mapping[str, str | None]) -> str:
        """The measure, then the ``names`` of any ``seed``, ``cond``, ``contrast`` and ``model``."""
        nouns = {"seed": "seed", "cond": "condition", "contrast": "contrast", "model": "model"}
        parts = [f"{noun} {names[key]}" for key, noun in nouns.items() if names.get(key)]
        return ", ".join(
            [self.measure(named).name if "meas" in named.entities else "Cohort", *parts]
        )

    def subject_matter(self, result: Result) -> str:
        """The title of a run's file, with the names in its sidecar."""
        sidecar = result.metadata
        typed = {"cond": sidecar.get("Condition"), "contrast": sidecar.get("Contrast")}
        typed["seed"] = sidecar.get("Seed", {}).get("Name")
        return self.title(result, {k: typed.get(k) or v for k, v in result.entities.items()})
