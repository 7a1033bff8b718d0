"""The graphs of a range of thresholds. They are nested, so each edge has one point of entry."""

from dataclasses import dataclass

import numpy as np

from bids_dfc.kernels import kernel


@dataclass(frozen=True, eq=False)
class NestedGraphs:
    """Level 0 is the sparsest graph; edge e is in the graph of level k if ``entry[e] <= k``.

    ``entry`` is frames x edges. ``present`` (frames x regions) is False for a region with no
    defined edge, which leaves the graph.
    """

    entry: np.ndarray
    present: np.ndarray
    edges: np.ndarray
    n_levels: int

    def undefined_where_absent(self, metrics: dict[str, np.ndarray]) -> None:
        """Sets the metrics of frames x levels x regions to NaN at the regions that left."""
        for values in metrics.values():
            if values.ndim == 3:
                values.swapaxes(1, 2)[~self.present] = np.nan


def sparsest_first(thresholds: np.ndarray, method: str) -> np.ndarray:
    """Indices of the thresholds, in the order of the levels."""
    return np.argsort(thresholds if method == "cost" else -thresholds, kind="stable")


def nest(
    values: np.ndarray, edges: np.ndarray, thresholds: np.ndarray, method: str
) -> NestedGraphs:
    """Threshold frames x edges; ``thresholds`` come in the order of :func:`sparsest_first`."""
    n_defined = values.shape[1] - np.array([np.count_nonzero(np.isnan(row)) for row in values])
    present = np.ones((len(values), int(edges.max()) + 1), bool)
    for frame in np.flatnonzero(n_defined < values.shape[1]):
        present[frame] = False
        _mark_ends(values[frame], edges, present[frame])
    wanted = np.full((len(values), len(thresholds)), values.shape[1])
    if method == "absolute":
        cuts = np.tile(thresholds, (len(values), 1))
    elif method == "relative":
        largest = np.fmax.reduce(values, axis=1).astype(np.float64)[:, None]
        cuts = np.where(largest > 0, largest * thresholds, np.inf)
    else:
        pairs = present.sum(axis=1) * (present.sum(axis=1) - 1) // 2
        wanted = np.floor(np.outer(pairs, thresholds) + 0.5 + 1e-9).astype(np.int64)
        wanted = np.minimum(wanted, n_defined[:, None])
        ranks = n_defined[:, None] - np.maximum(wanted, 1)
        lowest = ranks[wanted > 0].min(initial=values.shape[1] - 1)  # only the rest needs sorting
        top = np.sort(np.partition(values, lowest)[:, lowest:])
        weakest = np.take_along_axis(top, np.maximum(ranks - lowest, 0), axis=1)
        cuts = np.where(wanted > 0, weakest, np.inf)
    # Rounded up, a cut keeps the same edges in their own precision.
    with np.errstate(over="ignore"):
        near = cuts.astype(values.dtype)
        cuts = np.where(near < cuts, np.nextafter(near, np.inf), near)
    entry, n_kept = np.zeros(values.shape, np.uint16), np.empty_like(wanted)
    _count_cuts_above(values, cuts, entry, n_kept)
    for frame, level in np.argwhere(n_kept > wanted):  # of equal edges, the last ones wait
        tied = np.flatnonzero(values[frame] == cuts[frame, level])
        entry[frame, tied[wanted[frame, level] - n_kept[frame, level] :]] += 1
    return NestedGraphs(entry, present, edges, len(thresholds))


@kernel(allocates=False)
def _mark_ends(values: np.ndarray, edges: np.ndarray, present: np.ndarray) -> None:
    for edge in range(len(values)):
        if not np.isnan(values[edge]):
            present[edges[edge, 0]] = present[edges[edge, 1]] = True


@kernel(allocates=False)
def _count_cuts_above(
    values: np.ndarray, cuts: np.ndarray, entry: np.ndarray, n_kept: np.ndarray
) -> None:
    for frame in range(len(values)):
        for level in range(cuts.shape[1]):
            cut, total = cuts[frame, level], np.int32(0)
            for edge in range(values.shape[1]):
                kept = values[frame, edge] >= cut
                entry[frame, edge] += not kept
                total = np.int32(total + kept)
            n_kept[frame, level] = total
