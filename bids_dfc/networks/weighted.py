"""Weighted metrics and participation, brought up to date edge by edge as the graph grows.

Each kernel takes the edges' two nodes in their order of entry, and ``ends``, such that those of
level k are ``ends[k]:ends[k + 1]``. Weights are the magnitudes of the edges kept.
"""

from collections.abc import Collection, Sequence

import numpy as np

from bids_dfc.kernels import kernel
from bids_dfc.networks.thresholds import NestedGraphs


def extra_metrics(
    values: np.ndarray, graphs: NestedGraphs, names: Collection[str], networks: Sequence[str]
) -> dict[str, np.ndarray]:
    """Frames x levels [x regions] for each name."""
    n_frames, n = graphs.present.shape
    metrics = {name: np.zeros((n_frames, graphs.n_levels, n)) for name in names}
    labels, network = np.unique(np.array(networks, str), return_inverse=True)
    for frame, entry in enumerate(graphs.entry):
        kept = np.flatnonzero(entry < graphs.n_levels)
        kept = kept[np.argsort(entry[kept], kind="stable")]
        ends = np.searchsorted(entry[kept], np.arange(graphs.n_levels + 1, dtype=entry.dtype))
        growth = graphs.edges[:, 0][kept], graphs.edges[:, 1][kept], ends
        weight = np.abs(values[frame][kept], dtype=np.float64)
        for name, filled in metrics.items():
            if name == "participation":
                links = np.zeros((n, len(labels)))
                _participation(*growth, network, links, *np.zeros((2, n)), filled[frame])
            elif name == "weighted_strength":
                _strength(*growth, weight, np.zeros(n), filled[frame])
            elif name == "weighted_clustering":
                matrix = np.zeros((n, n))
                _clustering(*growth, np.cbrt(weight), matrix, *np.zeros((2, n)), filled[frame])
            else:
                distance = np.where(np.eye(n, dtype=bool), 0, np.inf)
                _inverse_distances(
                    *growth, weight, distance, *np.empty((2, n), np.uint32), filled[frame]
                )
    if "weighted_efficiency" in metrics:
        n_nodes = graphs.present.sum(axis=1, keepdims=True)
        n_pairs = np.where(n_nodes > 1, n_nodes * (n_nodes - 1) / 2, np.nan)
        metrics["weighted_efficiency"] = metrics["weighted_efficiency"].sum(axis=2) / n_pairs
    graphs.undefined_where_absent(metrics)
    return metrics


@kernel(allocates=False, error_model="numpy")
def _participation(
    first: np.ndarray,
    second: np.ndarray,
    ends: np.ndarray,
    network: np.ndarray,
    links: np.ndarray,
    degree: np.ndarray,
    squares: np.ndarray,
    result: np.ndarray,
) -> None:
    for level in range(len(result)):
        for edge in range(ends[level], ends[level + 1]):
            for node, other in ((first[edge], second[edge]), (second[edge], first[edge])):
                degree[node] += 1
                squares[node] += 2 * links[node, network[other]] + 1
                links[node, network[other]] += 1
        for node in range(len(degree)):
            result[level, node] = 1 - squares[node] / degree[node] ** 2 if degree[node] else 0.0


@kernel(allocates=False)
def _strength(
    first: np.ndarray,
    second: np.ndarray,
    ends: np.ndarray,
    weight: np.ndarray,
    strength: np.ndarray,
    result: np.ndarray,
) -> None:
    for level in range(len(result)):
        for edge in range(ends[level], ends[level + 1]):
            strength[first[edge]] += weight[edge]
            strength[second[edge]] += weight[edge]
        for node in range(len(strength)):
            result[level, node] = strength[node]


@kernel(allocates=False, error_model="numpy", fastmath={"reassoc", "contract"})
def _clustering(
    first: np.ndarray,
    second: np.ndarray,
    ends: np.ndarray,
    root: np.ndarray,
    matrix: np.ndarray,
    degree: np.ndarray,
    triangles: np.ndarray,
    result: np.ndarray,
) -> None:
    """Onnela's: a triangle counts as the product of the cube roots of its weights."""
    for level in range(len(result)):
        for edge in range(ends[level], ends[level + 1]):
            one, other, added, total = first[edge], second[edge], root[edge], 0.0
            for third in range(len(matrix)):
                closed = added * matrix[one, third] * matrix[other, third]
                triangles[third] += closed
                total += closed
            matrix[one, other] = matrix[other, one] = added
            for node in (one, other):
                triangles[node] += total
                degree[node] += added > 0
        for node in range(len(degree)):
            size = degree[node]
            result[level, node] = 2 * triangles[node] / (size * (size - 1)) if size > 1 else 0.0


@kernel(allocates=False, error_model="numpy")
def _inverse_distances(
    first: np.ndarray,
    second: np.ndarray,
    ends: np.ndarray,
    weight: np.ndarray,
    distance: np.ndarray,
    near_one: np.ndarray,
    near_other: np.ndarray,
    result: np.ndarray,
) -> None:
    """Each node's sum of 1 / d to the nodes after it, with lengths of 1 / weight.

    A new edge shortens a path only from a node that it brings nearer to its one end, to a node that
    it brings nearer to the other. Those are few, so this is far quicker than a search.
    """
    n = len(distance)
    for level in range(len(result)):
        for edge in range(ends[level], ends[level + 1]):
            one, other, length = distance[first[edge]], distance[second[edge]], 1 / weight[edge]
            n_one = n_other = 0
            for node in range(n):
                if one[node] + length < other[node]:
                    near_one[n_one] = node
                    n_one += 1
                elif other[node] + length < one[node]:
                    near_other[n_other] = node
                    n_other += 1
            for source in near_one[:n_one]:
                for target in near_other[:n_other]:
                    new = min(one[source] + length + other[target], distance[source, target])
                    distance[source, target] = distance[target, source] = new
        for node in range(n):
            for earlier in range(node):
                result[level, earlier] += 1 / distance[node, earlier]
