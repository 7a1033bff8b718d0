"""Sliding windows over a run."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from bids_dfc.dynamics import Frames
from bids_dfc.errors import DataError
from bids_dfc.signals.clock import Clock

MIN_WINDOW_VOLUMES = 3


@dataclass(frozen=True)
class Windowing:
    """Windows from volume 0. A per-volume frame is a window of length 1."""

    window_volumes: int
    step_volumes: int = 1
    taper_sigma_volumes: float | None = None
    min_fraction: float = 0.8

    def check(self, n_volumes: int) -> None:
        window, step = self.window_volumes, self.step_volumes
        if not (isinstance(window, Integral) and isinstance(step, Integral)):
            raise DataError(
                f"window={window!r} and step={step!r} must be whole numbers of volumes."
            )
        if window > n_volumes:
            raise DataError(
                f"The window of {window} volumes is longer than the run of {n_volumes}.",
                "Shorten --window, or pass --window full for static connectivity.",
            )
        if window < MIN_WINDOW_VOLUMES:
            raise DataError(
                f"A window of {window} volumes is too short for connectivity.",
                f"Give a --window of at least {MIN_WINDOW_VOLUMES}tr; 15tr or more is usual.",
            )
        if step < 1:
            raise DataError("The step is less than one volume.", "Give a --step of 1tr or more.")

    def count(self, n_volumes: int) -> int:
        return (n_volumes - self.window_volumes) // self.step_volumes + 1

    def frames(self, kept: np.ndarray, clock: Clock | None = None) -> Frames:
        """Without a clock, times are in volumes."""
        clock = clock or Clock(len(kept))
        start = self.step_volumes * np.arange(self.count(len(kept)))
        stop = start + self.window_volumes
        time = clock.centres_s(start, stop)
        n_kept = window_sums(kept, start, stop)
        enough = n_kept >= min(MIN_WINDOW_VOLUMES, self.window_volumes)
        return Frames(start, stop, time, enough & reaches(n_kept, stop - start, self.min_fraction))

    def weights(self) -> np.ndarray:
        """The weight of each volume in a window."""
        if self.taper_sigma_volumes is None:
            return np.ones(self.window_volumes)
        offset = np.arange(self.window_volumes) - (self.window_volumes - 1) / 2
        return np.exp(-0.5 * (offset / self.taper_sigma_volumes) ** 2)


PER_VOLUME = Windowing(1)


def window_sums(series: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    running = np.concatenate([[0], np.cumsum(series)])
    return running[stop] - running[start]


def window_means(series: np.ndarray, frames: Frames) -> np.ndarray:
    """Over the volumes of each frame that have a value."""
    n_known = window_sums(np.isfinite(series), frames.start, frames.stop)
    total = window_sums(np.nan_to_num(series), frames.start, frames.stop)
    return total / np.where(n_known > 0, n_known, np.nan)


def volumes_in(frames: Frames, chosen: np.ndarray, n_volumes: int) -> np.ndarray:
    """A mask of the volumes that lie in any of the ``chosen`` frames."""
    inside = np.zeros(n_volumes, bool)
    for start, stop in zip(frames.start[chosen], frames.stop[chosen], strict=True):
        inside[start:stop] = True
    return inside


def reaches(count: np.ndarray, total: np.ndarray, share: float) -> np.ndarray:
    """``count >= share * total``, safe from 0.8 * 35 being a hair above 28."""
    return count >= share * total - 1e-9
