"""Pearson correlation in sliding windows."""

import numpy as np
from numpy.typing import ArrayLike

from bids_dfc.dynamics import Dynamics, Frames, Stream, assemble, edge_count, stream_by_frames
from bids_dfc.kernels import kernel, subkernel
from bids_dfc.signals.arrays import as_signals, kept_volumes
from bids_dfc.signals.windows import Windowing

_ROWS_PER_PRODUCT = 64
_LEAST_POWER_SHARE = 1e-3


def sliding_correlation(x: ArrayLike, window: int, step: int = 1) -> Dynamics:
    """Pearson r of every pair of regions in every window.

    Parameters
    ----------
    x : array of shape (volumes, regions)
        A row of NaN is a censored volume, and a column of NaN a missing region.
    window, step : int
        In volumes. A window with under 80% of its volumes is invalid.

    Returns
    -------
    Dynamics
        With ``values`` of shape (windows, edges).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 5))
    >>> sliding_correlation(x, window=30).values.shape
    (71, 10)
    """
    signals = as_signals(x)
    windowing = Windowing(window, step)
    windowing.check(len(signals))
    frames = windowing.frames(kept_volumes(signals))
    values = _correlate(signals, frames.start, frames.valid, windowing.weights())
    return assemble(values, frames, signals.shape[1], directed=False)


def correlation_stream(signals: np.ndarray, frames: Frames, weights: np.ndarray) -> Stream:
    """Correlation with a weighted mean and variance; one weight per volume of a window."""

    def values_of(part: slice) -> np.ndarray:
        return _correlate(signals, frames.start[part], frames.valid[part], weights)

    return stream_by_frames(frames, signals.shape[1], values_of)


def static_correlation(signals: np.ndarray) -> np.ndarray:
    """One r per edge, over all kept volumes."""
    return _correlate(signals, np.zeros(1, int), np.ones(1, bool), np.ones(len(signals)))[0]


def _correlate(
    signals: np.ndarray, start: np.ndarray, valid: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    values = np.empty((len(start), edge_count(signals.shape[1], False)), np.float32)
    values[~valid] = np.nan
    signals = np.ascontiguousarray(signals, dtype=np.float64)
    shape = (len(weights), signals.shape[1])
    scratch = (np.empty(size) for size in (shape, shape[::-1], values.shape[1:], (5, shape[1])))
    kept, is_plain = kept_volumes(signals), bool((weights == 1).all())
    _correlate_windows(signals, kept, start, valid, weights, is_plain, values, *scratch)
    return values


def unit_window(signals: np.ndarray, kept: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Regions x volumes, such that the product of two rows is their weighted correlation."""
    centred, (mean, power) = np.empty(signals.shape), np.empty((2, signals.shape[1]))
    _centre(signals, kept, weights, centred, mean, power)
    with np.errstate(divide="ignore", invalid="ignore"):
        centred *= 1 / np.sqrt(power)
    return np.ascontiguousarray(centred.T)


@kernel(allocates=False, error_model="numpy")
def _centre(
    signals: np.ndarray,
    kept: np.ndarray,
    weights: np.ndarray,
    centred: np.ndarray,
    mean: np.ndarray,
    power: np.ndarray,
) -> None:
    """Fills the weighted deviations, each region's mean, and its sum of squares."""
    n_volumes, n_regions = signals.shape
    # Measured from a kept volume, a constant signal is exactly zero, and so ends as 0 / 0 = NaN.
    first, total = 0, 0.0
    while first < n_volumes - 1 and not kept[first]:
        first += 1
    origin = signals[first]
    for region in range(n_regions):
        mean[region] = power[region] = 0.0
    for volume in range(n_volumes):
        if kept[volume]:
            source, weight = signals[volume], weights[volume]
            total += weight
            for region in range(n_regions):
                mean[region] += weight * (source[region] - origin[region])
    for region in range(n_regions):
        mean[region] /= total
    for volume in range(n_volumes):
        source, row = signals[volume], centred[volume]
        root, is_kept = np.sqrt(weights[volume]), kept[volume]
        for region in range(n_regions):
            row[region] = (
                root * (source[region] - origin[region] - mean[region]) if is_kept else 0.0
            )
            power[region] += row[region] * row[region]
    for region in range(n_regions):
        mean[region] += origin[region]


@kernel(allocates=False, error_model="numpy")
def _correlate_windows(
    signals: np.ndarray,
    kept: np.ndarray,
    start: np.ndarray,
    valid: np.ndarray,
    weights: np.ndarray,
    is_plain: bool,
    values: np.ndarray,
    centred: np.ndarray,
    turned: np.ndarray,
    products: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """A plain window one volume on from the last is an update of its sums of products."""
    n_regions, length, previous = signals.shape[1], len(weights), -2
    mean, power, peak, scale = scratch[0], scratch[1], scratch[2], scratch[3]
    for frame in range(len(start)):
        if not valid[frame]:
            continue
        first, last = start[frame], start[frame] + length
        slid = is_plain and first == previous + 1 and kept[previous] and kept[last - 1]
        if slid:
            n = np.int64(0)
            for volume in range(first, last):
                n += kept[volume]
            _slide(signals[previous], signals[last - 1], n, mean, power, products, scratch[3:])
            # Once a spike has left the window, the sums have lost their digits to it.
            for region in range(n_regions):
                slid &= not power[region] < _LEAST_POWER_SHARE * peak[region]
        if not slid:
            _centre(signals[first:last], kept[first:last], weights, centred, mean, power)
            for region in range(n_regions):
                for volume in range(length):
                    turned[region, volume] = centred[volume, region]
            multiply_rows(turned, products)
        for region in range(n_regions):
            peak[region] = peak[region] if slid and peak[region] > power[region] else power[region]
            scale[region] = 1 / np.sqrt(power[region])
        previous, edge = first, 0
        for region in range(n_regions):
            first_scale, others = scale[region], scale[region + 1 :]
            source, target = products[edge:], values[frame, edge:]
            for index in range(len(others)):
                target[index] = source[index] * first_scale * others[index]
            edge += len(others)


@kernel()
def multiply_rows(centred: np.ndarray, products: np.ndarray) -> None:
    """The product of every two rows, in the order of edges."""
    edge = 0
    # Bands of rows skip most of the lower triangle and stay in cache.
    for top in range(0, len(centred), _ROWS_PER_PRODUCT):
        band = np.dot(centred[top : top + _ROWS_PER_PRODUCT], centred[top:].T)
        for row in range(len(band)):
            source, target = band[row, row + 1 :], products[edge:]
            for index in range(len(source)):
                target[index] = source[index]
            edge += len(source)


@subkernel
def _slide(
    old: np.ndarray,
    new: np.ndarray,
    n: int,
    mean: np.ndarray,
    power: np.ndarray,
    products: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Replace one of ``n`` volumes: the sums of products change by u v' + v u'."""
    change, middle = scratch[0], scratch[1]
    for region in range(len(mean)):
        step, centre = new[region] - old[region], mean[region]
        change[region] = step
        middle[region] = (new[region] - centre + (old[region] - centre) - step / n) / 2
        mean[region] += step / n
        power[region] += 2 * step * middle[region]
    edge = 0
    for region in range(len(mean)):
        changes, middles, target = change[region + 1 :], middle[region + 1 :], products[edge:]
        own_change, own_middle = change[region], middle[region]
        for index in range(len(changes)):
            target[index] += own_change * middles[index] + own_middle * changes[index]
        edge += len(changes)
