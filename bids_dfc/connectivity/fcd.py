"""Functional connectivity dynamics (FCD): how alike every two frames are."""

import numpy as np

from bids_dfc.dynamics import BLOCK_VALUES, Dynamics
from bids_dfc.threads import slices

MIN_REGIONS = _MIN_EDGES = 3
_ROUNDING = 1e-12


def fcd_matrix(dynamics: Dynamics) -> np.ndarray:
    """Frames x frames: Pearson r across the edges that are defined in every valid frame."""
    (n_frames, n_edges), valid = dynamics.values.shape, dynamics.valid
    products, sums, count = np.zeros((valid.sum(), valid.sum())), np.zeros(valid.sum()), 0
    for part in slices(n_edges, BLOCK_VALUES // n_frames):
        values = np.asarray(dynamics.values[:, part])[valid]
        values = values.compress(np.isfinite(values).all(axis=0), axis=1).astype(np.float64)
        products += values @ values.T
        sums += values.sum(axis=1)
        count += values.shape[1]
    matrix = np.full((n_frames, n_frames), np.nan)
    if count >= _MIN_EDGES:
        least = _ROUNDING * products.diagonal()
        products -= np.outer(sums, sums / count)
        scale = 1 / np.sqrt(np.where(products.diagonal() > least, products.diagonal(), np.nan))
        matrix[np.ix_(valid, valid)] = np.clip(products * np.outer(scale, scale), -1, 1)
    return matrix


def next_apart(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """For each frame, the first that shares no volume with it; their number if there is none."""
    return np.searchsorted(start, stop)


def speeds(matrix: np.ndarray, following: np.ndarray) -> np.ndarray:
    """Per frame: 1 minus its correlation with the ``following`` one."""
    speed, frames = np.full(len(matrix), np.nan), np.flatnonzero(following < len(matrix))
    speed[frames] = 1 - matrix[frames, following[frames]]
    return speed


def fcd_summary(matrix: np.ndarray, following: np.ndarray, chosen: np.ndarray) -> dict[str, float]:
    """Over the pairs of ``chosen`` frames that do not overlap. The speed is the median."""
    matrix = np.where(chosen & chosen[:, None], matrix, np.nan)
    apart = matrix[(np.arange(len(matrix)) >= following[:, None]) & ~np.isnan(matrix)]
    steps = speeds(matrix, following)
    return {
        "n_pairs": len(apart),
        "mean": apart.mean() if len(apart) else np.nan,
        "variance": apart.var(ddof=1) if len(apart) > 1 else np.nan,
        "speed": np.nan if np.isnan(steps).all() else np.nanmedian(steps),
    }
