"""Phase coherence, and the Kuramoto order parameter of all regions and of each network."""

from functools import partial

import numpy as np

from bids_dfc.connectivity.phase import coherent_volumes, order_parameter, phase_stream
from bids_dfc.dynamics import Frames
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.measures import MISSING
from bids_dfc.methods.phase.definitions import PHASE
from bids_dfc.pipeline.estimator import OnFrames
from bids_dfc.pipeline.fit import Fit
from bids_dfc.pipeline.run_job import RunJob, Series
from bids_dfc.signals.phases import band_warnings, margin_volumes, phasors
from bids_dfc.stats.moments import masked_moments

_ORDER = "The Kuramoto order parameter of all regions, at each volume."
_SYNCHRONY = (
    "The mean (synchrony) and SD (metastability) of the Kuramoto order parameter over time. "
    "Where network is n/a, it is of all regions."
)


def estimable(job: RunJob, frames: Frames, kept: np.ndarray) -> np.ndarray:
    return coherent_volumes(kept, margin_volumes(job.clock.tr_s))


def check_band(job: RunJob) -> None:
    job.warn(*band_warnings(job.cleaner().filter.band_hz))


def fit(job: RunJob, series: Series, frames: Frames) -> Fit:
    margin = margin_volumes(job.clock.tr_s)
    stream = partial(phase_stream, frames=frames, margin=margin)
    return Fit(stream, metadata={"MarginVolumes": margin})


class Synchrony(OnFrames):
    def write(self, job: RunJob, out: Writer) -> None:
        timeline = self.estimator.timeline(job)
        for series in job.series():
            unit = phasors(series.signals, margin_volumes(job.clock.tr_s))
            networks = np.array(series.regions.networks)
            names = [name for name in dict.fromkeys(networks.tolist()) if name]
            members = [unit, *(unit[:, networks == name] for name in names)]
            order = np.column_stack([order_parameter(network) for network in members])
            everything = [(slice(None), slice(None), order)]
            moments = masked_moments(everything, timeline.selections(), len(members))
            parts = (
                {
                    "network": [MISSING, *names],
                    "condition": [label] * len(members),
                    "n_frames": moment.count.astype(int),
                    "synchrony": moment.mean,
                    "metastability": np.sqrt(moment.variance),
                }
                for label, moment in moments.items()
            )
            named = out.named(atlas=series.atlas).of(PHASE)
            named.long_table(
                "synchrony", parts, {"Description": _SYNCHRONY, **timeline.described()}
            )
            course = {"time": timeline.frames.time, "order": order[:, 0]}
            named.table("order", course, {"Description": _ORDER})
