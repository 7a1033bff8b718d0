"""The network-based statistic and its threshold-free form, by union-find over levels of |t|.

NBS (Zalesky et al. 2010) gives an edge the number of edges in its connected component above a
threshold. The threshold-free form (Baggio et al. 2018) sums size^0.5 x height^3 over all heights up
to the edge's own. Direction and sign play no part in what is connected.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bids_dfc.kernels import kernel

HEIGHT_STEP = 0.1
HEIGHT_POWER = 3.0
TOP_STEP = 254
"""Heights are coded in a byte: one level per step, and one more for passing the NBS threshold."""

_GATHER_BITS = np.uint64(0x0102040810204080)  # moves eight bytes of 0 or 1 into the top byte


class Network:
    """The edges under test (edges x 2), with the |t| that an edge must pass to enter NBS."""

    def __init__(self, edges: np.ndarray, threshold: float):
        nodes, ends = np.unique(edges, return_inverse=True)
        self._ends = np.ascontiguousarray(ends.reshape(-1, 2), np.uint32)
        self._n_nodes = len(nodes)
        self.threshold = threshold
        self._nbs_level = int(min(threshold / HEIGHT_STEP, TOP_STEP)) + 1
        weights = (HEIGHT_STEP * np.arange(TOP_STEP + 1)) ** HEIGHT_POWER * HEIGHT_STEP
        self._weights = np.insert(weights, self._nbs_level, 0.0)

    def statistics(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each edge's component size (0 under the threshold) and threshold-free score."""
        # Binary features put a t exactly on a step, and rounding must not decide its side.
        steps = np.minimum(heights / HEIGHT_STEP + 1e-9, TOP_STEP).astype(np.uint8)
        levels = steps + (heights > self.threshold)
        return _per_edge(levels, self._ends, self._n_nodes, self._weights, self._nbs_level)

    def maxima(self, levels: np.ndarray) -> np.ndarray:
        """The largest of both statistics (2 x shuffles), from shuffles x edges of levels."""
        return _maxima(levels, self._ends, self._n_nodes, self._weights, self._nbs_level)


@kernel(inline="always")
def _root(parent: np.ndarray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel()
def _per_edge(
    levels: np.ndarray, ends: np.ndarray, n_nodes: int, weights: np.ndarray, nbs_level: int
) -> tuple[np.ndarray, np.ndarray]:
    parent, size = np.arange(n_nodes).astype(np.uint32), np.zeros(n_nodes)
    sizes, scores = np.zeros(len(levels)), np.zeros(len(levels))
    for level in range(levels.max(), 0, -1):
        for edge in range(len(levels)):
            if levels[edge] == level:
                kept, joined = _root(parent, ends[edge, 0]), _root(parent, ends[edge, 1])
                size[kept] += 1 + (size[joined] if joined != kept else 0)
                parent[joined] = kept
        for edge in range(len(levels)):
            if levels[edge] >= level:
                extent = size[_root(parent, ends[edge, 0])]
                scores[edge] += np.sqrt(extent) * weights[level]
                if level == nbs_level:
                    sizes[edge] = extent
    return sizes, scores


@kernel()
def _maxima(
    levels: np.ndarray, ends: np.ndarray, n_nodes: int, weights: np.ndarray, nbs_level: int
) -> np.ndarray:
    maxima = np.zeros((2, len(levels)))
    ranked, flags = np.empty(len(ends), np.uint32), np.zeros(len(ends) // 64 * 64 + 64, np.uint8)
    below = np.cumsum(weights)
    for shuffle in range(len(levels)):
        maxima[:, shuffle] = _largest(
            levels[shuffle], ends, n_nodes, below, nbs_level, ranked, flags
        )
    return maxima


@kernel()
def _largest(
    levels: np.ndarray,
    ends: np.ndarray,
    n_nodes: int,
    below: np.ndarray,
    nbs_level: int,
    ranked: np.ndarray,
    flags: np.ndarray,
) -> tuple[float, float]:
    """Adds edges from the top, only until all nodes are connected: below that, counts suffice.

    A component's ``best`` score is brought up to date, from level ``since``, when it next grows.
    """
    reaching = _count_reaching(levels)
    parent, since = np.arange(n_nodes).astype(np.uint32), np.zeros(n_nodes, np.uint8)
    size, best = np.zeros(n_nodes), np.zeros(n_nodes)
    n_components, largest, level, ranked_to = n_nodes, 0.0, TOP_STEP + 1, TOP_STEP + 2
    while level > 0 and n_components > 1:
        if level < ranked_to:
            ranked_to = _rank_band(levels, reaching, level, 6 * n_nodes, ranked, flags)
        for edge in ranked[reaching[level + 1] : reaching[level]]:
            kept, joined = _root(parent, ends[edge, 0]), _root(parent, ends[edge, 1])
            for root in (kept, joined):
                if since[root] != level:
                    best[root] += np.sqrt(size[root]) * (below[since[root]] - below[level])
                    since[root] = level
            if kept != joined:
                if size[kept] < size[joined]:
                    kept, joined = joined, kept
                parent[joined] = kept
                size[kept] += size[joined]
                best[kept] = max(best[kept], best[joined])
                n_components -= 1
            size[kept] += 1
            if level >= nbs_level:
                largest = max(largest, size[kept])
        level -= 1
    score = 0.0
    for root in range(n_nodes):
        if parent[root] == root:
            rest = np.sqrt(size[root]) * (below[since[root]] - below[level])
            score = max(score, best[root] + rest)
    for lower in range(1, level + 1):
        score += np.sqrt(reaching[lower]) * (below[lower] - below[lower - 1])
    return (float(reaching[nbs_level]) if nbs_level <= level else largest), score


@kernel()
def _count_reaching(levels: np.ndarray) -> np.ndarray:
    """The number of edges at or above each level."""
    counts = np.zeros((4, TOP_STEP + 2), np.uint32)  # four tallies, so that none waits on itself
    whole = len(levels) // 4
    quads = levels[: 4 * whole].reshape(whole, 4)
    for index in range(whole):
        for tally in range(4):
            counts[tally, quads[index, tally]] += np.uint32(1)
    for level in levels[4 * whole :]:
        counts[0, level] += np.uint32(1)
    reaching = np.zeros(TOP_STEP + 3, np.int64)
    for at in range(TOP_STEP + 1, -1, -1):
        reaching[at] = reaching[at + 1] + counts[0, at] + counts[1, at]
        reaching[at] += counts[2, at] + counts[3, at]
    return reaching


@kernel()
def _rank_band(
    levels: np.ndarray,
    reaching: np.ndarray,
    top: int,
    at_least: int,
    ranked: np.ndarray,
    flags: np.ndarray,
) -> int:
    """Counting-sorts the next edges down from ``top`` into ``ranked``; returns their last level."""
    bottom = top
    while bottom > 1 and reaching[bottom] < max(at_least, 4 * reaching[top + 1]):
        bottom -= 1
    width, free = np.uint8(top - bottom), reaching[1:].copy()
    for index in range(len(levels)):
        flags[index] = np.uint8(levels[index] - bottom) <= width
    words = flags.view(np.uint64)
    for first in range(0, len(words), 8):  # 64 flags in a word, so that few branches are taken
        bits = np.uint64(0)
        for word in range(8):
            bits |= (words[first + word] * _GATHER_BITS >> np.uint64(56)) << np.uint64(8 * word)
        while bits:
            edge = 8 * first + np.int64(trailing_zeros(bits))
            bits &= bits - np.uint64(1)
            ranked[free[levels[edge]]] = edge
            free[levels[edge]] += 1
    return bottom
