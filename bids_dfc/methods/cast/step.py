"""Fits and thresholds the windows, and writes each condition's trajectory and summaries."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from bids_dfc.connectivity.cast import trajectories as cast
from bids_dfc.connectivity.cast.summaries import STATISTICS, Summary
from bids_dfc.connectivity.cast.thresholds import FDR, published_noise_rate
from bids_dfc.connectivity.cast.windows import FittedWindows, as_one_window, select_windows
from bids_dfc.connectivity.gppi import Model, Task
from bids_dfc.dynamics import edge_count
from bids_dfc.io.derivatives.dynamics_file import store_stream
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.events import Events
from bids_dfc.methods.cast.definitions import CAST, HIERARCHY_KEYS, CastOptions
from bids_dfc.methods.gppi import model as gppi
from bids_dfc.networks.hierarchy import HIERARCHIES, METRICS, global_metrics
from bids_dfc.pipeline.run_job import RunJob, Series
from bids_dfc.pipeline.steps import Work
from bids_dfc.pipeline.timeline import condition_labels, stored_timeline

_HIERARCHY_BYTES_PER_ROW = 70


class Cast(Work[RunJob]):
    def check(self, job: RunJob) -> None:
        if not _windows(job, gppi.read_task(job)[1]).kept.any():
            job.warn(
                "Censoring leaves CAST no window to fit, so its results over time are n/a. Raise "
                "--fd-threshold or lower --min-window-fraction."
            )
        if job.settings.windows.taper != "none":
            job.warn("--taper does not apply to CAST, whose windows are rectangular.")
        if job.settings.nulls.surrogates:
            job.warn(
                "--surrogates does not apply to CAST, which writes no pvariance. Its own test "
                "against noise is --cast-threshold calibrated."
            )

    def disk_bytes(self, job: RunJob) -> int:
        n_windows, n_models = job.windowing().count(job.clock.n_volumes), len(cast.MODELS)
        per_condition = job.relmat_bytes(n_models * len(STATISTICS)) + sum(
            (4 * n_windows + 8) * edge_count(n, True)
            + n_models * len(HIERARCHIES) * _HIERARCHY_BYTES_PER_ROW * (n + len(METRICS))
            for n in map(len, job.regions.values())
        )
        return len(_written(gppi.read_task(job)[0])) * per_condition

    def memory_gb(self, job: RunJob) -> float:
        return gppi.model_memory_gb(job, matrices_per_condition=28, other_matrices=50)

    def write(self, job: RunJob, out: Writer) -> None:
        events, task = gppi.read_task(job)
        windows = _windows(job, task)
        for series, model in gppi.run_models(job, task):
            named = out.named(atlas=series.atlas).of(CAST)
            _write_atlas(job, events, series, model, windows, named)


def _windows(job: RunJob, task: Task) -> FittedWindows:
    return select_windows(task, job.windowing().frames(task.cleaner.kept, job.clock))


def _written(events: Events) -> list[str]:
    return [name for name in gppi.chosen_conditions(events) if name in events.modelled]


def _write_atlas(
    job: RunJob, events: Events, series: Series, model: Model, windows: FittedWindows, out: Writer
) -> None:
    calibrated = job.settings[CastOptions].cast_threshold == "calibrated"
    rng = job.rng("cast", series.atlas)
    windowed = cast.activation(model, windows, rng if calibrated else None)
    stationary = cast.activation(model, as_one_window(model.task), rng if calibrated else None)
    windows, lasting = windowed.windows, windowed.lasting()
    if not windows.kept.any() and windows.dropped()["RankDeficient"]:
        job.warn(
            "No window's design has full rank, so CAST's results over time are n/a. Look for a "
            "region whose signal is flat for long stretches, or lengthen --window."
        )
    noise_rates = None if calibrated else published_noise_rate(model, windows, rng)
    if noise_rates is not None and (noise_rates > FDR).any():
        job.warn(
            "CAST's published threshold also marks edges in pure noise, often nearly all "
            "(NoiseRate in the sidecars). --cast-threshold calibrated holds the FDR at 5% on "
            "stationary noise."
        )
    out = out.described(gppi.describe_model(job, model) | _describe_windows(windows))
    timeline = stored_timeline(job)
    # The model needs the confounds, which are not stored. But a trajectory is mostly zeros.
    is_lean = job.settings.running.is_lean
    labels, names, rows = condition_labels(events), series.regions.names, []
    for condition in _written(events):
        index = list(model.task.conditions).index(condition)
        sidecar = {"Condition": condition, "Threshold": job.settings[CastOptions].cast_threshold}
        test = _describe_test(windowed, index)
        if noise_rates is not None:
            test["NoiseRate"] = noise_rates[index]
        of_condition = out.named(cond=labels[condition]).described(sidecar)
        path = cast.trajectory(windowed, index, lasting)
        described = {"Directed": True, "FisherZ": False, **test, **timeline.described()}
        with of_condition.hdf5("dynamics", described) as file:
            blocks = store_stream(
                file, path.stream, names, timeline.masks, "compressed" if is_lean else "plain"
            )
            deque(blocks, maxlen=0)
        summaries = {"stationary": cast.stationary_summary(stationary, index), **path.summaries}
        for name, summary in summaries.items():
            model_test = _describe_test(stationary, index) if name == "stationary" else test
            _write_summary(name, summary, names, of_condition.described(model_test))
        rows += [(labels[condition], *row) for row in _hierarchy_rows(summaries, names)]
    columns = dict(zip((*HIERARCHY_KEYS, "value"), zip(*rows, strict=True), strict=True))
    conditions = {labels[name]: name for name in _written(events)}
    out.table("hierarchy", columns, {"Conditions": conditions})


def _write_summary(model: str, summary: Summary, names: tuple[str, ...], out: Writer) -> None:
    """The comparison models serve the paper's tables, and are spared the edgewise group tests."""
    out = out if model == "cast" else out.untested()
    for stat, matrix in summary.matrices.items():
        named = out.named(model=None if model == "cast" else model, stat=stat)
        named.relmat(matrix, names, True, {"Model": model})


def _hierarchy_rows(
    summaries: dict[str, Summary], names: tuple[str, ...]
) -> Iterator[tuple[str, str, str, str | None, float]]:
    for model in cast.MODELS:
        for hierarchy, levels in summaries[model].levels.items():
            for metric, value in global_metrics(levels).items():
                yield model, hierarchy, metric, None, value
            for region, level in zip(names, levels, strict=True):
                yield model, hierarchy, "D", region, level


def _describe_windows(windows: FittedWindows) -> dict[str, object]:
    return {
        "WindowVolumes": windows.length,
        "Windows": len(windows.kept),
        "KeptWindows": windows.kept.sum(),
        "DroppedWindows": windows.dropped(),
    }


def _describe_test(activation: cast.Activation, condition: int) -> dict[str, object]:
    n_edges = np.isfinite(activation.p[0, condition]).sum()
    n_active = activation.ever[:, condition].any(axis=0).sum()
    return {
        "FDR": FDR,
        "NominalP": dict(
            zip(("Positive", "Negative"), activation.cutoffs[:, condition], strict=True)
        ),
        "ActiveShare": n_active / n_edges if n_edges else None,
    }
