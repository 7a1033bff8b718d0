"""The convention for region signals: volumes x regions, NaN where missing."""

import numpy as np
from numpy.typing import ArrayLike

from bids_dfc.errors import DataError


def as_signals(x: ArrayLike) -> np.ndarray:
    """Validated float64 signals.

    A row of NaN is a censored volume and a column of NaN a missing region. Other gaps are refused.
    """
    signals = np.asarray(x, dtype=np.float64)
    if signals.ndim != 2 or min(signals.shape) < 2:
        raise DataError(
            f"The signals have shape {signals.shape}.",
            "Pass volumes x regions, with at least two of each.",
        )
    gaps = ~np.isfinite(signals) & kept_volumes(signals)[:, None] & ~np.isnan(signals).all(axis=0)
    if gaps.any():
        volume, region = np.argwhere(gaps)[0]
        raise DataError(
            f"Region {region} is {signals[volume, region]} at volume {volume}.",
            "Set the whole volume to NaN to censor it, or the whole region to leave it out.",
        )
    return signals


def kept_volumes(signals: np.ndarray) -> np.ndarray:
    return ~np.isnan(signals).all(axis=1)


def rows_at(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The rows at fractional positions, interpolated linearly."""
    before, after = values[np.floor(position).astype(int)], values[np.ceil(position).astype(int)]
    return before + (position % 1)[:, None] * (after - before)


def zscore(signals: np.ndarray) -> np.ndarray:
    """Over the kept volumes, with n - 1. A constant region becomes NaN."""
    kept = signals[kept_volumes(signals)]
    if len(kept) < 2:
        return np.full(signals.shape, np.nan)
    deviation = np.where(np.ptp(kept, axis=0) > 0, kept.std(axis=0, ddof=1), np.nan)
    return (signals - kept.mean(axis=0)) / deviation
