"""Shortest paths on bit-packed adjacency rows."""

import numpy as np

from bids_dfc.kernels import kernel, subkernel
from bids_dfc.networks.bitset import (
    Bits,
    Width,
    count,
    empty,
    load,
    lowest,
    occupied,
    single,
    without,
    word,
)


@subkernel
def _next_ring(rows: np.ndarray, ring: Bits, unseen: Bits, width: Width) -> Bits:
    """The unseen nodes next to the ring, searched from whichever side is smaller."""
    if count(ring) <= 2 * count(unseen):
        missed = unseen
        for index in range(len(width)):
            rest = word(ring, index)
            while rest:
                missed = without(missed, load(rows, 64 * index + lowest(rest), width))
                rest &= rest - 1
            if not occupied(missed):
                break
        return unseen ^ missed
    reached = empty(width)
    for index in range(len(width)):
        rest = word(unseen, index)
        while rest:
            node = 64 * index + lowest(rest)
            if occupied(load(rows, node, width) & ring):
                reached = reached | single(node, width)
            rest &= rest - 1
    return reached


@subkernel
def distances_from(
    rows: np.ndarray, source: int, others: Bits, width: Width
) -> tuple[float, int, int]:
    """Sum of 1 / d, sum of d, and the count of the nodes reached within ``others``."""
    ring = load(rows, source, width) & others
    unseen = others ^ ring
    reached = count(ring)
    inverse, total, distance = float(reached), reached, 1
    while occupied(ring) and occupied(unseen):
        ring = _next_ring(rows, ring, unseen, width)
        unseen = unseen ^ ring
        distance += 1
        size = count(ring)
        inverse += size / distance
        total += size * distance
        reached += size
    return inverse, total, reached


@kernel(allocates=False, error_model="numpy")
def distance_sums(
    graphs: np.ndarray, inverse: np.ndarray, path_length: np.ndarray, width: Width
) -> None:
    """Per level: each node's sum of 1 / d, and the mean distance of the connected pairs."""
    for level in range(len(graphs)):
        rows, linked = graphs[level], empty(width)
        for node in range(len(rows)):
            linked = linked | load(rows, node, width)
        total = pairs = 0
        for node in range(len(rows)):
            others = without(linked, single(node, width))
            inverse[level, node], length, reached = distances_from(rows, node, others, width)
            total += length
            pairs += reached
        path_length[level] = total / pairs
