"""Modularity by Louvain's method in fixed node orders, with Leiden's refinement.

Written out because bctpy's ``modularity_und`` raises on numpy 2 and its Louvain is random. Graphs
are dense here, since whole rows add in a few SIMD steps. All gains are whole numbers, so no
rounding can break a tie differently on another processor.
"""

from typing import Any

import numpy as np

from bids_dfc.kernels import kernel, subkernel
from bids_dfc.networks.bitset import lowest
from bids_dfc.networks.lanes import LANES, aligned_zeros, filled, positive, read, write
from bids_dfc.networks.simd import as_written

_MOST_STARTS = 6
_EDGES_PER_EXTRA_START = 400
# Rows of the scratch space: one number for each node, part or module.
_ORDER, _BEST_ORDER, _DEGREE, _MODULE, _BEST_MODULE, _PART, _PLACED, _PART_SIZE = range(8)
_SIZE, _ALIVE, _SLOT, _N_ROWS = range(8, 12)
# For a plain 0, numba would compile each function that it is passed to once more.
_ZERO: Any = np.int64(0)


def modularity(neighbours: np.ndarray, degree: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each level, Q (NaN without edges) and each node's module (-1 without an edge)."""
    n = len(neighbours)
    quality, modules = np.full(len(degree), np.nan), np.full(degree.shape, -1)
    # An odd number of cache lines to a row, or a column would fall into a few sets of the cache.
    graph, coarse, links = aligned_zeros((3, n, (-(-n // LANES) | 1) * LANES), np.int32)
    scratch = np.empty((_N_ROWS, n), np.uint32)
    _search(neighbours, degree, quality, modules, graph, coarse, links, scratch)
    return quality, modules


@kernel(allocates=False, error_model="numpy")
def _search(
    neighbours: np.ndarray,
    degrees: np.ndarray,
    quality: np.ndarray,
    modules: np.ndarray,
    graph: np.ndarray,
    coarse: np.ndarray,
    links: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """The fewer edges, the more Q one misplaced node costs, so sparse graphs get several starts."""
    as_written()
    order, module, total = scratch[_ORDER], scratch[_MODULE], _ZERO
    for level in range(len(degrees)):
        degree, before, total, n = degrees[level], total, _ZERO, _ZERO
        for node in range(len(degree)):
            order[n] = node
            n += degree[node] > 0
            total += degree[node]
        if total == 0:
            continue
        if total > before:
            best, state = -1.0, 1
            n_starts = min(_MOST_STARTS, 1 + 2 * _EDGES_PER_EXTRA_START // total)
            for _ in range(n_starts):
                _lay_out(neighbours, degree, order, n, graph, scratch)
                merged = True
                while merged:
                    q = _move_nodes(graph, scratch[_DEGREE], module, n, total, links, scratch)[1]
                    merged = _move_parts(graph, module, n, total, coarse, links, scratch)
                if q > best:
                    best = q
                    for index in range(n):
                        scratch[_BEST_ORDER, index] = order[index]
                        scratch[_BEST_MODULE, index] = module[index]
                for index in range(n - 1 if n_starts > 1 else 0, 0, -1):
                    state = state * 48271 % 2147483647  # a fixed shuffle: Park and Miller's
                    other = np.uint32(state) % np.uint32(index + 1)
                    order[index], order[other] = order[other], order[index]
            if n_starts > 1:
                _lay_out(neighbours, degree, scratch[_BEST_ORDER], n, graph, scratch)
                for index in range(n):
                    module[index] = scratch[_BEST_MODULE, index]
            while True:
                _refine(graph, n, total, scratch)
                if not _move_parts(graph, scratch[_PART], n, total, coarse, links, scratch):
                    break
                _move_parts(graph, module, n, total, coarse, links, scratch)
                best = _move_nodes(graph, scratch[_DEGREE], module, n, total, links, scratch)[1]
        quality[level] = best
        for index in range(n):
            modules[level, scratch[_BEST_ORDER, index]] = module[index]


@subkernel
def _lay_out(
    neighbours: np.ndarray,
    degree: np.ndarray,
    order: np.ndarray,
    n: int,
    graph: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """The adjacency matrix and degrees of the nodes in ``order``, each alone in a module."""
    as_written()
    position = scratch[_SLOT]
    for index in range(n):
        position[order[index]] = scratch[_MODULE, index] = index
        scratch[_DEGREE, index] = degree[order[index]]
    _clear(graph, n, n)
    for index in range(n):
        node = order[index]
        for link in range(degree[node]):
            graph[index, position[neighbours[node, link]]] = 1


@subkernel
def _clear(matrix: np.ndarray, n_rows: int, n_columns: int) -> None:
    as_written()
    for row in range(n_rows):
        for column in range(0, n_columns, LANES):
            write(matrix, row, column, filled(np.int32(0)))


@subkernel
def _sum_rows(
    graph: np.ndarray, module: np.ndarray, n: int, n_rows: int, links: np.ndarray
) -> None:
    """Fills modules x nodes with the links between them."""
    as_written()
    _clear(links, n_rows, n)
    for node in range(n):
        target = module[node]
        for column in range(0, n, LANES):
            write(links, target, column, read(links, target, column) + read(graph, node, column))


@subkernel
def _move_nodes(
    graph: np.ndarray,
    degree: np.ndarray,
    module: np.ndarray,
    n: int,
    total: int,
    links: np.ndarray,
    scratch: np.ndarray,
) -> tuple[bool, float]:
    """Move each node to its best module until none gains. Returns whether any moved, and Q."""
    as_written()
    size, alive, slot = scratch[_SIZE], scratch[_ALIVE], scratch[_SLOT]
    _sum_rows(graph, module, n, n, links)
    for target in range(n):
        size[target] = 0
    for index in range(n):
        size[module[index]] += degree[index]
    n_alive, spare = 0, np.int64(-1)
    for target in range(n):
        alive[n_alive], slot[target] = target, n_alive
        n_alive += size[target] > 0
    any_moved, turn, settled = False, 0, 0
    while settled < n:
        node = np.uint32(turn)
        best = home = module[node]
        weight = np.int64(degree[node])
        size[home] -= weight
        best_gain = links[home, node] * total - size[home] * weight
        # No other module can offer more than all the links that leave home.
        may_gain = best_gain < (weight - links[home, node]) * total
        for index in range(n_alive if may_gain else 0):
            other = alive[index]
            gain = links[other, node] * total - size[other] * weight
            if gain > best_gain:
                best, best_gain = other, gain
        size[best] += weight
        settled += 1
        if best != home:
            module[node], settled, any_moved = best, 1, True
            for column in range(0, n, LANES):
                moved = read(graph, node, column)
                write(links, home, column, read(links, home, column) - moved)
                write(links, best, column, read(links, best, column) + moved)
            # One emptied module stays on offer, so that a node can also leave to be alone.
            if size[home] == 0 and spare >= 0 and size[spare] == 0 and spare != home:
                n_alive -= 1
                last = alive[n_alive]
                alive[slot[home]], slot[last] = last, slot[home]
            elif size[home] == 0:
                spare = np.int64(home)
        turn = turn + 1 if turn + 1 < n else 0
    inside = squares = 0
    for index in range(n):
        inside += links[module[index], index]
        squares += np.int64(size[index]) * size[index]
    return any_moved, inside / total - squares / (total * total)


@subkernel
def _refine(graph: np.ndarray, n: int, total: int, scratch: np.ndarray) -> None:
    """Small parts within the modules: each node that is still alone joins its best neighbour."""
    as_written()
    degree, module, part = scratch[_DEGREE], scratch[_MODULE], scratch[_PART]
    size, links, members = scratch[_SIZE], scratch[_SLOT], scratch[_ALIVE]
    for node in range(n):
        part[node], size[node], links[node] = node, degree[node], 0
    for node in range(n):
        if size[node] != degree[node]:
            continue
        n_members, weight = 0, np.int64(degree[node])
        for column in range(0, n, LANES):
            rest = positive(read(graph, node, column))
            while rest:
                other = np.uint32(column + lowest(rest))
                members[n_members] = part[other]
                n_members += module[other] == module[node]
                rest &= rest - 1
        for index in range(n_members):
            links[members[index]] += 1
        best, best_gain = part[node], 0
        for index in range(n_members):
            target = members[index]
            gain = links[target] * total - size[target] * weight
            links[target] = 0
            if gain > best_gain:
                best, best_gain = target, gain
        size[node] -= weight
        size[best] += weight
        part[node] = best


@subkernel
def _move_parts(
    graph: np.ndarray,
    labels: np.ndarray,
    n: int,
    total: int,
    coarse: np.ndarray,
    links: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Move the nodes that share a label between the modules, as the nodes of a smaller graph."""
    as_written()
    module, part, placed = scratch[_MODULE], scratch[_PART], scratch[_PLACED]
    size, number, first_part = scratch[_PART_SIZE], scratch[_SLOT], scratch[_ALIVE]
    for node in range(n):
        number[node], size[node] = n, 0
    n_parts = _ZERO
    for node in range(n):
        if number[labels[node]] == n:
            number[labels[node]] = n_parts
            n_parts += 1
        part[node] = number[labels[node]]
    _sum_rows(graph, part, n, n_parts, links)
    _clear(coarse, n_parts, n_parts)
    for node in range(n):
        home = first_part[module[node]] = part[node]
        size[home] += scratch[_DEGREE, node]
        for other in range(n_parts):
            coarse[home, other] += links[other, node]
        coarse[home, home] = 0
    for node in range(n):
        placed[part[node]] = first_part[module[node]]
    moved = _move_nodes(coarse, size, placed, n_parts, total, links, scratch)[0]
    for node in range(n if moved else 0):
        module[node] = placed[part[node]]
    return moved
