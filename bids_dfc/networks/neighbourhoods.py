"""Local efficiency: the efficiency of the graph among each node's neighbours.

The neighbours are numbered anew from 0, so that a set of them is mostly a single word, and 16 of
them search at once, one to a SIMD lane. That leaves no branch that depends on a single edge.
"""

import numpy as np

from bids_dfc.kernels import kernel, subkernel
from bids_dfc.networks.bitset import Width, add_where, count, empty, load, single, store, without
from bids_dfc.networks.paths import distances_from

_LANES = 16
_ACROSS = (0,) * _LANES
_MOST_NEIGHBOURS = 192  # beyond this, one search per neighbour is quicker
_MOST_WORDS = _MOST_NEIGHBOURS // 64
_CHUNKS = _MOST_NEIGHBOURS // _LANES
_ONE = np.uint64(1)
_ITSELF = np.kron(np.eye(_MOST_WORDS, dtype=np.uint64), _ONE << np.arange(64, dtype=np.uint64))


def local_efficiency(
    graphs: np.ndarray, neighbours: np.ndarray, degree: np.ndarray, closed: np.ndarray, width: Width
) -> np.ndarray:
    """Levels x nodes: the sum of 1 / d among the neighbours, ``closed`` pairs of which are at 1."""
    changed = np.ones(degree.shape, bool)
    changed[1:] = (degree[1:] > degree[:-1]) | (closed[1:] > closed[:-1])
    sums, is_large = np.zeros(degree.shape), degree > _MOST_NEIGHBOURS
    gathered = np.empty((len(width), _MOST_NEIGHBOURS), np.uint64)
    local, scratch = np.zeros_like(_ITSELF), np.empty((3 * _MOST_WORDS, _LANES), np.uint64)
    sizes = degree * (changed & ~is_large)
    _in_lanes(graphs, neighbours, sizes, sums, gathered, local, _ITSELF, scratch, width)
    if is_large.any():
        _one_by_one(graphs, neighbours, degree * (changed & is_large), sums, width)
    # A further node or edge never lowers a sum, so this fills in those that did not change.
    return np.maximum.accumulate(sums)


@kernel(allocates=False)
def _one_by_one(
    graphs: np.ndarray, neighbours: np.ndarray, sizes: np.ndarray, sums: np.ndarray, width: Width
) -> None:
    for level in range(len(graphs)):
        rows = graphs[level]
        for node in range(len(rows)):
            for link in range(sizes[level, node]):
                source = np.int64(neighbours[node, link])
                others = load(rows, node, width) ^ single(source, width)
                sums[level, node] += distances_from(rows, source, others, width)[0]


@kernel(allocates=False)
def _in_lanes(
    graphs: np.ndarray,
    neighbours: np.ndarray,
    sizes: np.ndarray,
    sums: np.ndarray,
    gathered: np.ndarray,
    local: np.ndarray,
    itself: np.ndarray,
    scratch: np.ndarray,
    width: Width,
) -> None:
    for level in range(len(graphs)):
        for node in range(len(neighbours)):
            members, size = neighbours[node], sizes[level, node]
            if size > 1:
                for member in range(-(-size // _LANES) * _LANES):
                    for index in range(len(width)):
                        gathered[index, member] = (
                            graphs[level, members[member], index] if member < size else np.uint64(0)
                        )
                total = _inverse_distances(members, size, gathered, local, itself, scratch)
                sums[level, node] = total


@subkernel
def _inverse_distances(
    members: np.ndarray,
    size: int,
    gathered: np.ndarray,
    local: np.ndarray,
    itself: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """The sum of 1 / d among the members. Arrays are words x members, read 16 members at a time."""
    n_words, n_chunks = (size + 63) >> 6, -(-size // _LANES)
    for chunk in range(n_chunks):
        for index in range(n_words):
            sets = empty(_ACROSS)
            for member in range(np.uint64(64 * index), np.uint64(min(size, 64 * index + 64))):
                node = np.int64(members[member])
                keys = load(gathered, (node >> 6) * _CHUNKS + chunk, _ACROSS)
                sets = add_where(sets, keys, _ONE << np.uint64(node & 63), itself[index, member])
            store(local, index * _CHUNKS + chunk, sets)
    total, seen, ring, beyond = 0.0, 0, _MOST_WORDS, 2 * _MOST_WORDS
    for chunk in range(n_chunks):
        n_new = 0
        for index in range(n_words):
            sets = load(local, index * _CHUNKS + chunk, _ACROSS)
            store(scratch, ring + index, sets)
            store(scratch, seen + index, sets | load(itself, index * _CHUNKS + chunk, _ACROSS))
            n_new += count(sets)
        total += n_new
        missing, distance = min(_LANES, size - chunk * _LANES) * (size - 1) - n_new, 1
        while n_new and missing:
            n_new, distance = 0, distance + 1
            for index in range(n_words):
                sets = empty(_ACROSS)
                for through in range(n_words):
                    keys, bit = load(scratch, ring + through, _ACROSS), _ONE
                    for member in range(
                        np.uint64(64 * through), np.uint64(min(size, 64 * through + 64))
                    ):
                        sets = add_where(sets, keys, bit, local[index, member])
                        bit += bit
                before = load(scratch, seen + index, _ACROSS)
                store(scratch, beyond + index, without(sets, before))
                store(scratch, seen + index, sets | before)
                n_new += count(without(sets, before))
            ring, beyond = beyond, ring
            total += n_new / distance
            missing -= n_new
    return total
