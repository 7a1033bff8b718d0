"""The condition-activated specific trajectory (Chang et al. 2024) and its comparison models.

Windows x edges may not fit in memory and a fit is cheap, so the windows are fitted again for each
pass: for the thresholds, for the counts that dynamic model 2 needs, and for the trajectory.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bids_dfc.connectivity.cast import thresholds
from bids_dfc.connectivity.cast.summaries import Summary, Tally
from bids_dfc.connectivity.cast.windows import FittedWindows
from bids_dfc.connectivity.gppi import Model
from bids_dfc.dynamics import Block, Stream, edge_count

MODELS = ("stationary", "dynamic1", "dynamic2", "cast", "cast2")


@dataclass(frozen=True, eq=False)
class Activation:
    """The outcome of the test over windows, for all conditions.

    ``cutoffs`` (signs x conditions) are one-sided nominal p values, NaN where no edge passed;
    ``p`` is signs x conditions x seeds x targets.
    """

    model: Model
    windows: FittedWindows
    p: np.ndarray
    cutoffs: np.ndarray

    @property
    def ever(self) -> np.ndarray:
        """Signs x conditions x seeds x targets: active in some window."""
        return thresholds.passes(self.p, self.cutoffs)

    def by_window(
        self, conditions: slice
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """Batches of kept windows: their positions, effects, and where t passes above and below.

        The arrays are windows x conditions x seeds x targets. An undefined effect is 0.
        """
        task, start, length = self.model.task, self.windows.start, self.windows.length
        freedom = task.degrees_of_freedom(start, length)
        critical = thresholds.critical_t(self.cutoffs[:, conditions], freedom).mT[..., None, None]
        for batch, fit in self.model.fit(start, length, np.eye(len(task.conditions))[conditions]):
            t = fit.t
            fit.effect[np.isnan(t)] = 0
            yield batch, fit.effect, t >= critical[0, batch], t <= -critical[1, batch]

    def lasting(self) -> np.ndarray:
        """Like :attr:`ever`, but active in at least half of the windows."""
        counts = np.zeros(self.p.shape, np.int32)
        for _, _, above, below in self.by_window(slice(None)):
            for count, active in zip(counts, (above, below), strict=True):
                for window in active:
                    count += window
        return 2 * counts >= len(self.windows.start)


def activation(
    model: Model, windows: FittedWindows, calibration: np.random.Generator | None = None
) -> Activation:
    """By the published rule, or calibrated on noise that is drawn from ``calibration``."""
    extremes = thresholds.extremes(model, windows)
    windows = windows.keeping(extremes.full_rank)
    if calibration is None:
        return Activation(model, windows, extremes.p, thresholds.published_cutoffs(extremes.p))
    cutoffs = thresholds.calibrated_cutoffs(extremes.p, model, windows, calibration)
    return Activation(model, windows, extremes.p, cutoffs)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One condition's trajectory. ``summaries``, by model, fill when the stream is consumed."""

    stream: Stream
    summaries: dict[str, Summary] = field(default_factory=dict)


def trajectory(windowed: Activation, condition: int, lasting: np.ndarray) -> Trajectory:
    """``lasting`` is ``windowed.lasting()``, which one pass gives for all conditions."""
    summaries: dict[str, Summary] = {}
    blocks = _blocks(windowed, condition, lasting[:, condition], summaries)
    stream = Stream(windowed.windows.frames, len(windowed.model.covered), True, blocks)
    return Trajectory(stream, summaries)


def stationary_summary(whole_run: Activation, condition: int) -> Summary:
    """From the activation of the whole run as one window."""
    tally = Tally(np.isfinite(whole_run.p[0, condition]))
    for _, effect, above, below in whole_run.by_window(slice(condition, condition + 1)):
        tally.add(effect[:, 0], (above | below)[:, 0])
    return _spread(tally.summary(), whole_run.model)


def _blocks(
    windowed: Activation, condition: int, lasting: np.ndarray, summaries: dict[str, Summary]
) -> Iterator[Block]:
    model, kept = windowed.model, np.flatnonzero(windowed.windows.kept)
    defined, ever = np.isfinite(windowed.p[0, condition]), windowed.ever[:, condition]
    cast, dynamic1, dynamic2 = Tally(defined), Tally(defined), Tally(defined)
    n_regions = len(model.covered)
    stored = (model.spread(defined.astype(float)) == 1)[~np.eye(n_regions, dtype=bool)]
    blank = np.full((1, edge_count(n_regions, True)), np.nan, np.float32)
    for frame in np.flatnonzero(~windowed.windows.kept):
        yield slice(frame, frame + 1), slice(None), blank
    for batch, *arrays in windowed.by_window(slice(condition, condition + 1)):
        effect, above, below = (array[:, 0] for array in arrays)
        dynamic1.add(effect, (effect > 0) & ever[0] | (effect < 0) & ever[1])
        dynamic2.add(effect, above & lasting[0] | below & lasting[1])
        for frame, values in zip(kept[batch], cast.add(effect, above | below), strict=True):
            row = blank.copy()
            row[0][stored] = values[defined] + 0.0  # adding 0 turns -0 into 0
            yield slice(frame, frame + 1), slice(None), row
    summaries["dynamic1"] = _spread(dynamic1.summary(), model)
    summaries["dynamic2"] = _spread(dynamic2.summary(), model)
    summaries["cast"] = _spread(cast.summary(), model)
    summaries["cast2"] = _spread(cast.summary(with_zeros=True), model)


def _spread(summary: Summary, model: Model) -> Summary:
    """Over all the atlas's regions."""
    levels = {name: np.full(len(model.covered), np.nan) for name in summary.levels}
    for name, values in summary.levels.items():
        levels[name][model.covered] = values
    return Summary({name: model.spread(m) for name, m in summary.matrices.items()}, levels)
