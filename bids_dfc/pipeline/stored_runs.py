"""What can be rebuilt of a run from its stored files, without the input folder."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bids_dfc.dynamics import Block, Frames
from bids_dfc.io.derivatives.dynamics_file import load, read_frames
from bids_dfc.io.derivatives.results import Result, beside, result_at
from bids_dfc.io.derivatives.signals_file import read_signals
from bids_dfc.io.derivatives.tsv import read_series
from bids_dfc.io.readers.series import TextReader
from bids_dfc.io.runs import Run
from bids_dfc.pipeline.catalogue import Catalogue, Method
from bids_dfc.pipeline.estimator import Estimator
from bids_dfc.pipeline.fit import Fit
from bids_dfc.pipeline.frame_metrics import FrameMetrics, MetricBlocks
from bids_dfc.pipeline.preparation import WINDOW_OPTIONS
from bids_dfc.pipeline.run_job import RunJob, Series
from bids_dfc.reports.frames import stored_clock, stored_frames
from bids_dfc.settings import build_settings, options_of
from bids_dfc.signals.arrays import kept_volumes
from bids_dfc.signals.cleaning import Cleaner
from bids_dfc.signals.clock import Clock
from bids_dfc.signals.filters import Filter
from bids_dfc.signals.masks import MaskRule
from bids_dfc.signals.trials import concatenated
from bids_dfc.signals.windows import volumes_in


def stored_signals(result: Result) -> np.ndarray:
    """The cleaned signals of the run and atlas of any result."""
    return read_series(result.sibling("timeseries.tsv").path)


def refit(dynamics: Result, signals: np.ndarray, frames: Frames, catalogue: Catalogue) -> Fit:
    """The estimator of these dynamics, set up for the run's cleaned signals at these frames."""
    job = _stored_job(dynamics, catalogue)
    method = catalogue.chosen(job.settings)[0]
    assert method.estimator
    ((atlas, regions),) = job.regions.items()
    no_confounds = np.zeros((len(signals), 0))
    untouched = Cleaner(kept_volumes(signals), 0, no_confounds, Filter(job.clock.tr_s))
    series = Series(atlas, regions, signals, untouched, signals)
    return Estimator.of(method.estimator(job.settings)).fit(job, series, frames)


def left_out_values(path: Path, catalogue: Catalogue) -> Iterable[Block] | MetricBlocks:
    """The frames of a lean ``_dynamics.h5``, or the nodal metrics of a lean ``_graph.h5``."""
    result = result_at(path)
    if result.ending == "dynamics.h5":
        signals = stored_signals(result)
        return refit(result, signals, read_frames(path)[0], catalogue).stream(signals).blocks
    job = _stored_job(result, catalogue, *(m for m in catalogue.methods if m.metrics))
    metrics = {
        step.name: step
        for method in catalogue.chosen(job.settings)
        for step in catalogue.last_steps(method, job.settings)
    }[f"{result.entities['meas']}_graph"].work()
    assert isinstance(metrics, FrameMetrics)
    dynamics = load(beside(result, "dynamics.h5").path, catalogue.remake)
    return metrics.measure_nodal(job, job.regions[result.entities["atlas"]], dynamics)


def _stored_job(result: Result, catalogue: Catalogue, *others: Method) -> RunJob:
    """A job with the settings that the result had for its estimator and these other methods."""
    estimator, stored = catalogue.estimator_of(result.entities["meas"]), result.metadata["Settings"]
    if estimator is None:
        raise LookupError(f"this version has no estimator of {result.entities['meas']}")
    used = (estimator, *others)
    groups = [group for method in used for group in method.options]
    names = {"random_seed", *WINDOW_OPTIONS, *options_of(*groups)}
    given = {name: stored[name] for name in names if stored.get(name) not in (None, [])}
    given["analyses"] = [method.name for method in used]
    settings = build_settings(given, groups=catalogue.option_groups)
    atlas = result.entities["atlas"]
    extracted = read_signals(result.sibling("signals.h5").path).extracted
    clock = stored_clock(result, len(extracted.signals))
    run = Run(result.path.parent, result.run_entities, TextReader(), {atlas: result.path}, clock)
    regions = {atlas: extracted.regions}
    return RunJob(run, settings, result.path.parent, regions, catalogue=catalogue)


def volume_masks(timeline: Result, clock: Clock) -> dict[str, np.ndarray]:
    """Each condition's volumes, from a table of windows or from dynamics.

    They follow from the blocks in the sidecar, as for an estimator with one frame per volume.
    Where those do not tell, a volume belongs to the conditions of the frames that hold it.
    """
    options, blocks = timeline.metadata["Settings"], timeline.blocks
    rule = MaskRule(options["mask_rule"], options["activation_level"], options["window_coverage"])
    volumes, masks = np.arange(clock.n_volumes), {}
    for label in timeline.metadata["Conditions"]:
        if label in blocks:
            masks[label] = rule.mask(rule.presence(blocks[label], clock), volumes, volumes + 1)
        elif not (options["conditions"] or options["condition_mask"]):
            absence = rule.absence(concatenated(blocks.values()), clock)
            masks[label] = rule.mask(absence, volumes, volumes + 1)
        else:
            frames, of_frames = stored_frames(timeline)
            masks[label] = volumes_in(frames, of_frames[label], clock.n_volumes)
    return masks
