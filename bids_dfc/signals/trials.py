"""The trials of one condition, as boxcars and as blocks."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bids_dfc.signals.clock import Clock
from bids_dfc.signals.hrf import LENGTH_S, spm_hrf

_TOLERANCE_S = 1e-6  # 0.72 * 50 must count as 36 s


@dataclass(frozen=True, eq=False)
class Trials:
    onset_s: np.ndarray
    duration_s: np.ndarray

    def __len__(self) -> int:
        return len(self.onset_s)


def concatenated(conditions: Collection[Trials]) -> Trials:
    onset_s = np.concatenate([[], *(trials.onset_s for trials in conditions)])
    return Trials(onset_s, np.concatenate([[], *(trials.duration_s for trials in conditions)]))


def join_blocks(trials: Trials, gap_s: float) -> Trials:
    """Trials that overlap, or lie at most ``gap_s`` apart, as one block each, in time order."""
    blocks: list[list[float]] = []
    for onset, duration in sorted(zip(trials.onset_s, trials.duration_s, strict=True)):
        if blocks and onset - blocks[-1][1] <= gap_s + _TOLERANCE_S:
            blocks[-1][1] = max(blocks[-1][1], onset + duration)
        else:
            blocks.append([onset, onset + duration])
    start, stop = np.array(blocks, dtype=float).reshape(-1, 2).T
    return Trials(start, stop - start)


def boxcar(trials: Trials, times_s: np.ndarray) -> np.ndarray:
    """True where ``onset <= t < onset + duration`` for any trial."""
    times_s = times_s + _TOLERANCE_S
    begun = np.searchsorted(np.sort(trials.onset_s), times_s, side="right")
    ended = np.searchsorted(np.sort(trials.onset_s + trials.duration_s), times_s, side="right")
    return begun > ended


def block_response(trials: Trials, clock: Clock) -> np.ndarray:
    """The boxcar convolved with the HRF at the TR; trials before the first volume count."""
    run_in = math.ceil(LENGTH_S / clock.tr_s)
    times_s = clock.start_s + clock.tr_s * np.arange(-run_in, clock.n_volumes)
    return np.convolve(boxcar(trials, times_s), spm_hrf(clock.tr_s))[run_in : len(times_s)]
