"""Graph metrics over windows and thresholds, beside bctpy, igraph and comet-toolbox.

The peers are timed on a few evenly spaced windows at all thresholds, and scaled to all windows.
Like us, they draw random graphs once for each number of edges.
"""

from benchmarks.harness import Row, best_time, markdown, require_agreement, speed_row  # isort: skip

import warnings
from collections.abc import Callable

import bct
import comet.graph
import igraph
import numpy as np

import bids_dfc
from bids_dfc.dynamics import Dynamics
from bids_dfc.networks import random_graphs
from bids_dfc.signals.filters import wavelet_filter

THRESHOLDS = np.arange(50, 86) / 100
THREE = ("global_efficiency", "local_efficiency", "clustering")
SAMPLED_WINDOWS = {59: 8, 246: 2}
RANDOM_GRAPHS = 20


def workload(n_regions: int, step: int = 1) -> Dynamics:
    """GAT-FD's design on simulated signals with seven networks: 300 volumes, 284 windows."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(300, 7))[:, np.arange(n_regions) % 7]
    signals = 0.5 * rng.normal(size=(300, 1)) + 0.7 * shared + rng.normal(size=(300, n_regions))
    return bids_dfc.sliding_correlation(wavelet_filter(signals, (3, 4, 5)), 17, step)


def as_igraph(adjacency: np.ndarray) -> igraph.Graph:
    return igraph.Graph(len(adjacency), np.argwhere(np.triu(adjacency)).tolist())


def _igraph_efficiency(graph: igraph.Graph) -> float:
    return float(np.mean(graph.harmonic_centrality())) if graph.vcount() > 1 else 0.0


def _igraph_local_efficiency(graph: igraph.Graph) -> float:
    around = (graph.induced_subgraph(nodes) for nodes in graph.get_adjlist())
    return float(np.mean([_igraph_efficiency(subgraph) for subgraph in around]))


def _bct_path_length(adjacency: np.ndarray) -> float:
    return bct.charpath(bct.distance_bin(adjacency), include_infinite=False)[0]


def clustering_and_path_length(graph: igraph.Graph) -> tuple[float, float]:
    return graph.transitivity_avglocal_undirected("zero"), graph.average_path_length()


def _igraph_null(graph: igraph.Graph) -> np.ndarray:
    n, m = graph.vcount(), graph.ecount()
    drawn = (igraph.Graph.Erdos_Renyi(n, m=m) for _ in range(RANDOM_GRAPHS))
    return np.mean(list(map(clustering_and_path_length, drawn)), axis=0)


def _bct_null(adjacency: np.ndarray) -> float:
    n, m = len(adjacency), int(adjacency.sum() / 2)
    drawn = [bct.makerandCIJ_und(n, m) for _ in range(RANDOM_GRAPHS)]
    drawn = [np.maximum(a, a.T) for a in drawn]
    return np.mean([bct.clustering_coef_bu(a).mean() + _bct_path_length(a) for a in drawn])


# A nodal metric and its mean are one call, as are the three normalised metrics.
PEERS: dict[str, dict[str, Callable]] = {
    "bctpy": {
        "global_efficiency": bct.efficiency_bin,
        "local_efficiency": lambda a: bct.efficiency_bin(a, local=True).mean(),
        "clustering": lambda a: bct.clustering_coef_bu(a).mean(),
        "degree": lambda a: bct.degrees_und(a).mean(),
        "path_length": _bct_path_length,
        "transitivity": bct.transitivity_bu,
        "assortativity": bct.assortativity_bin,
        "betweenness": lambda a: bct.betweenness_bin(a).mean() / ((len(a) - 1) * (len(a) - 2)),
        "modularity": lambda a: bct.community_louvain(a, seed=0)[1],
        "random graphs": _bct_null,
    },
    "igraph": {
        "global_efficiency": _igraph_efficiency,
        "local_efficiency": _igraph_local_efficiency,
        "clustering": lambda g: g.transitivity_avglocal_undirected("zero"),
        "degree": lambda g: np.mean(g.degree()),
        "path_length": lambda g: g.average_path_length(),
        "transitivity": lambda g: g.transitivity_undirected(),
        "assortativity": lambda g: g.assortativity_degree(),
        "betweenness": lambda g: 2 * np.mean(g.betweenness()) / (g.vcount() - 1) / (g.vcount() - 2),
        "modularity": lambda g: g.community_multilevel().modularity,
        "random graphs": _igraph_null,
    },
    "comet-toolbox": {
        "global_efficiency": comet.graph.efficiency,
        "local_efficiency": lambda a: np.mean(comet.graph.efficiency(a, local=True)),
        "clustering": lambda a: np.mean(comet.graph.clustering_coef(a)),
    },
}


def _all_metrics(dynamics: Dynamics) -> dict[str, np.ndarray]:
    random_graphs._table.cache_clear()  # every timed run pays for its own random graphs
    return bids_dfc.graph_metrics(dynamics, THRESHOLDS, "absolute")


def _spread(length: int, count: int) -> np.ndarray:
    return ((np.arange(count) + 0.5) * length / count).astype(int)


def _size_rows(n_regions: int, target: float) -> list[Row]:
    dynamics = workload(n_regions)
    three_s, _ = best_time(lambda: bids_dfc.graph_metrics(dynamics, THRESHOLDS, "absolute", THREE))
    all_s, ours = best_time(lambda: _all_metrics(dynamics), 2)
    ours["betweenness"] = ours["betweenness"].mean(axis=2)
    n_sampled = SAMPLED_WINDOWS[n_regions]
    frames = _spread(len(dynamics.valid), n_sampled)
    matrices = dynamics.matrices(frames).astype(float)
    arrays = [(matrix >= t).astype(float) for matrix in matrices for t in THRESHOLDS]
    # Graphs of one size share their nulls, so those are timed on a spread of the distinct sizes.
    degrees, first = np.unique(ours["degree"], return_index=True)
    at = np.divmod(first[_spread(len(first), 4 * n_sampled)], len(THRESHOLDS))
    sized = list((dynamics.matrices(at[0]) >= THRESHOLDS[at[1], None, None]).astype(float))
    seconds: dict[str, dict[str, float]] = {}
    difference = 0.0
    for peer, functions in PEERS.items():
        seconds[peer] = {}
        for metric, function in functions.items():
            is_null = metric == "random graphs"
            timed, n_graphs = (sized, len(degrees)) if is_null else (arrays, ours["degree"].size)
            timed = list(map(as_igraph, timed)) if peer == "igraph" else timed
            function(timed[-1])  # comet-toolbox compiles on first use
            took_s, values = best_time(lambda f=function, t=timed: [f(graph) for graph in t], 1)
            seconds[peer][metric] = took_s * n_graphs / len(timed)
            if metric == "modularity":
                shortfall = np.mean(values) - ours[metric][frames].mean()
                require_agreement("mean modularity", max(0.0, shortfall), 0.005)
            elif metric in ours:
                difference = max(
                    difference, np.nanmax(np.abs(values - ours[metric][frames].ravel()))
                )
    agreement = require_agreement("graph metrics", difference, 1e-8)
    three = {peer: sum(by_metric[m] for m in THREE) for peer, by_metric in seconds.items()}
    fastest = sum(min(seconds["bctpy"][m], took_s) for m, took_s in seconds["igraph"].items())
    size = f"{n_regions} regions, 284 windows, 36 thresholds"
    return [
        speed_row(
            f"Efficiency, local efficiency, clustering: {size}", three_s, three, target, agreement
        ),
        speed_row(
            f"All 16 metrics: {size}",
            all_s,
            {"the faster of bctpy and igraph per metric": fastest},
            100,
            agreement,
        ),
    ]


def run() -> list[Row]:
    with warnings.catch_warnings(action="ignore"):  # the peers divide by zero on sparse graphs
        return [*_size_rows(59, 100), *_size_rows(246, 40)]


if __name__ == "__main__":
    print(markdown(run()))
