"""Clustering and path length of random graphs with the same degrees (Maslov and Sneppen)."""

import numpy as np

from bids_dfc.kernels import kernel
from bids_dfc.networks.binary import binary_metrics
from bids_dfc.networks.thresholds import NestedGraphs
from bids_dfc.threads import slices

SWAPS_PER_EDGE = 5
_MOST_TRIALS_PER_EDGE = 200  # some graphs, such as a star, allow no swap
_GRAPHS_AT_ONCE = 32
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_HALF = np.uint64(32)


def rewired_null(graphs: NestedGraphs, n_graphs: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Mean clustering and path length for frames x levels."""
    means = np.full((2, len(graphs.entry), graphs.n_levels), np.nan)
    for frame in np.flatnonzero(graphs.present.any(axis=1)):
        for level in range(graphs.n_levels):
            edges = graphs.edges[graphs.entry[frame] <= level]
            drawn = rewired_metrics(edges, graphs.present[frame], graphs.edges, n_graphs, seed)
            means[:, frame, level] = drawn.mean(axis=1)
    return means[0], means[1]


def rewired_metrics(
    edges: np.ndarray, present: np.ndarray, pairs: np.ndarray, n_graphs: int, seed: int
) -> np.ndarray:
    """Clustering, then path length, of each random graph. ``pairs`` are all the possible edges.

    To stop after a number of successful swaps would favour the graphs that allow many. So a first
    rewiring only counts the trials that it needs, and each graph then lies that many further on.
    """
    n, nodes = len(present), np.array(edges, np.uint32, order="C")
    linked = np.zeros((n, n), np.bool_)
    linked[edges[:, 0], edges[:, 1]] = linked[edges[:, 1], edges[:, 0]] = True
    # Seeded by the graph itself, so that its null does not depend on its place in a block.
    entropy = np.append(seed % 2**32, linked.sum(axis=0)[present]).astype(np.uint32)
    state = np.random.SeedSequence(entropy).generate_state(1, np.uint64)
    np.fill_diagonal(linked, True)  # so that no swap makes a loop
    most = _MOST_TRIALS_PER_EDGE * len(edges)
    n_trials = _swap(nodes.ravel(), linked, state, most, SWAPS_PER_EDGE * len(edges))
    places, drawn = pairs[:, 0] * n + pairs[:, 1], np.empty((2, n_graphs))
    for part in slices(n_graphs, _GRAPHS_AT_ONCE):
        entry = np.empty((part.stop - part.start, len(pairs)), np.uint16)
        for row in entry:
            _swap(nodes.ravel(), linked, state, n_trials, n_trials)
            row[:] = ~linked.take(places)
        nulls = NestedGraphs(entry, np.tile(present, (len(entry), 1)), pairs, 1)
        metrics = binary_metrics(nulls, ("clustering", "path_length"))
        drawn[:, part] = metrics["clustering"][:, 0], metrics["path_length"][:, 0]
    return drawn


@kernel(allocates=False)
def _swap(
    nodes: np.ndarray, linked: np.ndarray, state: np.ndarray, most_trials: int, most_swaps: int
) -> int:
    """Turns edges a-b and c-d into a-d and c-b, unless either is there. Returns the trials made.

    ``nodes`` holds the two ends of each edge in turn. Half of the trials fail, so each writes its
    outcome, which costs less than a branch.
    """
    random, size, n_trials, n_swaps = state[0], np.uint64(len(nodes)), 0, 0
    while n_trials < most_trials and n_swaps < most_swaps:
        random = random * _MULTIPLIER + _INCREMENT  # Knuth's generator; its high bits are good
        one = np.uint32((random >> _HALF) * size >> _HALF)
        random = random * _MULTIPLIER + _INCREMENT
        other = np.uint32((random >> _HALF) * size >> _HALF)
        a, b = nodes[np.uint32(one ^ 1)], nodes[one]
        c, d = nodes[np.uint32(other ^ 1)], nodes[other]
        allowed = not (linked[a, d] | linked[c, b])
        change = (b ^ d) * allowed
        new_b, new_d = np.uint32(b ^ change), np.uint32(d ^ change)
        nodes[one], nodes[other] = new_b, new_d
        linked[a, b] = linked[b, a] = linked[c, d] = linked[d, c] = False
        linked[a, new_b] = linked[new_b, a] = linked[c, new_d] = linked[new_d, c] = True
        n_trials += 1
        n_swaps += allowed
    state[0] = random
    return n_trials
