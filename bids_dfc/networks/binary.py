"""Binary graph metrics of every frame, growing one graph from the sparsest threshold on.

The kernels see a missing region as an isolated node, and give sums that are scaled here. Node i's
neighbours at a level are ``neighbours[i, : degree[level, i]]``: one list serves every level.
"""

from collections.abc import Collection

import numpy as np

from bids_dfc.kernels import kernel
from bids_dfc.networks.betweenness import betweenness
from bids_dfc.networks.bitset import Width, count, load, lowest, store, width_for, word
from bids_dfc.networks.modularity import modularity
from bids_dfc.networks.neighbourhoods import local_efficiency
from bids_dfc.networks.paths import distance_sums
from bids_dfc.networks.thresholds import NestedGraphs

_MEAN_OF = {
    "degree": "nodal_degree",
    "clustering": "nodal_clustering",
    "global_efficiency": "nodal_efficiency",
    "local_efficiency": "nodal_local_efficiency",
}


@np.errstate(invalid="ignore")
def binary_metrics(graphs: NestedGraphs, names: Collection[str]) -> dict[str, np.ndarray]:
    """Frames x levels [x regions] for each name, and for ``n_edges``."""
    (n_frames, n), wanted = graphs.present.shape, {_MEAN_OF.get(name, name) for name in names}
    shape, width = (n_frames, graphs.n_levels, n), width_for(n)
    degree, closed, across = np.zeros((3, *shape), np.int64)
    inverse, local, through = np.zeros((3, *shape))
    path_length, quality = np.zeros((2, *shape[:2]))
    neighbours = np.empty((n, n), np.uint32)
    for frame in np.flatnonzero(graphs.present.any(axis=1)):
        rows, sizes = np.zeros((*shape[1:], len(width)), np.uint64), degree[frame]
        _grow(graphs.entry[frame], graphs.edges, rows, neighbours, sizes, width)
        # One kernel per job, so that only what is asked for is ever compiled.
        _neighbour_sums(rows, neighbours, sizes, closed[frame], across[frame], width)
        if wanted & {"nodal_efficiency", "path_length"}:
            distance_sums(rows, inverse[frame], path_length[frame], width)
        if "nodal_local_efficiency" in wanted:
            local[frame] = local_efficiency(rows, neighbours, sizes, closed[frame], width)
        if "modularity" in wanted:
            quality[frame] = modularity(neighbours, sizes)[0]
        if "betweenness" in wanted:
            through[frame] = betweenness(rows, neighbours, sizes, width)
    n_nodes = np.where(graphs.present.any(axis=1), graphs.present.sum(axis=1), np.nan)[:, None]
    others, triples = n_nodes[..., None] - 1, degree * (degree - 1)
    formulas = {
        "nodal_degree": lambda: degree.astype(float),
        "nodal_clustering": lambda: closed / np.maximum(triples, 1),
        "nodal_efficiency": lambda: inverse / others,
        "nodal_local_efficiency": lambda: local / np.maximum(triples, 1),
        "betweenness": lambda: through / (others * (others - 1)),
        "path_length": lambda: np.where(n_nodes > 0, path_length, np.nan),
        "modularity": lambda: np.where(n_nodes > 0, quality, np.nan),
        "transitivity": lambda: closed.sum(axis=2) / triples.sum(axis=2),
        "assortativity": lambda: _assortativity(degree, across),
    }
    values = {name: formulas[name]() for name in wanted}
    for name in _MEAN_OF.keys() & names:
        values[name] = values[_MEAN_OF[name]].sum(axis=2) / n_nodes
    graphs.undefined_where_absent(values)
    return {name: values[name] for name in names} | {"n_edges": degree.sum(axis=2) // 2}


def _assortativity(degree: np.ndarray, across: np.ndarray) -> np.ndarray:
    # Degrees count from the largest, so that a regular graph is exactly 0 / 0.
    largest = degree.max(axis=2, keepdims=True)
    offset = degree - largest
    centre = np.vecdot(degree, offset).astype(float) ** 2 / degree.sum(axis=2)
    products, squares = np.vecdot(offset, across - degree * largest), np.vecdot(degree, offset**2)
    return (products - centre) / (squares - centre)


@kernel(allocates=False)
def _grow(
    entry: np.ndarray,
    edges: np.ndarray,
    graphs: np.ndarray,
    neighbours: np.ndarray,
    degree: np.ndarray,
    width: Width,
) -> None:
    """Fills each level's adjacency rows and degrees, and the lists of neighbours."""
    for edge in range(len(entry)):
        level = entry[edge]
        if level < len(graphs):
            first, second = edges[edge, 0], edges[edge, 1]
            graphs[level, first, second >> 6] |= np.uint64(1) << np.uint64(second & 63)
            graphs[level, second, first >> 6] |= np.uint64(1) << np.uint64(first & 63)
    for node in range(len(neighbours)):
        size = 0
        for level in range(len(graphs)):
            new = load(graphs[level], node, width)
            for index in range(len(width)):
                rest = word(new, index)
                while rest:
                    neighbours[node, size] = 64 * index + lowest(rest)
                    size += 1
                    rest &= rest - 1
            degree[level, node] = size
            if level:
                store(graphs[level], node, new | load(graphs[level - 1], node, width))


@kernel(allocates=False)
def _neighbour_sums(
    graphs: np.ndarray,
    neighbours: np.ndarray,
    degree: np.ndarray,
    closed: np.ndarray,
    across: np.ndarray,
    width: Width,
) -> None:
    """Per node: the ordered pairs of its neighbours that are linked, and their summed degrees."""
    for level in range(len(graphs)):
        rows = graphs[level]
        for node in range(len(rows)):
            around, shared, total = load(rows, node, width), 0, 0
            for link in range(degree[level, node]):
                shared += count(around & load(rows, neighbours[node, link], width))
                total += degree[level, neighbours[node, link]]
            closed[level, node], across[level, node] = shared, total
