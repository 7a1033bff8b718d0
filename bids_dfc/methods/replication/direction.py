"""Whether two tests of one name point the same way."""

import itertools
import math
from collections.abc import Mapping

from bids_dfc.errors import DataError
from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.tables.text import read_json
from bids_dfc.stats.group.hypotheses import parse_hypothesis


def relative_sign(ours: Result, theirs: Result) -> int:
    """1 or -1, from the recorded expressions and contrast weights. Raises if they do not tell."""
    sign = 1
    for read in (_terms, _contrast):
        mine, other = read(ours), read(theirs)
        signs = [
            max((_agreement(weights, each) for each in other), key=abs, default=0)
            for weights in mine
        ]
        if len(mine) != len(other) or 0 in signs:
            raise DataError(
                f"This test is {_described(theirs)} and the one here is {_described(ours)}, so "
                "--replicate-with cannot tell whether they point the same way.",
                "Use the same names of terms, levels and conditions in both datasets, or give the "
                "two tests different names.",
                theirs.path,
            )
        sign *= math.prod(signs)
    return sign


def _agreement(first: Mapping[str, float], second: Mapping[str, float]) -> int:
    """Where the names that both weigh agree on it: patient - control goes with ADHD - control."""
    signs = {1 if first[name] * second[name] > 0 else -1 for name in first.keys() & second.keys()}
    return signs.pop() if len(signs) == 1 else 0


def _terms(test: Result) -> list[dict[str, float]]:
    """Each factor of the tested product, as weights by name."""
    effects = parse_hypothesis(f"test={test.metadata['Expression']}").effects
    return [
        dict(
            zip(
                map(str.casefold, effect.levels or [effect.variable.column]),
                (1.0, -1.0),
                strict=False,
            )
        )
        for effect in effects
    ]


def _contrast(test: Result) -> list[dict[str, float]]:
    """Release 0.1.0 kept the weights beside the participants' results alone."""
    if "contrast" not in test.entities:
        return []
    pattern = f"sub-*/**/*_meas-{test.entities['meas']}_contrast-{test.entities['contrast']}_*.json"
    sidecars = itertools.chain([test.metadata], map(read_json, test.path.parents[2].glob(pattern)))
    for sidecar in sidecars:
        if "ContrastWeights" in sidecar or "ContrastType" in sidecar:
            return [sidecar.get("ContrastWeights") or {sidecar["Contrast"]: 1.0}]
    return [{}]


def _described(test: Result) -> str:
    weights = [" ".join(f"{w:+g} {name}" for name, w in each.items()) for each in _contrast(test)]
    return " of ".join(
        [repr(test.metadata["Expression"]), *(w or "an unrecorded contrast" for w in weights)]
    )
