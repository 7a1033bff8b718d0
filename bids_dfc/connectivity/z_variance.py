"""The variance over time of a sliding correlation's Fisher z, with no frame ever stored.

Every run needs it for ten surrogates, and this is several times as fast as a stream of frames.
Windows are flat. ``masks`` is masks x frames, and chooses valid frames only.
"""

import numpy as np

from bids_dfc.dynamics import Frames, edge_index
from bids_dfc.kernels import kernel
from bids_dfc.signals.arrays import kept_volumes, zscore
from bids_dfc.signals.windows import window_sums
from bids_dfc.stats.fisher import LARGEST_R

_LANES = 32
"""Pairs come in multiples of this, which leaves a vector loop no slow remainder."""
_LEAST_POWER = 1e-9
"""A window with less of a signal's power is constant, but for rounding."""
_ONE, _LARGEST, _HALF_LOG_2 = np.float32(1), np.float32(LARGEST_R), np.float32(np.log(2) / 2)
_THIRD, _FIFTH, _SEVENTH = np.float32(1 / 3), np.float32(1 / 5), np.float32(1 / 7)

_Columns = tuple[np.ndarray, np.ndarray, np.ndarray]


def edge_z_variances(signals: np.ndarray, frames: Frames, masks: np.ndarray) -> np.ndarray:
    """Masks x edges. The regions stand in a ring, and each is paired with the n-th after it."""
    n_regions = signals.shape[1]
    width, offsets = -(-n_regions // _LANES) * _LANES, range(1, n_regions // 2 + 1)
    ring = _columns(signals, frames, np.arange(width + len(offsets)) % n_regions)
    by_offset = _variances(ring, ring, offsets, width, frames, masks)
    source, target = edge_index(n_regions, False).T
    wraps = target - source > len(offsets)
    offset = np.where(wraps, n_regions - (target - source), target - source)
    return by_offset[offset - 1, :, np.where(wraps, target, source)].T


def seed_z_variances(signals: np.ndarray, frames: Frames, masks: np.ndarray) -> np.ndarray:
    """Masks x voxels, for volumes x (the seed, then the voxels)."""
    width = signals.shape[1] - 1
    seed = _columns(signals[:, :1], frames, np.zeros(width, int))
    voxels = _columns(signals, frames, np.arange(1, width + 1))
    return _variances(seed, voxels, range(1), width, frames, masks)[0]


def _columns(signals: np.ndarray, frames: Frames, order: np.ndarray) -> _Columns:
    """Scores that are 0 where censored; and by frame, their sum / sqrt(n) and 1 / their norm."""
    kept = kept_volumes(signals)
    scores = np.where(kept[:, None], zscore(signals), 0)
    running = np.zeros((2, len(scores) + 1, scores.shape[1]))
    np.cumsum([scores, scores**2], axis=1, out=running[:, 1:])
    sums, squares = running[:, frames.stop] - running[:, frames.start]
    sums /= np.sqrt(np.maximum(window_sums(kept, frames.start, frames.stop), 1))[:, None]
    power = squares - sums**2
    scale = 1 / np.sqrt(np.where(power > _LEAST_POWER * len(scores), power, np.nan))
    return scores.take(order, 1), sums.take(order, 1), scale.astype(np.float32).take(order, 1)


def _variances(
    left: _Columns, right: _Columns, offsets: range, width: int, frames: Frames, masks: np.ndarray
) -> np.ndarray:
    """Offsets x masks x pairs: column i on the left with column i + offset on the right."""
    totals = np.zeros((len(offsets), 2, len(masks), width), np.float32)
    used, products = np.flatnonzero(masks.any(axis=0)), np.empty(width)
    z, origin = np.empty((2, width), np.float32)
    for sums, offset in zip(totals, offsets, strict=True):
        _sum_z(
            left, right, offset, used, frames.start, frames.stop, masks, products, z, origin, sums
        )
    count = np.where(masks.sum(axis=1) > 1, masks.sum(axis=1), np.nan)[:, None]
    return (totals[:, 1] - totals[:, 0] ** 2 / count) / (count - 1)


@kernel(error_model="numpy", fastmath={"contract"})
def _sum_z(
    left: _Columns,
    right: _Columns,
    offset: int,
    used: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    masks: np.ndarray,
    products: np.ndarray,
    z: np.ndarray,
    origin: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Under each mask, the sums of z and of its square, with z measured from the first frame's."""
    # Unpacked, as numba indexes a mixed tuple by a function that needs reference counts.
    (x_scores, x_sums, x_scales), (y_scores, y_sums, y_scales) = left, right
    first = last = 0
    for frame in used:
        if start[frame] >= last:
            products[:], first, last = 0.0, start[frame], start[frame]
        for sign, volumes in ((-1.0, (first, start[frame])), (1.0, (last, stop[frame]))):
            for volume in range(*volumes):
                x, y = x_scores[volume], y_scores[volume, offset:]
                for pair in range(len(z)):
                    products[pair] += sign * x[pair] * y[pair]
        first, last = start[frame], stop[frame]
        x, y = x_sums[frame], y_sums[frame, offset:]
        x_scale, y_scale = x_scales[frame], y_scales[frame, offset:]
        for pair in range(len(z)):
            covariance = np.float32(products[pair] - x[pair] * y[pair])
            z[pair] = covariance * x_scale[pair] * y_scale[pair]
        for pair in range(len(z)):  # apart, so that it has all lanes for single precision
            z[pair] = _fisher_z(z[pair])
        for pair in range(len(z) if frame == used[0] else 0):
            origin[pair] = z[pair]
        for mask in range(len(masks)):
            sums, squares = totals[0, mask], totals[1, mask]
            for pair in range(len(z) if masks[mask, frame] else 0):
                change = z[pair] - origin[pair]
                sums[pair] += change
                squares[pair] += change * change


@kernel(error_model="numpy", fastmath={"contract"}, inline="always")
def _fisher_z(r: np.float32) -> np.float32:
    """To 1e-6. By hand, as a call of the library's would keep the loop from being vectorised.

    The power of two nearest to (1 + r) / (1 - r) is read from the bits, and a series does the rest.
    """
    r = _LARGEST if r > _LARGEST else r
    r = -_LARGEST if r < -_LARGEST else r
    above, below = np.float32(_ONE + r), np.float32(_ONE - r)
    power = np.int32(above.view(np.int32) - below.view(np.int32) + (1 << 22)) >> 23
    below = np.int32(below.view(np.int32) + (power << 23)).view(np.float32)
    rest = (above - below) / (above + below)
    square = rest * rest
    series = _ONE + square * (_THIRD + square * (_FIFTH + square * _SEVENTH))
    return np.float32(np.int32(power)) * _HALF_LOG_2 + rest * series
