"""Flexible least squares between regions: a coupling at every volume, without a window."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bids_dfc.connectivity.fls.kernels import (
    best_mu,
    check_mu,
    factor_all,
    solve_both_ways,
    standardise,
)
from bids_dfc.dynamics import BLOCK_VALUES, Block, Dynamics, Frames, Stream, assemble, edge_index
from bids_dfc.errors import DataError
from bids_dfc.kernels import kernel
from bids_dfc.signals.arrays import as_signals, kept_volumes
from bids_dfc.signals.windows import PER_VOLUME
from bids_dfc.threads import slices

_EDGES_PER_SOLVE = 64


def flexible_least_squares(x: ArrayLike, mu: float | str = 100.0) -> Dynamics:
    """The time-varying slope between every pair of z-scored regions, averaged over both directions.

    Parameters
    ----------
    x : array of shape (volumes, regions)
        A row of NaN is a censored volume, and a column of NaN a missing region.
    mu : float or "auto"
        A larger one gives smoother paths; "auto" picks it by marginal likelihood.

    Returns
    -------
    Dynamics
        With ``values`` of shape (volumes, edges).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 5))
    >>> flexible_least_squares(x).values.shape
    (100, 10)
    """
    signals = as_signals(x)
    mu = resolve_mu(signals, mu)
    frames, scores = PER_VOLUME.frames(kept_volumes(signals)), standardise(signals)
    edges = edge_index(signals.shape[1], False)
    values = _paths(scores, factor_all(scores, mu), mu, edges, frames.valid)
    return assemble(values, frames, signals.shape[1], directed=False)


def resolve_mu(signals: np.ndarray, mu: float | str) -> float:
    if mu != "auto":
        return check_mu(mu)
    if np.isnan(best := best_mu(signals, signals)):
        raise DataError(
            "There are no two distinct, varying regions from which to choose the mu of FLS.",
            "Check the signals, or give --fls-mu a number.",
        )
    return best


def fls_stream(signals: np.ndarray, frames: Frames, mu: float) -> Stream:
    """A few edges at a time, since each path needs the whole run."""

    def blocks() -> Iterator[Block]:
        scores, edges = standardise(signals), edge_index(signals.shape[1], False)
        inverses = factor_all(scores, mu)
        for part in slices(len(edges), BLOCK_VALUES // len(frames)):
            yield slice(None), part, _paths(scores, inverses, mu, edges[part], frames.valid)

    return Stream(frames, signals.shape[1], False, blocks())


def _paths(
    scores: np.ndarray, inverses: np.ndarray, mu: float, edges: np.ndarray, valid: np.ndarray
) -> np.ndarray:
    values = np.empty((len(scores), len(edges)), np.float32)
    _solve_edges(scores, inverses, mu, np.ascontiguousarray(edges), values)
    values[~valid] = np.nan
    return values


@kernel()
def _solve_edges(
    scores: np.ndarray, inverses: np.ndarray, mu: float, edges: np.ndarray, values: np.ndarray
) -> None:
    edge = 0
    while edge < len(edges):
        source, first = edges[edge, 0], edges[edge, 1]
        size = min(_EDGES_PER_SOLVE, scores.shape[1] - first, len(edges) - edge)
        solve_both_ways(scores, inverses, mu, source, first, values[:, edge : edge + size])
        edge += size
