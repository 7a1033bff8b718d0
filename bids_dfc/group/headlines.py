"""Findings that tell one effect, gathered under the first of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bids_dfc.group.results import Evidence

_SAME_REGIONS, _SAME_SUBJECTS, _SAME_SUBJECTS_ALONE = 0.75, 0.5, 0.7


@dataclass(frozen=True, eq=False)
class Candidate:
    """Only findings with the same ``question`` can be one: their test, task and session, and
    whether they are of a level. A test against zero rests on the values, and not on their spread.
    """

    question: object
    atlas: str | None
    is_against_zero: bool
    evidence: Evidence


def headlines(candidates: Sequence[Candidate]) -> list[int]:
    """For each finding, the position of its headline. They come in the order of their ranks."""
    leaders: list[int] = []
    chosen = []
    for position, candidate in enumerate(candidates):
        likeness = {at: _likeness(candidates[at], candidate) for at in leaders}
        best = max(likeness, key=likeness.__getitem__, default=position)
        if not likeness.get(best):
            leaders.append(best := position)
        chosen.append(best)
    return chosen


def _likeness(first: Candidate, second: Candidate) -> float:
    """0 unless the same subjects carry both and, where both lie in regions, the same regions."""
    rows = list(first.evidence.points.keys() & second.evidence.points.keys())
    if first.question != second.question or len(rows) < 3:
        return 0.0
    a, b = (
        np.array([each.evidence.points[row] for row in sorted(rows)]) for each in (first, second)
    )
    subjects = abs(_cosine(a, b) if first.is_against_zero else _cosine(a - a.mean(), b - b.mean()))
    here, there = first.evidence.by_region, second.evidence.by_region
    if here is None or there is None or first.atlas != second.atlas:
        return subjects if subjects >= _SAME_SUBJECTS_ALONE else 0.0
    regions = _cosine(here, there)
    return 1 + regions if regions >= _SAME_REGIONS and subjects >= _SAME_SUBJECTS else 0.0


def _cosine(a: np.ndarray, b: np.ndarray) -> float:
    return float(a @ b / max(np.linalg.norm(a) * np.linalg.norm(b), 1e-300))
