"""Labels, numbers and lists as text."""

import math
from collections.abc import Iterable, Mapping

from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.names import RUN_ENTITIES


def metric_name(metric: str) -> str:
    return metric.replace("_", " ").capitalize()


def run_label(result: Result) -> str:
    """A result's run and atlas, without the subject, whom the page names."""
    return entity_label(result, *RUN_ENTITIES[1:], "atlas")


def entity_label(result: Result, *keys: str) -> str:
    return " ".join(f"{key}-{value}" for key, value in result.entities.items() if key in keys)


def number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "n/a"
    whole = value == round(value) or abs(value) >= 10**digits
    return f"{value:,.0f}" if whole and abs(value) < 1e9 else f"{value:.{digits}g}"


def span(values: Iterable[float], digits: int = 3) -> str:
    """One number, or the smallest and the largest."""
    known = [value for value in values if math.isfinite(value)] or [math.nan]
    return " to ".join(dict.fromkeys(number(v, digits) for v in (min(known), max(known))))


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Iterable[object]) -> str:
    *others, last = [str(item) for item in items] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def percentages(shares: list[float]) -> str:
    return span(round(100 * share, 1) for share in shares) + "%"


def stated(results: Iterable[Result], key: str) -> list[float]:
    """A number from each sidecar that has it."""
    return [value for result in results if (value := result.metadata.get(key)) is not None]


def varying_places(entities: Iterable[Mapping[str, str]]) -> list[str]:
    """Those of session, task and atlas that have several labels, and so must be told."""
    labelled = {item for each in entities for item in each.items()}
    return [key for key in ("ses", "task", "atlas") if sum(k == key for k, _ in labelled) > 1]
