"""Jackknife correlation, in closed form.

With signals z centred and of unit length over n volumes, and c = n / (n - 1), the correlation
without one volume is ``r s_i s_j - u_i u_j``, where ``s = 1 / sqrt(1 - c z²)`` and
``u = sqrt(c) z s`` at that volume.
"""

import numpy as np
from numpy.typing import ArrayLike

from bids_dfc.dynamics import Dynamics, Frames, Stream, stream_by_frames
from bids_dfc.errors import DataError
from bids_dfc.kernels import kernel
from bids_dfc.signals.arrays import as_signals, kept_volumes, zscore
from bids_dfc.signals.windows import PER_VOLUME

MIN_VOLUMES = 4
_ROUNDING = 1e-12


def jackknife_correlation(x: ArrayLike) -> Dynamics:
    """Minus the correlation with one volume left out, standardised over time.

    Every edge has a mean of 0 and a variance of 1, so a value says only how a volume compares
    with the rest of its run.

    Parameters
    ----------
    x : array of shape (volumes, regions)
        A row of NaN is a censored volume, and a column of NaN a missing region.

    Returns
    -------
    Dynamics
        With ``values`` of shape (volumes, edges).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 5))
    >>> jackknife_correlation(x).values.shape
    (100, 10)
    """
    signals = as_signals(x)
    kept = kept_volumes(signals)
    check_length(kept)
    return jackknife_stream(signals, PER_VOLUME.frames(kept)).collect()


def check_length(kept: np.ndarray) -> None:
    if kept.sum() < MIN_VOLUMES:
        raise DataError(
            f"Jackknife correlation needs {MIN_VOLUMES} volumes, and {kept.sum()} are left.",
            "Censor less, or leave this run out.",
        )


def jackknife_stream(signals: np.ndarray, frames: Frames) -> Stream:
    kept, n_regions = kept_volumes(signals), signals.shape[1]
    n = int(kept.sum())
    unit = np.ascontiguousarray(zscore(signals)) / np.sqrt(n - 1)
    r = (unit[kept].T @ unit[kept])[~np.tri(n_regions, dtype=bool)]
    left = 1 - n / (n - 1) * unit**2
    s = 1 / np.sqrt(np.where(left > _ROUNDING, left, np.nan))
    u = np.sqrt(n / (n - 1)) * unit * s
    mean, spread = _moments(r, s[kept], u[kept])
    # Two copies of one signal correlate at 1 whatever is left out.
    scale = 1 / np.where(spread > _ROUNDING, spread, np.nan)

    def values_of(part: slice) -> np.ndarray:
        values = np.empty((part.stop - part.start, len(r)), np.float32)
        _standardise(r, s[part], u[part], mean, scale, values)
        return values

    return stream_by_frames(frames, n_regions, values_of)


def _moments(r: np.ndarray, s: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and SD of what a volume adds to r."""
    sums, squares = np.zeros(len(r)), np.zeros(len(r))
    _add_up(r, s, u, sums, squares)
    mean = sums / len(s)
    return mean, np.sqrt(np.maximum(squares / len(s) - mean**2, 0))


@kernel()
def _add_up(
    r: np.ndarray, s: np.ndarray, u: np.ndarray, sums: np.ndarray, squares: np.ndarray
) -> None:
    edge = 0
    for region in range(s.shape[1]):
        whole, first, second = r[edge:], sums[edge:], squares[edge:]
        for volume in range(len(s)):
            own_s, other_s = s[volume, region], s[volume, region + 1 :]
            own_u, other_u = u[volume, region], u[volume, region + 1 :]
            for index in range(len(other_s)):
                added = own_u * other_u[index] - whole[index] * (own_s * other_s[index] - 1)
                first[index] += added
                second[index] += added * added
        edge += s.shape[1] - region - 1


@kernel()
def _standardise(
    r: np.ndarray,
    s: np.ndarray,
    u: np.ndarray,
    mean: np.ndarray,
    scale: np.ndarray,
    values: np.ndarray,
) -> None:
    for volume in range(len(s)):
        edge = 0
        for region in range(s.shape[1]):
            whole, target = r[edge:], values[volume, edge:]
            means, scales = mean[edge:], scale[edge:]
            own_s, other_s = s[volume, region], s[volume, region + 1 :]
            own_u, other_u = u[volume, region], u[volume, region + 1 :]
            for index in range(len(other_s)):
                added = own_u * other_u[index] - whole[index] * (own_s * other_s[index] - 1)
                target[index] = (added - means[index]) * scales[index]
            edge += len(other_s)
