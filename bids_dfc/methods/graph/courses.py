"""Each graph metric's group mean and standard error, over time and over the average block."""

from collections.abc import Iterator, Sequence

import numpy as np

from bids_dfc.group.cohort import Cohort
from bids_dfc.group.thresholds import CommonThresholds
from bids_dfc.io.derivatives.dynamics_file import open_hdf5, read_frames, read_strings
from bids_dfc.io.derivatives.graph_files import (
    defined_by_metric,
    metric_names,
    open_metrics,
    time_course,
)
from bids_dfc.io.derivatives.results import Result, beside, by_entity
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.names import join_entities
from bids_dfc.measures import MISSING
from bids_dfc.pipeline.steps import BASE_MEMORY_GB, GB, Work
from bids_dfc.reports.frames import stored_clock
from bids_dfc.signals.epochs import block_average, block_lags
from bids_dfc.signals.trials import Trials, block_response, boxcar
from bids_dfc.stats.group.courses import CourseMeans
from bids_dfc.stats.group.design import sorted_levels
from bids_dfc.stats.group.subjects import Row
from bids_dfc.threads import slices

_DESIGN_COLUMNS = ("boxcar", "response", "mask")
_ROWS_PER_PART = 50_000
_BYTES_PER_VALUE, _BYTES_PER_GROUP, _MOST_GROUPS = 130, 30, 4


class GraphCourses(Work[Cohort]):
    def memory_gb(self, cohort: Cohort) -> float:
        with open_hdf5(cohort.results[0].path) as file:
            n_values = len(file["time"]) * len(_column_labels(cohort.results[0])["metric"])
        n_groups = len(set(_groups(cohort, cohort.results).values()))
        return (
            BASE_MEMORY_GB + 0.1 + (_BYTES_PER_VALUE + _BYTES_PER_GROUP * n_groups) * n_values / GB
        )

    def write(self, cohort: Cohort, out: Writer) -> None:
        shared = CommonThresholds(cohort.results, cohort.catalogue.remake).shared
        for session, runs in by_entity(cohort.results, "ses").items():
            _write_courses(
                cohort, runs, shared, out.named(ses=session, meas=runs[0].entities["meas"])
            )


def _groups(cohort: Cohort, runs: Sequence[Result]) -> dict[str, str]:
    """The level of each subject of the model, unless there are too many levels to draw."""
    if not (factor := cohort.grouping):
        return {}
    rows = cohort.model.included(Row.of(run.entities) for run in runs)
    levels = {row.subject: cohort.model.columns[factor][row] for row in rows}
    return levels if len(set(levels.values())) <= _MOST_GROUPS else {}


def _blocks(run: Result) -> list[tuple[str, Trials]]:
    return [(condition, blocks) for condition, blocks in run.blocks.items() if len(blocks)]


def _write_courses(
    cohort: Cohort, runs: list[Result], shared: dict[str, np.ndarray], out: Writer
) -> None:
    labels, groups = _column_labels(runs[0]), _groups(cohort, runs)
    n_columns = len(labels["metric"])
    times_s, lags_s, kind_of = _time_axes(runs)
    over_time = {kind: CourseMeans((len(t), n_columns)) for kind, t in times_s.items()}
    over_block = {
        condition: CourseMeans((len(lags), n_columns + len(_DESIGN_COLUMNS)))
        for condition, lags in lags_s.items()
    }
    # Only the courses that the page draws are split.
    key, axes_s, drawn = (
        ("condition", lags_s, over_block) if lags_s else ("runs", times_s, over_time)
    )
    by_group = {
        level: {name: CourseMeans(means.shape) for name, means in drawn.items()}
        for level in sorted_levels(groups.values())
    }
    for subject, subject_runs in by_entity(runs, "sub").items():
        for run in subject_runs:
            with open_metrics(run.path, cohort.catalogue.remake) as file:
                time_s, valid = file["time"][()], file["valid"][()].astype(bool)
                courses = np.hstack(
                    [time_course(file[name], valid, shared[name]) for name in metric_names(file)]
                )
            over_time[kind_of[run.run_name]].add_run(courses)
            for condition, blocks in _blocks(run):
                values = np.column_stack([courses, _design(run, condition, blocks)])
                averaged = block_average(values, time_s, blocks.onset_s, lags_s[condition])
                over_block[condition].add_run(averaged)
        if subject in groups:
            for name, means in drawn.items():
                by_group[groups[subject]][name].group.add(means.subject_mean)
        for means in (*over_time.values(), *over_block.values()):
            means.end_subject()
    described = {
        "Conditions": {k: v for run in runs for k, v in run.metadata["Conditions"].items()}
    }
    parts = _long_parts("runs", times_s, labels, over_time)
    out.named(desc="timecourse").long_table("graph", parts, described)
    if over_block:
        parts = _long_parts("condition", lags_s, labels, over_block)
        out.named(desc="blockaverage").long_table("graph", parts, described)
    if by_group:
        parts = (
            {"group": np.full(len(part["time"]), level, dtype=object), **part}
            for level, of_level in by_group.items()
            for part in _long_parts(key, axes_s, labels, of_level)
        )
        out.named(desc="bygroup").long_table("graph", parts, described)


def _column_labels(run: Result) -> dict[str, np.ndarray]:
    with open_hdf5(run.path) as file:
        regions = read_strings(file, "regions")
        pairs = [
            (name, region)
            for name, defined in defined_by_metric(file).items()
            for region in (regions if defined.shape[1] > 1 else (MISSING,))
        ]
    return dict(zip(("metric", "region"), np.array(pairs, dtype=object).T, strict=True))


def _time_axes(
    runs: list[Result],
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], dict[str, str]]:
    """The times of each kind of run, the lags of each condition, and each run's kind.

    Runs of another direction or number often order their blocks differently, so only runs with
    the same entities and the same frame times are averaged over time.
    """
    times_s: dict[str, np.ndarray] = {}
    durations_s: dict[str, list[float]] = {}
    kind_of, step_s = {}, np.inf
    for run in runs:
        with open_hdf5(run.path) as file:
            time_s = file["time"][()]
        step_s = min(step_s, np.diff(time_s).min(initial=np.inf))
        entities = {key: value for key, value in run.run_entities.items() if key != "sub"}
        kind, variant = join_entities(entities), 1
        while not _same_clock(times_s.get(kind, time_s), time_s):
            variant += 1
            kind = join_entities(entities | {"clock": str(variant)})
        times_s[kind] = max(times_s.get(kind, time_s), time_s, key=len)
        kind_of[run.run_name] = kind
        for condition, blocks in _blocks(run):
            durations_s.setdefault(condition, []).extend(blocks.duration_s)
    lags_s = {c: block_lags(float(np.median(d)), step_s) for c, d in durations_s.items()}
    return times_s, lags_s, kind_of


def _same_clock(first_s: np.ndarray, second_s: np.ndarray) -> bool:
    """Equal over their common length, but for slice timings that differ by milliseconds."""
    shared = min(len(first_s), len(second_s))
    return np.allclose(first_s[:shared], second_s[:shared], rtol=0, atol=0.05)


def _design(run: Result, condition: str, blocks: Trials) -> np.ndarray:
    """The boxcar, the modelled response and the mask at each frame."""
    frames, masks = read_frames(beside(run, "dynamics.h5").path)
    clock = stored_clock(run, int(frames.stop[-1]))
    response = np.interp(frames.time, clock.times_s, block_response(blocks, clock))
    return np.column_stack([boxcar(blocks, frames.time), response, masks[condition]])


def _long_parts(
    key: str,
    times_s: dict[str, np.ndarray],
    labels: dict[str, np.ndarray],
    courses: dict[str, CourseMeans],
) -> Iterator[dict[str, np.ndarray]]:
    """The courses as parts of a long table, whose column ``key`` tells them apart."""
    n_columns = len(labels["metric"])
    for value, means in courses.items():
        time_s, group = times_s[value], means.group
        arrays = {"n": group.count, "mean": group.mean, "se": group.standard_error}
        arrays = {name: array.reshape(means.shape).T for name, array in arrays.items()}
        design = dict(zip(_DESIGN_COLUMNS, arrays["mean"][n_columns:], strict=False))
        for part in slices(n_columns, _ROWS_PER_PART // len(time_s)):
            size = part.stop - part.start
            yield {
                **{name: np.repeat(column[part], len(time_s)) for name, column in labels.items()},
                key: np.full(size * len(time_s), value, dtype=object),
                "time": np.tile(time_s, size),
                **{name: array[part].ravel() for name, array in arrays.items()},
                **{name: np.tile(column, size) for name, column in design.items()},
            }
