"""Thresholds an estimator's frames, and measures the graphs."""

from dataclasses import replace

from bids_dfc.dynamics import Dynamics
from bids_dfc.io.regions import Regions
from bids_dfc.methods.graph.definitions import GraphOptions
from bids_dfc.networks.metrics import GraphRecipe, is_nodal, metric_blocks
from bids_dfc.pipeline.frame_metrics import FrameMetrics, MetricBlocks
from bids_dfc.pipeline.run_job import RunJob
from bids_dfc.pipeline.steps import BASE_MEMORY_GB, GB

_BYTES_PER_ROW = 90


class GraphMetrics(FrameMetrics):
    def check(self, job: RunJob) -> None:
        for regions in job.regions.values():
            self._recipe(job, regions)
        job.warn(*job.settings[GraphOptions].null_bias())

    def disk_bytes(self, job: RunJob) -> int:
        graphs = job.settings[GraphOptions]
        n_graphs = self.estimator.windowing(job).count(job.clock.n_volumes) * len(graphs.thresholds)
        n_conditions = 1 + len(self.estimator.planned_timeline(job).masks)
        course_bytes = 0 if job.settings.running.is_lean else 4 * n_graphs
        return sum(
            (course_bytes + _BYTES_PER_ROW * n_conditions) * len(regions)
            if is_nodal(metric)
            else 8 * n_graphs
            for metric in graphs.metrics
            for regions in job.regions.values()
        )

    def memory_gb(self, job: RunJob) -> float:
        per_thread = 0.1 + 8000 * job.most_regions * len(self.thresholds(job)) / GB
        return max(self.estimator.memory_gb(job), BASE_MEMORY_GB + job.threads * per_thread)

    def thresholds(self, job: RunJob) -> tuple[float, ...]:
        return job.settings[GraphOptions].thresholds

    def constant_metrics(self, job: RunJob) -> list[str]:
        return ["degree"] if job.settings[GraphOptions].threshold_method == "cost" else []

    def measure(self, job: RunJob, regions: Regions, dynamics: Dynamics) -> MetricBlocks:
        return metric_blocks(dynamics, self._recipe(job, regions), job.threads)

    def measure_nodal(self, job: RunJob, regions: Regions, dynamics: Dynamics) -> MetricBlocks:
        recipe = self._recipe(job, regions)
        nodal = tuple(filter(is_nodal, recipe.metrics))
        return metric_blocks(dynamics, replace(recipe, metrics=nodal))

    def _recipe(self, job: RunJob, regions: Regions) -> GraphRecipe:
        graphs = job.settings[GraphOptions]
        return GraphRecipe(
            graphs.thresholds,
            graphs.threshold_method,
            graphs.metrics,
            graphs.absolute_values,
            graphs.random_graphs,
            graphs.null_graphs,
            job.settings.nulls.random_seed,
            regions.networks,
        )
