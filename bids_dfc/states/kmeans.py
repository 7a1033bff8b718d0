"""k-means under three distances, on points that need not fit in memory.

Written out because scikit-learn's is Euclidean only, and holds every point at once.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bids_dfc.dynamics import BLOCK_VALUES
from bids_dfc.kernels import kernel
from bids_dfc.threads import slices

MOST_ITERATIONS = 300


class Points(Protocol):
    """Points x coordinates from :func:`embed`: an array, or a file that is sliced like one."""

    shape: tuple[int, int]

    def __getitem__(self, rows: slice | np.ndarray, /) -> np.ndarray: ...

    def __setitem__(self, rows: slice, values: np.ndarray, /) -> None: ...


@dataclass(frozen=True, eq=False)
class Clustering:
    """``cost`` sums each point's distance (squared, if Euclidean) to its centre."""

    labels: np.ndarray
    centres: np.ndarray
    cost: float
    converged: bool = True


def embed(frames: np.ndarray, distance: str) -> np.ndarray:
    """Frames x features as points. For correlation, centred and of length 1: r is a product."""
    points = np.asarray(frames, np.float32)
    if distance == "correlation":
        points = _unit(points - points.mean(axis=1, keepdims=True))
    return points


def distances(points: np.ndarray, centres: np.ndarray, distance: str) -> np.ndarray:
    """Points x centres; Euclidean ones are squared."""
    centres = np.ascontiguousarray(centres, np.float32)
    if distance == "cityblock":
        return _cityblock(np.ascontiguousarray(points), centres)
    products = (points @ centres.T).astype(np.float64)
    if distance == "correlation":
        return np.maximum(1 - products, 0)
    return np.maximum(_squares(points)[:, None] - 2 * products + _squares(centres), 0)


def assign(points: Points, centres: np.ndarray, distance: str) -> Clustering:
    """Each point to its nearest centre."""
    labels, cost = np.empty(points.shape[0], np.int16), 0.0
    for part in _parts(points):
        apart = distances(points[part], centres, distance)
        labels[part], cost = apart.argmin(axis=1), cost + apart.min(axis=1).sum()
    return Clustering(labels, centres, cost)


def centres_of(points: np.ndarray, labels: np.ndarray, k: int, distance: str) -> np.ndarray:
    """The centre of each cluster; NaN for an empty one."""
    if distance == "cityblock":
        return np.array([_median(points[labels == cluster]) for cluster in range(k)])
    sums = _membership(labels, k) @ points
    return _centres_from_sums(sums, np.bincount(labels, minlength=k), distance)


def lloyd(points: Points, centres: np.ndarray, distance: str) -> Clustering:
    """Moves these centres until no point moves. Only city-block points must be in memory."""
    k, labels = len(centres), np.full(points.shape[0], -1, np.int16)
    sums = np.zeros(centres.shape)
    for _ in range(MOST_ITERATIONS):
        cost, n_moved = 0.0, 0
        for part in _parts(points):
            block = points[part]
            apart = distances(block, centres, distance)
            nearest, cost = apart.argmin(axis=1), cost + apart.min(axis=1).sum()
            if (moved := nearest != labels[part]).any():
                change = _membership(nearest[moved], k) - _membership(labels[part][moved], k)
                sums += change @ block[moved]
                labels[part], n_moved = nearest, n_moved + moved.sum()
        if not n_moved:
            return Clustering(labels, centres, cost)
        if distance == "cityblock":
            updated = centres_of(points[:], labels, k, distance)
        else:
            updated = _centres_from_sums(sums, np.bincount(labels, minlength=k), distance)
        centres = np.where(np.isnan(updated), centres, updated)
    return Clustering(labels, centres, cost, converged=False)


def _parts(points: Points) -> list[slice]:
    return slices(points.shape[0], BLOCK_VALUES // points.shape[1])


def _membership(labels: np.ndarray, k: int) -> np.ndarray:
    return (np.arange(k)[:, None] == labels).astype(np.float32)


def _centres_from_sums(sums: np.ndarray, sizes: np.ndarray, distance: str) -> np.ndarray:
    means = sums / np.where(sizes > 0, sizes, np.nan)[:, None]
    return _unit(means) if distance == "correlation" else means


def _unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(_squares(vectors)).astype(vectors.dtype)
    return vectors / np.where(lengths > 0, lengths, np.nan)[:, None]


def _median(members: np.ndarray) -> np.ndarray:
    """Each column's, by numpy's vectorised sort, which is several times as fast as its median."""
    if not len(members):
        return np.full(members.shape[1], np.nan, members.dtype)
    ordered = np.ascontiguousarray(members.T)
    ordered.sort(axis=1)
    return (ordered[:, (len(members) - 1) // 2] + ordered[:, len(members) // 2]) / 2


@kernel(fastmath={"reassoc", "contract"})
def _squares(vectors: np.ndarray) -> np.ndarray:
    totals = np.empty(len(vectors))
    for row in range(len(vectors)):
        total = 0.0
        for column in range(vectors.shape[1]):
            total += np.float64(vectors[row, column]) ** 2
        totals[row] = total
    return totals


@kernel(fastmath={"reassoc"})
def _cityblock(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    apart = np.empty((len(points), len(centres)))
    for point in range(len(points)):
        for centre in range(len(centres)):
            total = np.float32(0)
            for column in range(points.shape[1]):
                total += abs(points[point, column] - centres[centre, column])
            apart[point, centre] = total
    return apart
