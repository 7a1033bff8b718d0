"""The tables of states: every frame's label, each subject's summaries, and their means."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bids_dfc.group.cohort import Cohort
from bids_dfc.group.covariates import SESSION
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.names import RUN_ENTITIES
from bids_dfc.measures import MISSING, WHOLE_RUN
from bids_dfc.methods.states.frames import RunFrames
from bids_dfc.states.visits import NO_STATE, Visits, count_visits
from bids_dfc.stats.group.subjects import Row
from bids_dfc.stats.moments import Moments

Columns = dict[str, Any]
_UNITS = {"dwell_time": {"Units": "s"}, "switch_rate": {"Units": "1/min"}}


@dataclass(frozen=True, eq=False)
class _Subject:
    """One subject and session, or one run, with its visits by condition."""

    entities: dict[str, str]
    visits: dict[str, Visits]


def write_tables(
    cohort: Cohort, runs: Sequence[RunFrames], labels: Sequence[np.ndarray], k: int, out: Writer
) -> None:
    _write_labels(runs, labels, out.named(desc="labels"))
    subjects = _pooled(runs, labels, k, ("sub", "ses"))
    parts = [("summary", subjects, _summary, _UNITS), ("transitions", subjects, _transitions, {})]
    if cohort.settings.explores:
        parts.append(("runs", _pooled(runs, labels, k, RUN_ENTITIES), _summary, _UNITS))
        _write_groups(cohort, subjects, out.named(desc="groups"))
    for desc, pools, columns_of, sidecar in parts:
        tables = ((pool.entities, columns_of(pool)) for pool in pools)
        keys = _entity_keys(pool.entities for pool in pools)
        _write_stacked(out.named(desc=desc), keys, tables, sidecar)


def _write_groups(cohort: Cohort, subjects: Sequence[_Subject], out: Writer) -> None:
    """All subjects, then those of the model by the levels of each of its factors."""
    groups: dict[tuple[str, str, str, str], list[Visits]] = {}
    for subject in subjects:
        session = subject.entities.get("ses", MISSING)
        for factor, level in [(MISSING, MISSING), *_levels(cohort, subject.entities)]:
            for condition, visits in subject.visits.items():
                groups.setdefault((session, factor, level, condition), []).append(visits)
    parts = []
    for names, group in sorted(
        groups.items(), key=lambda item: (item[0][1] != MISSING, item[0][:3])
    ):
        for feature, values in (
            ("occupancy", [visits.occupancy for visits in group]),
            ("dwell_time", [visits.dwell_s for visits in group]),
        ):
            moments, states = Moments(len(values[0])), _state_names(group[0])
            moments.add(np.array(values))
            keys = zip(("ses", "factor", "level", "condition"), names, strict=True)
            parts.append(
                {key: [name] * len(states) for key, name in keys}
                | {"state": states, "feature": [feature] * len(states), "n": moments.count}
                | {"mean": moments.mean, "sd": moments.variance**0.5, "se": moments.standard_error}
            )
    out.long_table("states", parts, {"Description": "Plain means. dwell_time is in seconds."})


def _levels(cohort: Cohort, entities: Mapping[str, str]) -> list[tuple[str, str]]:
    covariates, rows = cohort.model.covariates, cohort.model.included([Row.of(entities)])
    factors = [factor for factor in covariates.factors if factor != SESSION]
    return [(factor.column, covariates.values[factor][row]) for factor in factors for row in rows]


def _write_labels(runs: Sequence[RunFrames], labels: Sequence[np.ndarray], out: Writer) -> None:
    tables = (
        (
            run.result.run_entities,
            {"time": run.frames.time, "state": np.where(states == NO_STATE, np.nan, states + 1)},
        )
        for run, states in zip(runs, labels, strict=True)
    )
    keys = _entity_keys(run.result.run_entities for run in runs)
    _write_stacked(out, keys, tables, {"time": {"Units": "s"}})


def _entity_keys(entities: Iterable[Mapping[str, str]]) -> list[str]:
    present = {key for found in entities for key in found}
    return [key for key in RUN_ENTITIES if key in present]


def _write_stacked(
    out: Writer,
    keys: Sequence[str],
    tables: Iterable[tuple[Mapping[str, str], Columns]],
    metadata: Mapping[str, Any],
) -> None:
    """One table after another, each led by its entities, so that the whole is never in memory."""
    parts = (
        {key: [entities.get(key)] * len(columns["state"]) for key in keys} | columns
        for entities, columns in tables
    )
    out.long_table("states", parts, metadata)


def _pooled(
    runs: Sequence[RunFrames], labels: Sequence[np.ndarray], k: int, keys: Sequence[str]
) -> list[_Subject]:
    """The runs that share these entities, with their counts added."""
    subjects: dict[tuple[Any, ...], _Subject] = {}
    for run, states in zip(runs, labels, strict=True):
        entities = {key: v for key, v in run.result.entities.items() if key in keys}
        visits = subjects.setdefault(tuple(entities.items()), _Subject(entities, {})).visits
        for condition, found in _run_visits(run, states, k):
            visits[condition] = visits[condition] + found if condition in visits else found
    return list(subjects.values())


def _run_visits(run: RunFrames, states: np.ndarray, k: int) -> Iterator[tuple[str, Visits]]:
    time_s = run.frames.time
    step_s = float(time_s[1] - time_s[0]) if len(time_s) > 1 else np.nan
    yield WHOLE_RUN, count_visits(states, k, step_s)
    for condition, mask in run.masks.items():
        yield condition, count_visits(np.where(mask, states, NO_STATE), k, step_s)


def _summary(subject: _Subject) -> Columns:
    return _stack(
        [
            {
                "condition": np.full(len(visits.frames), condition, object),
                "state": _state_names(visits),
                "n_frames": visits.frames,
                "n_visits": visits.count,
                "occupancy": visits.occupancy,
                "dwell_time": visits.dwell_s,
                "switch_rate": np.full(len(visits.frames), visits.switches_per_minute),
            }
            for condition, visits in subject.visits.items()
        ]
    )


def _transitions(subject: _Subject) -> Columns:
    return _stack(
        [
            {
                "condition": np.full(visits.steps.size, condition, object),
                "state": np.repeat(_state_names(visits), len(visits.frames)),
                "next_state": np.tile(_state_names(visits), len(visits.frames)),
                "count": visits.steps.ravel(),
                "probability": visits.probabilities.ravel(),
            }
            for condition, visits in subject.visits.items()
        ]
    )


def _state_names(visits: Visits) -> np.ndarray:
    return np.array([str(state + 1) for state in range(len(visits.frames))], object)


def _stack(tables: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
