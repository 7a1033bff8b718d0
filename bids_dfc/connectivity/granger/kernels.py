"""Bivariate Granger causality in one window, for many sources against many targets.

Each signal's lags, and what they leave of it, are made orthonormal once. Every pair's two
regressions then follow from one matrix product, with no fit per pair.
"""

from numbers import Integral

import numpy as np
from scipy.special import betainc, betaincinv

from bids_dfc.errors import DataError
from bids_dfc.kernels import kernel

_NEGLIGIBLE_NORM = 1e-10
_NEGLIGIBLE_SHARE = 1e-12


def check_order(order: int, window_volumes: int) -> None:
    if not isinstance(order, Integral) or order < 1:
        raise DataError(f"order={order!r} is not a whole number of lags, 1 or more.")
    if residual_df(window_volumes - order, order) < 1:
        raise DataError(
            f"A window of {window_volumes} volumes is too short for Granger causality of order "
            f"{order}, which needs at least {3 * order + 2}.",
            f"Lengthen --window ({20 * order}tr or more is advisable)"
            + (", or lower --granger-order." if order > 1 else "."),
        )


def usable_rows(kept: np.ndarray, start: int, stop: int, order: int) -> np.ndarray:
    """The volumes of a window that can be predicted: kept, like all their lags within it."""
    censored = np.concatenate([[0], np.cumsum(~kept[start:stop])])
    return start + order + np.flatnonzero(censored[order + 1 :] == censored[: -order - 1])


def residual_df(n_rows: int, order: int) -> int:
    """The F test has ``order`` and this many degrees of freedom. Below 1 there is no estimate."""
    return n_rows - 2 * order - 1


def granger_index(share: np.ndarray) -> np.ndarray:
    """ln(RSS without the source / RSS with it), from the share that the source explains."""
    return -np.log1p(-share)


def nominal_p(share: np.ndarray, n_rows: int, order: int) -> np.ndarray:
    """The F test's p, which assumes that the model leaves white noise."""
    return betainc(residual_df(n_rows, order) / 2, order / 2, 1 - share)


def critical_share(p: float, n_rows: int, order: int) -> float:
    """The share above which :func:`nominal_p` is below ``p``."""
    return float(1 - betaincinv(residual_df(n_rows, order) / 2, order / 2, p))


@kernel(error_model="numpy", fastmath={"reassoc", "contract"})
def lag_basis(signals: np.ndarray, rows: np.ndarray, order: int) -> np.ndarray:
    """Signals x (order + 1) x rows: each signal's lags, then its innovation, made orthonormal.

    A vector with nothing of its own is NaN, and so is every result that needs it.
    """
    n_signals, n_rows = signals.shape[1], len(rows)
    basis = np.full((n_signals, order + 1, n_rows), np.nan)
    if n_rows < 2 * order + 2:
        return basis
    for signal in range(n_signals):
        for index in range(order + 1):
            vector, lag = basis[signal, index], (index + 1) % (order + 1)
            # Measured from its first value, a constant signal is exactly zero.
            origin = np.float64(signals[rows[0] - lag, signal])
            for row in range(n_rows):
                vector[row] = signals[rows[row] - lag, signal] - origin
            _orthonormalise(vector, basis[signal, :index])
    return basis


@kernel(error_model="numpy", fastmath={"reassoc", "contract"})
def _orthonormalise(vector: np.ndarray, earlier: np.ndarray) -> None:
    n_rows, before, after = len(vector), 0.0, 0.0
    for row in range(n_rows):
        before += vector[row] ** 2
    # Twice, because the lags of a filtered signal are all but collinear.
    for _ in range(2):
        mean = vector.sum() / n_rows
        for row in range(n_rows):
            vector[row] -= mean
        for index in range(len(earlier)):
            overlap = 0.0
            for row in range(n_rows):
                overlap += vector[row] * earlier[index, row]
            for row in range(n_rows):
                vector[row] -= overlap * earlier[index, row]
    for row in range(n_rows):
        after += vector[row] ** 2
    scale = 1 / np.sqrt(after) if after > _NEGLIGIBLE_NORM**2 * before else np.nan
    for row in range(n_rows):
        vector[row] *= scale


def explained_shares(sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From two lag bases: the share of one's innovation that the other's past explains.

    Both arrays are sources x targets: source to target, then target to source. A signal against
    its own copy, and a perfect prediction, are NaN.
    """
    (n_sources, size, n_rows), n_targets = sources.shape, len(targets)
    outward, inward = np.full((2, n_sources, n_targets), np.nan)
    if residual_df(n_rows, size - 1) >= 1:
        flat = sources.reshape(n_sources * size, n_rows)
        products = flat @ targets.reshape(n_targets * size, n_rows).T
        shares_of = _first_order_shares if size == 2 else _any_order_shares
        shares_of(products.reshape(n_sources, size, n_targets, size), outward, inward)
    return outward, inward


@kernel(error_model="numpy")
def _first_order_shares(products: np.ndarray, outward: np.ndarray, inward: np.ndarray) -> None:
    n_sources, n_targets = outward.shape
    for source in range(n_sources):
        lag, innovation = products[source, 0].ravel(), products[source, 1].ravel()
        for target in range(n_targets):
            unshared = 1 - lag[2 * target] ** 2
            scale = 1 / unshared if unshared > _NEGLIGIBLE_SHARE else np.nan
            outward[source, target] = _unless_perfect(lag[2 * target + 1] ** 2 * scale)
            inward[source, target] = _unless_perfect(innovation[2 * target] ** 2 * scale)


@kernel(error_model="numpy")
def _any_order_shares(products: np.ndarray, outward: np.ndarray, inward: np.ndarray) -> None:
    n_sources, size, n_targets, _ = products.shape
    pairs, swapped = np.empty((size, size, n_targets)), np.empty((size, size, n_targets))
    for source in range(n_sources):
        for one in range(size):
            for other in range(size):
                for target in range(n_targets):
                    value = products[source, one, target, other]
                    pairs[one, other, target] = swapped[other, one, target] = value
        _cholesky_shares(pairs, outward[source])
        _cholesky_shares(swapped, inward[source])


@kernel(error_model="numpy")
def _cholesky_shares(products: np.ndarray, shares: np.ndarray) -> None:
    """c' (I - C C')^-1 c for pairs side by side; ``products`` is cause x effect x pairs.

    C holds the products of the two signals' lags, and c those of lags and innovation.
    """
    order, n_pairs = len(products) - 1, len(shares)
    lower = np.zeros((order + 1, order, n_pairs))  # the last row is the solution
    for column in range(order):
        for row in range(column, order + 1):
            entry = lower[row, column]
            for pair in range(n_pairs):
                entry[pair] = products[column, order, pair] if row == order else row == column
            for lag in range(order if row < order else 0):
                for pair in range(n_pairs):
                    entry[pair] -= products[row, lag, pair] * products[column, lag, pair]
            for done in range(column):
                for pair in range(n_pairs):
                    entry[pair] -= lower[row, done, pair] * lower[column, done, pair]
            for pair in range(n_pairs):
                if row > column:
                    entry[pair] /= lower[column, column, pair]
                else:
                    entry[pair] = (
                        np.sqrt(entry[pair]) if entry[pair] > _NEGLIGIBLE_SHARE else np.nan
                    )
    for pair in range(n_pairs):
        total = 0.0
        for column in range(order):
            total += lower[order, column, pair] ** 2
        shares[pair] = _unless_perfect(total)


@kernel(inline="always")
def _unless_perfect(share: float) -> float:
    return share if share < 1 - _NEGLIGIBLE_SHARE else np.nan
