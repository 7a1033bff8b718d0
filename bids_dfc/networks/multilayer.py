"""Multilayer modularity (Mucha et al. 2010) by the Leiden method, with a greedy refinement.

Written out because leidenalg takes seconds for one repeat, and a run needs hundreds. Layers are
dense, so the null model goes into the weights: what is left is to gather the largest sum of signed
weights within communities, and that is the same problem at every level of aggregation.
"""

from dataclasses import dataclass

import numpy as np

from bids_dfc.dynamics import edge_index
from bids_dfc.kernels import kernel

Graph = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Node i's neighbours are ``others[ends[i]:ends[i + 1]]``: (ends, others, weights)."""

_LEAST_GAIN = 1e-9
_LEAST_SHARE_GAINED = 1e-4


@dataclass(frozen=True, eq=False)
class Multilayer:
    """One node for each layer and region. ``diagonal`` is what no partition changes."""

    graph: Graph
    shape: tuple[int, int]
    diagonal: float
    total_weight: float

    @classmethod
    def of(cls, layers: np.ndarray, n_regions: int, gamma: float, omega: float) -> "Multilayer":
        """From layers x edges. Weights that are negative or undefined count as no edge."""
        n_layers, (source, target) = len(layers), edge_index(n_regions, False).T
        # A row holds its layer's other regions, then the same region before and after.
        others = np.empty((n_layers, n_regions, n_regions + 1), np.uint32)
        weights = np.zeros(others.shape, np.float32)
        regions, apart = np.arange(n_regions), ~np.eye(n_regions, dtype=bool)
        within = np.nonzero(apart)[1].reshape(n_regions, -1)
        diagonal, total = 0.0, 2 * omega * n_regions * (n_layers - 1)
        for layer, values in enumerate(layers):
            matrix = np.zeros((n_regions, n_regions))
            matrix[source, target] = matrix[target, source] = np.where(values > 0, values, 0)
            strength = matrix.sum(axis=1)
            matrix -= gamma * np.outer(strength, strength) / (strength.sum() or 1)
            diagonal, total = diagonal + np.trace(matrix), total + strength.sum()
            others[layer, :, :-2] = layer * n_regions + within
            weights[layer, :, :-2] = matrix[apart].reshape(n_regions, -1)
            for column, beside in ((-2, layer - 1), (-1, layer + 1)):
                others[layer, :, column] = np.clip(beside, 0, n_layers - 1) * n_regions + regions
                weights[layer, :, column] = omega * (0 <= beside < n_layers)
        ends = np.arange(n_layers * n_regions + 1, dtype=np.uint64) * np.uint64(n_regions + 1)
        return cls((ends, others.ravel(), weights.ravel()), (n_layers, n_regions), diagonal, total)

    def quality(self, communities: np.ndarray) -> float:
        """Q of layers x regions."""
        inside = _weight_inside(self.graph, communities.ravel().astype(np.uint32))
        return (inside + self.diagonal) / (self.total_weight or np.nan)

    def communities(self, rng: np.random.Generator) -> np.ndarray:
        """One search: layers x regions, numbered from 0."""
        labels, before = np.arange(len(self.graph[0]) - 1, dtype=np.uint32), -np.inf
        layer = np.repeat(np.arange(self.shape[0]), self.shape[1])
        while True:
            labels = _leiden_round(self.graph, labels, layer, rng)
            inside = _weight_inside(self.graph, labels)
            if inside - before <= _LEAST_SHARE_GAINED * abs(inside):
                return labels.reshape(self.shape).astype(int)
            before = inside


def _leiden_round(
    graph: Graph, community: np.ndarray, layer: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Moves nodes, then ever larger parts of communities, until no two of them gain by joining.

    Parts grow within their layers first. Else the coupling strings a region's layers together
    early, and a group of regions can no longer change sides in one layer alone.
    """
    node_of = np.arange(len(community))
    while True:
        order = rng.permutation(n := len(community))
        _move_nodes(graph, community, order)
        if _renumber(community) == n:
            return community[node_of]
        part = _refine(graph, layer * n + community, order)
        if _renumber(part) == n:
            part, layer = _refine(graph, community.astype(int), order), np.zeros_like(layer)
        if _renumber(part) == n:
            part = community
        by_part, member = np.argsort(part, kind="stable"), np.unique(part, return_index=True)[1]
        graph = _aggregate(graph, part, by_part, len(member))
        community, layer, node_of = community[member], layer[member], part[node_of]


@kernel()
def _move_nodes(graph: Graph, community: np.ndarray, order: np.ndarray) -> None:
    """Each node to the community that it has most weight with, or to be alone, until none gains."""
    ends, others, weights = graph
    n = len(community)
    links, size = np.zeros(n), np.zeros(n, np.int64)
    for node in range(n):
        size[community[node]] += 1
    position, settled, empty = 0, 0, 0
    while settled < n:
        node = order[position]
        for link in range(ends[node], ends[node + 1]):
            links[community[others[link]]] += weights[link]
        best = home = community[node]
        staying = links[home] + _LEAST_GAIN
        most = max(staying, 0.0)
        for link in range(ends[node], ends[node + 1]):
            target = community[others[link]]
            if links[target] > most:
                best, most = target, links[target]
            links[target] = 0
        if staying < 0 and best == home:
            while size[empty]:
                empty = (empty + 1) % n
            best = np.uint32(empty)
        community[node], settled = best, settled + 1 if best == home else 1
        size[home] -= 1
        size[best] += 1
        position = (position + 1) % n


@kernel()
def _refine(graph: Graph, community: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Parts within these communities: each node that is still alone joins its best neighbour."""
    ends, others, weights = graph
    n = len(community)
    part, links, is_alone = np.arange(n).astype(np.uint32), np.zeros(n), np.ones(n, np.bool_)
    for node in order:
        if not is_alone[node]:
            continue
        for link in range(ends[node], ends[node + 1]):
            other = others[link]
            links[part[other]] += weights[link] * (community[other] == community[node])
        most = 0.0
        for link in range(ends[node], ends[node + 1]):
            target = part[others[link]]
            if links[target] > most:
                part[node], most = target, links[target]
            links[target] = 0
        is_alone[part[node]] = part[node] == node
    return part


@kernel()
def _aggregate(graph: Graph, part: np.ndarray, by_part: np.ndarray, n_parts: int) -> Graph:
    """The graph of the parts, without the weight inside each. ``by_part`` sorts the nodes."""
    ends, others, weights = graph
    room = min(len(others), n_parts * n_parts) + 1
    new_ends, new_others = np.zeros(n_parts + 1, np.uint64), np.empty(room, np.uint32)
    new_weights, links = np.empty(room, np.float32), np.zeros(n_parts)
    met_by, count, position = np.full(n_parts, -1), 0, 0
    for source in range(n_parts):
        met_by[source] = source
        while position < len(part) and part[by_part[position]] == source:
            node, position = by_part[position], position + 1
            for link in range(ends[node], ends[node + 1]):
                target = part[others[link]]
                links[target] += weights[link]
                new_others[count] = target
                count += met_by[target] != source
                met_by[target] = source
        new_ends[source + 1], links[source] = count, 0
        for link in range(new_ends[source], new_ends[source + 1]):
            new_weights[link], links[new_others[link]] = links[new_others[link]], 0
    return new_ends, new_others[:count], new_weights[:count]


@kernel()
def _renumber(labels: np.ndarray) -> int:
    """From 0 in the order met, in place. Returns their count."""
    number, count = np.full(len(labels), -1), 0
    for node in range(len(labels)):
        if number[labels[node]] < 0:
            number[labels[node]], count = count, count + 1
        labels[node] = number[labels[node]]
    return count


@kernel()
def _weight_inside(graph: Graph, community: np.ndarray) -> float:
    ends, others, weights = graph
    total = 0.0
    for node in range(len(community)):
        for link in range(ends[node], ends[node + 1]):
            total += np.float64(weights[link]) * (community[others[link]] == community[node])
    return total
