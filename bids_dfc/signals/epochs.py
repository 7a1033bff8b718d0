"""Time courses averaged around the onsets of blocks."""

import math

import numpy as np

from bids_dfc.signals.arrays import rows_at

MARGIN_S = 15.0


def block_lags(duration_s: float, step_s: float) -> np.ndarray:
    """Times from the onset: the block, and half a block (at least 15 s) on either side."""
    if not math.isfinite(step_s):
        return np.zeros(1)
    margin_s = max(MARGIN_S, duration_s / 2)
    first, last = math.floor(-margin_s / step_s), math.ceil((duration_s + margin_s) / step_s)
    return np.round(step_s * np.arange(first, last + 1), 6)


def block_average(
    values: np.ndarray, time_s: np.ndarray, onsets_s: np.ndarray, lags_s: np.ndarray
) -> np.ndarray:
    """Lags x columns: frames x columns interpolated at each onset + lag, and averaged over the
    blocks in which both neighbouring frames are defined."""
    total, count = np.zeros((2, len(lags_s), values.shape[1]))
    for onset_s in onsets_s:
        position = np.interp(onset_s + lags_s, time_s, np.arange(len(time_s)), np.nan, np.nan)
        inside = ~np.isnan(position)
        sample = rows_at(values, np.round(position[inside], 6))
        total[inside] += np.nan_to_num(sample)
        count[inside] += ~np.isnan(sample)
    return total / np.where(count > 0, count, np.nan)
