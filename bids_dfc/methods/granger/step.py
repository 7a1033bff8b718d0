"""Sliding and static Granger causality, and each region's strength."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bids_dfc.connectivity.granger import deconvolution
from bids_dfc.connectivity.granger.kernels import check_order
from bids_dfc.connectivity.granger.pairs import (
    NOISE_ALPHA,
    estimable_frames,
    granger_stream,
    nominal_noise_rates,
    static_granger,
    strengths,
)
from bids_dfc.dynamics import Dynamics, Frames, frame_blocks, to_matrix
from bids_dfc.io.derivatives.tsv import series_text
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.regions import Regions
from bids_dfc.methods.granger.definitions import GrangerOptions
from bids_dfc.pipeline.estimator import Estimator
from bids_dfc.pipeline.fit import Fit
from bids_dfc.pipeline.frame_metrics import FrameMetrics, MetricBlocks
from bids_dfc.pipeline.run_job import RunJob, Series
from bids_dfc.pipeline.timeline import Timeline
from bids_dfc.reports.words import counted


def fit(job: RunJob, series: Series, frames: Frames) -> Fit:
    order = job.settings[GrangerOptions].granger_order
    prepare: Callable[[np.ndarray], np.ndarray] = np.asarray
    if _is_blind(job):
        prepare = partial(deconvolution.deconvolve, tr_s=job.clock.tr_s)
    static, p = static_granger(prepare(series.signals), order)
    rng = job.rng("granger noise")
    noise = nominal_noise_rates(series.raw, series.cleaner, order, rng, prepare)
    rates = {"Alpha": NOISE_ALPHA, "CleanedWhiteNoise": noise[0], "PhaseRandomised": noise[1]}
    return Fit(
        lambda signals: granger_stream(prepare(signals), frames, order),
        {"static": static, "pnominal": p},
        {"GrangerOrder": order, "Deconvolution": _is_blind(job), "NominalNoiseRate": rates},
    )


class Granger(Estimator):
    def timeline(self, job: RunJob) -> Timeline:
        timeline, order = super().timeline(job), job.settings[GrangerOptions].granger_order
        return replace(
            timeline, frames=estimable_frames(timeline.frames, job.cleaner().kept, order)
        )

    def check(self, job: RunJob) -> None:
        order = job.settings[GrangerOptions].granger_order
        check_order(order, job.windowing().window_volumes)
        timeline = self.planned_timeline(job)
        estimable = estimable_frames(timeline.frames, job.cleaner().kept, order)
        job.warn(*timeline.warnings)
        if job.settings.windows.taper != "none":
            job.warn("--taper does not apply to Granger causality: its windows are flat.")
        if lost := int((timeline.frames.valid & ~estimable.valid).sum()):
            job.warn(
                f"In {lost} windows censoring leaves too few consecutive volumes for Granger "
                f"causality of order {order}, so they are n/a. A longer --window would keep them."
            )
        if _is_blind(job):
            if job.regions:
                deconvolution.check_run(job.cleaner().kept, job.clock.tr_s)
            if any(method.needs_images for method in job.catalogue.chosen(job.settings)):
                job.warn("--deconvolve applies to Granger causality between regions, not to maps.")

    def write(self, job: RunJob, out: Writer) -> None:
        super().write(job, out)
        if not _is_blind(job):
            return
        for series in job.series():
            responses = deconvolution.estimate_responses(series.signals, job.clock.tr_s)
            sidecar = {
                "Description": "Each region's response to a brief event, from the event on.",
                "SamplingFrequency": deconvolution.BINS_PER_VOLUME / job.clock.tr_s,
            }
            named = out.named(atlas=series.atlas).of(self.measure)
            named.text("hrf.tsv", series_text(responses, series.regions.names), sidecar)
            if lost := (np.isnan(responses[0]) & ~np.isnan(series.signals).all(axis=0)).sum():
                job.warn(
                    f"In {counted(lost, 'region')} of {series.atlas} there is no peak from which "
                    "to estimate a response, so Granger causality is n/a there."
                )


def _is_blind(job: RunJob) -> bool:
    return job.settings[GrangerOptions].deconvolve == "blind"


class GrangerStrength(FrameMetrics):
    def thresholds(self, job: RunJob) -> tuple[float, ...]:
        return (0.0,)  # every edge counts, as the index is never negative

    def disk_bytes(self, job: RunJob) -> int:
        n_frames = 0 if job.settings.running.is_lean else job.windowing().count(job.clock.n_volumes)
        return sum(8 * n_frames * len(regions) for regions in job.regions.values())

    def memory_gb(self, job: RunJob) -> float:
        return self.estimator.memory_gb(job)

    def measure(self, job: RunJob, regions: Regions, dynamics: Dynamics) -> MetricBlocks:
        for frames, _, values in frame_blocks(dynamics):
            metrics = strengths(to_matrix(values, len(regions), directed=True))
            yield frames, {name: metric[:, None] for name, metric in metrics.items()}
