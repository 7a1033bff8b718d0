"""Which of a study's features a question names."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bids_dfc.group.cohort import Cohort
from bids_dfc.group.elements import Edges, Voxels
from bids_dfc.group.feature_set import FeatureSet
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings.questions import EACH, MEAN, Question

_KEYS = ("seed", "metric", "state", "contrast", "variant", "task", "atlas")


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feature that a cohort's ``step`` offers."""

    cohort: Cohort
    step: Step
    features: FeatureSet

    @property
    def label(self) -> str:
        return self.features.declared.own_test or self.features.declared.label

    def names(self, key: str) -> list[str]:
        """How a question may spell this key of it, the best first; none if it has no such key."""
        declared, elements = self.features.declared, self.features.elements
        labels = {
            **self.cohort.entities,
            **declared.entities,
            **declared.scope,
            **declared.asked_as,
        }
        if len(elements) == 1 and not elements.kind.lies_in:
            labels |= {
                k: cells[0] for k, cells in elements.table().items() if k in elements.kind.keys
            }
        parts = {
            "metric": ("metric", "kind"),
            "state": ("state", "next_state"),
            "variant": ("cond", "model", "hierarchy"),
        }.get(key, (key,))
        label = "/".join(filter(None, map(labels.get, parts)))
        return [self.cohort.typed(key, label), label, f"{key}-{label}"] if label else []


def of_feature(question: Question, candidates: Iterable[Candidate]) -> list[Candidate]:
    """Those of the question's measure and feature."""
    return [
        each
        for each in candidates
        if each.features.declared.entities["meas"] == question.measure
        and question.feature in (each.label, each.features.declared.asked_as.get("feature"))
    ]


def is_computed(question: Question, candidates: Sequence[Candidate]) -> bool:
    """Whether its kind of feature is among these. A misspelt name is left to :func:`choose`."""
    given = {"metric": question.metric or "", "seed": question.seed or ""}
    left = [one for each in candidates for one in _by_element(each, question, given)]
    if left and any(
        question.metric in method.metrics for method in left[0].cohort.catalogue.methods
    ):
        return any(question.metric in each.names("metric") for each in left)
    return any(all(each.names(key) for key in given if given[key]) for each in left)


def choose(question: Question, candidates: Sequence[Candidate]) -> Candidate:
    """Of one feature's. A key that is left out means a feature without it, or else the only one."""
    given = {key: getattr(question, key) for key in _KEYS} | {"state": "/".join(question.state)}
    left = [one for each in candidates for one in _by_element(each, question, given)]
    for key in filter(given.get, _KEYS):
        if not (matching := [each for each in left if given[key] in each.names(key)]):
            if not (choices := [name for each in left for name in each.names(key)[:1]]):
                raise question.refuse(key, f"{question.feature} has none.", f"Leave {key} out.")
            raise question.unknown(key, given[key], choices)
        left = matching
    left = [each for each in left if _has_places(question, each.features)] or left
    for key in _KEYS:
        left = [each for each in left if not each.names(key)] or left
        if len(choices := sorted({name for each in left for name in each.names(key)[:1]})) > 1:
            raise question.must_choose(key, choices)
    return min(left, key=lambda each: _coarseness(question, each.features))


def _by_element(
    candidate: Candidate, question: Question, given: dict[str, str]
) -> Iterator[Candidate]:
    """Metrics and states are chosen as features are, unless each is to be tested."""
    elements = candidate.features.elements
    is_named = not (elements.kind.lies_in or isinstance(elements, Voxels)) and len(elements) > 1
    if not is_named or (question.combine == EACH and not given.get(elements.kind.keys[0])):
        yield candidate
        return
    for position in range(len(elements)):
        yield replace(candidate, features=candidate.features.select(np.array([position])))


def _has_places(question: Question, features: FeatureSet) -> bool:
    if question.mask or question.edges:
        return isinstance(features.elements, Voxels if question.mask else Edges)
    return not question.sources or bool(features.elements.kind.lies_in)


def _coarseness(question: Question, features: FeatureSet) -> int:
    """Edges serve best. A table's own row for the whole brain beats a mean over its parts."""
    if isinstance(features.elements, Edges):
        return 0
    whole = 1 if question.combine == MEAN else 4
    return {"": whole, "regions": 2, "networks": 3}[features.elements.kind.lies_in]
