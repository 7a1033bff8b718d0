"""Betweenness by Brandes's algorithm, for 16 sources at a time in SIMD lanes.

Values are kept apart by the parity of their distance from the source: a node's neighbours of the
other parity that already have a value are then just those one step nearer (going out) or further
(coming back), with no test per edge. A node is visited once for each distance that it has from the
16, so sources that lie close together share a search.
"""

from typing import Any

import numpy as np

from bids_dfc.kernels import kernel, subkernel
from bids_dfc.networks.bitset import Width, count, empty, load, lowest, word
from bids_dfc.networks.lanes import LANES, aligned_zeros, filled, positive, read, where, write
from bids_dfc.networks.simd import as_written


def betweenness(
    graphs: np.ndarray, neighbours: np.ndarray, degree: np.ndarray, width: Width
) -> np.ndarray:
    """Levels x nodes: each node's share of the shortest paths, summed over the ordered pairs."""
    n = len(neighbours)
    sources, sums = np.full((len(degree), n + LANES), n, np.uint32), np.zeros(degree.shape)
    values, spare = aligned_zeros((5 * n, LANES), np.float64), np.empty(n, np.int64)
    visits = np.empty((n * LANES, 3), np.uint32)
    _order_sources(graphs, degree, sources, spare, width)
    _search(graphs, neighbours, degree, sources, sums, values, visits, spare, width)
    return sums


@kernel(allocates=False)
def _order_sources(
    graphs: np.ndarray, degree: np.ndarray, sources: np.ndarray, keys: np.ndarray, width: Width
) -> None:
    """Lists each level's linked nodes, in batches that share most neighbours with one of them."""
    for level in range(len(graphs)):
        rows, order, n_linked = graphs[level], sources[level], 0
        for node in range(len(rows)):
            if degree[level, node]:
                order[n_linked] = node
                n_linked += 1
        for first in range(0, n_linked - LANES, LANES):
            around = load(rows, order[first], width)
            for index in range(first, n_linked):
                keys[index] = count(around & load(rows, order[index], width)) << 32 | index
            for index in range(first, first + LANES):
                best = 0
                for other in range(np.uint64(index), np.uint64(n_linked)):
                    best = keys[other] if keys[other] > best else best
                chosen = best & 0xFFFFFFFF
                order[index], order[chosen] = order[chosen], order[index]
                keys[chosen] = keys[index] - index + chosen


@kernel(allocates=False, error_model="numpy")
def _search(
    graphs: np.ndarray,
    neighbours: np.ndarray,
    degrees: np.ndarray,
    sources: np.ndarray,
    sums: np.ndarray,
    values: np.ndarray,
    visits: np.ndarray,
    unseen: np.ndarray,
    width: Width,
) -> None:
    """``values`` has five blocks of rows: counts of paths at even and at odd distances, what is
    handed back at even and at odd ones, and the totals. ``visits`` logs node, lanes and distance.
    """
    as_written()
    n = len(unseen)
    for level in range(len(graphs)):
        rows, degree, first = graphs[level], degrees[level], 0
        while sources[level, first] < n:
            for row in range(4 * n if first else 5 * n):
                write(values, row, 0, filled(0.0))
            for node in range(n):
                unseen[node] = (1 << LANES) - 1
            ahead = empty(width)
            for lane in range(LANES):
                source = sources[level, first + lane]
                if source < n:
                    unseen[source] ^= 1 << lane
                    ahead = ahead | load(rows, source, width)
                    for link in range(degree[source]):
                        values[n + neighbours[source, link], lane] = 1.0
            first, n_visits, before, distance = first + LANES, 0, -1, 0
            while n_visits > before:
                before, distance, candidates, ahead = n_visits, distance + 1, ahead, empty(width)
                here, there = n * (distance & 1), n * (~distance & 1)
                for index in range(len(width)):
                    rest = word(candidates, index)
                    while rest:
                        near = np.uint32(64 * index + lowest(rest))
                        rest &= rest - 1
                        paths = known = read(values, here + near, 0)
                        if distance > 1 and unseen[near]:
                            paths = _sum_of_neighbours(neighbours, degree, near, values, there)
                        lanes = positive(paths) & unseen[near]
                        if lanes:
                            write(values, here + near, 0, where(lanes, paths, known))
                            unseen[near] ^= lanes
                            ahead = ahead | load(rows, near, width)
                            visits[n_visits, 0], visits[n_visits, 1] = near, lanes
                            visits[n_visits, 2] = distance
                            n_visits += 1
            for visit in range(n_visits - 1, -1, -1):
                near, reached, step = visits[visit, 0], visits[visit, 1], visits[visit, 2]
                slot, share = n * (step & 1) + near, filled(0.0)
                if step < distance - 1:
                    there = 3 * n - n * (step & 1)
                    share = _sum_of_neighbours(neighbours, degree, near, values, there)
                paths, total = read(values, slot, 0), read(values, 4 * n + near, 0)
                write(values, 4 * n + near, 0, where(reached, total + paths * share, total))
                handed = where(reached, filled(1.0) / paths + share, read(values, 2 * n + slot, 0))
                write(values, 2 * n + slot, 0, handed)
        for lane in range(LANES if first else 0):
            for node in range(n):
                sums[level, node] += values[4 * n + node, lane]


@subkernel
def _sum_of_neighbours(
    neighbours: np.ndarray, degree: np.ndarray, node: int, values: np.ndarray, offset: int
) -> Any:
    as_written()
    total = filled(0.0)
    for link in range(degree[node]):
        total = total + read(values, offset + neighbours[node, link], 0)
    return total
