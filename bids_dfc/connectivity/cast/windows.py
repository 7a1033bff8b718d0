"""Which windows CAST can fit, and why it drops the others."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bids_dfc.connectivity.gppi import (
    CONSTANT_RANGE,
    FEWER_CONDITIONS,
    MIN_DEGREES_OF_FREEDOM,
    Task,
    are_collinear,
)
from bids_dfc.dynamics import Frames
from bids_dfc.errors import DataError

CENSORED, CONSTANT_CONDITION, RANK_DEFICIENT = REASONS = (
    "Censored",
    "ConstantCondition",
    "RankDeficient",
)


@dataclass(frozen=True, eq=False)
class FittedWindows:
    """All the windows of a run. ``reason`` is "" for one that is kept."""

    windows: Frames
    reason: np.ndarray

    @property
    def length(self) -> int:
        return int(self.windows.stop[0] - self.windows.start[0])

    @property
    def kept(self) -> np.ndarray:
        return self.reason == ""

    @property
    def start(self) -> np.ndarray:
        """The first volume of each kept window."""
        return self.windows.start[self.kept]

    @property
    def frames(self) -> Frames:
        return replace(self.windows, valid=self.kept)

    def dropped(self) -> dict[str, int]:
        return {reason: int(np.sum(self.reason == reason)) for reason in REASONS}

    def keeping(self, full_rank: np.ndarray) -> "FittedWindows":
        """Without those of the kept windows whose design turned out to lack full rank."""
        reason = self.reason.copy()
        reason[np.flatnonzero(self.kept)[~full_rank]] = RANK_DEFICIENT
        return replace(self, reason=reason)


def select_windows(task: Task, windows: Frames) -> FittedWindows:
    """By the task alone. Raises if no window could be fitted even without censoring."""
    length = int(windows.stop[0] - windows.start[0])
    _check_length(task, length)
    _check_timing(task, windows, length)
    usable = windows.valid & (
        task.degrees_of_freedom(windows.start, length) >= MIN_DEGREES_OF_FREEDOM
    )
    reason = np.full(len(windows), CENSORED, object)
    for index in np.flatnonzero(usable):
        volumes = slice(windows.start[index], windows.stop[index])
        reason[index] = _fault(task.responses[volumes][task.cleaner.kept[volumes]])
    return FittedWindows(windows, reason)


def as_one_window(task: Task) -> FittedWindows:
    """The whole run, for the stationary model."""
    stop, centre_s = task.clock.n_volumes, task.clock.times_s.mean()
    frames = Frames(np.array([0]), np.array([stop]), np.array([centre_s]), np.array([True]))
    return FittedWindows(frames, np.array([""], object))


def _fault(responses: np.ndarray) -> str:
    """Judged before cleaning, because a filter leaves ripples in a regressor that was flat."""
    if np.ptp(responses, axis=0).min() < CONSTANT_RANGE:
        return CONSTANT_CONDITION
    return RANK_DEFICIENT if are_collinear(responses) else ""


def _check_length(task: Task, length: int) -> None:
    needed = math.ceil((task.n_columns + MIN_DEGREES_OF_FREEDOM) / task.free_share - 1e-9)
    if length < needed:
        left = length * task.free_share
        cleaned = f", which cleaning leaves {left:.1f} degrees of freedom,"
        window = f"A window of {length} volumes{cleaned if left < length - 1 else ''}"
        raise DataError(
            f"{window} cannot support the {task.n_columns} regressors of "
            f"{len(task.conditions)} conditions.",
            f"Give a --window of at least {needed}tr, {FEWER_CONDITIONS}.",
        )


def _check_timing(task: Task, windows: Frames, length: int) -> None:
    def fits(start: np.ndarray, length: int) -> bool:
        return any(not _fault(task.responses[first : first + length]) for first in start)

    if fits(windows.start, length):
        return
    step = int(windows.start[1]) if len(windows) > 1 else 1
    too_short, enough = length, task.clock.n_volumes
    while enough - too_short > 1:
        middle = (too_short + enough) // 2
        if fits(np.arange(0, task.clock.n_volumes - middle + 1, step), middle):
            enough = middle
        else:
            too_short = middle
    raise DataError(
        f"No window of {length} volumes can support all {len(task.conditions)} conditions "
        f"({', '.join(task.conditions)}): CAST needs the response to each to vary in a window.",
        f"Give a --window of at least {enough}tr, {FEWER_CONDITIONS}.",
    )
