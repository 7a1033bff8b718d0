"""Graph metrics of every frame at every threshold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bids_dfc.dynamics import BLOCK_VALUES, Dynamics
from bids_dfc.errors import DataError, UsageError
from bids_dfc.networks.binary import binary_metrics
from bids_dfc.networks.names import (
    ALL_METRICS,
    BINARY_METRICS,
    EXTRA_METRICS,
    GLOBAL_METRICS,
    NORMALIZED_METRICS,
    THRESHOLD_METHODS,
)
from bids_dfc.networks.random_graphs import expected_null, uniform_null
from bids_dfc.networks.rewiring import rewired_null
from bids_dfc.networks.thresholds import NestedGraphs, nest, sparsest_first
from bids_dfc.networks.weighted import extra_metrics
from bids_dfc.threads import map_threads, slices

_FRAMES_PER_TASK = 16


@dataclass(frozen=True)
class GraphRecipe:
    """How frames become graphs, and what is measured on them."""

    thresholds: tuple[float, ...]
    method: str = "cost"
    metrics: tuple[str, ...] = BINARY_METRICS
    absolute_values: bool = False
    random_graphs: int = 20
    null_graphs: str = "uniform"
    seed: int = 0
    networks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.method not in THRESHOLD_METHODS:
            raise UsageError(
                f"method={self.method!r} is not one of {', '.join(THRESHOLD_METHODS)}."
            )
        for name in self.metrics:
            if name not in ALL_METRICS:
                raise UsageError(f"The metric {name!r} is not one of {', '.join(ALL_METRICS)}.")
        if not (self.thresholds and np.isfinite(self.thresholds).all()):
            raise UsageError("Give at least one threshold, and finite ones only.")
        if self.method != "absolute" and not 0 <= min(self.thresholds) <= max(self.thresholds) <= 1:
            raise UsageError(f"With method={self.method!r}, thresholds are shares from 0 to 1.")
        if "participation" in self.metrics and not any(self.networks):
            raise DataError(
                "The participation coefficient needs each region's network, and none is known.",
                "Give --atlas-labels with a network column (in Python: networks=).",
            )


def is_nodal(metric: str) -> bool:
    return metric not in (*GLOBAL_METRICS, "weighted_efficiency")


def graph_metrics(
    dynamics: Dynamics,
    thresholds: ArrayLike,
    method: str = "cost",
    metrics: Sequence[str] | None = None,
    *,
    absolute_values: bool = False,
    networks: Sequence[str] = (),
    seed: int = 0,
) -> dict[str, np.ndarray]:
    """Network metrics of every frame, at every threshold.

    Parameters
    ----------
    dynamics : Dynamics
    thresholds : array of shape (thresholds,)
    method : {"cost", "absolute", "relative"}
        Keep the strongest share t of the edges, r >= t, or r >= t x the largest r.
    metrics : sequence of str, default: the 16 binary ones
    absolute_values : bool
    networks : sequence of str
        Each region's network, for ``participation``.
    seed : int
        Draws the random graphs.

    Returns
    -------
    dict of arrays
        Of shape (frames, thresholds) or (frames, thresholds, regions); NaN where undefined.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 5))
    >>> graph_metrics(bids_dfc.sliding_correlation(x, 30), [0.3, 0.5])["clustering"].shape
    (71, 2)
    """
    names = [metrics] if isinstance(metrics, str) else metrics or BINARY_METRICS
    levels = tuple(np.asarray(thresholds, dtype=float).ravel().tolist())
    recipe = GraphRecipe(
        levels, method, tuple(names), absolute_values, seed=seed, networks=tuple(networks)
    )
    by_name: dict[str, np.ndarray] = {}
    for frames, block in metric_blocks(dynamics, recipe):
        for name, values in block.items():
            if name not in by_name:
                by_name[name] = np.empty((len(dynamics.valid), *values.shape[1:]))
            by_name[name][frames] = values
    return by_name


def metric_blocks(
    dynamics: Dynamics, recipe: GraphRecipe, threads: int = 1
) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """The metrics of a few frames at a time, in order, so that memory stays bounded."""
    if "participation" in recipe.metrics and len(recipe.networks) != dynamics.edges.max() + 1:
        raise UsageError(f"Give one network for each region, not {len(recipe.networks)} in all.")
    if dynamics.directed:
        raise UsageError("Graph metrics are defined here for undirected connectivity only.")
    n_frames, n_edges = dynamics.values.shape
    edges = np.asfortranarray(dynamics.edges, np.int64)  # another layout would compile anew

    def measure(frames: slice) -> tuple[slice, dict[str, np.ndarray]]:
        values = np.where(dynamics.valid[frames, None], dynamics.values[frames], np.nan)
        return frames, _measure(values, edges, recipe)

    tasks = slices(n_frames, min(_FRAMES_PER_TASK, BLOCK_VALUES // n_edges))
    for batch in slices(len(tasks), 4 * threads):
        yield from map_threads(measure, tasks[batch], threads)


def _measure(values: np.ndarray, edges: np.ndarray, recipe: GraphRecipe) -> dict[str, np.ndarray]:
    thresholds = np.array(recipe.thresholds)
    order = sparsest_first(thresholds, recipe.method)
    strengths = np.abs(values) if recipe.absolute_values else values
    graphs = nest(strengths, edges, thresholds[order], recipe.method)
    direct = set(recipe.metrics) - {*NORMALIZED_METRICS, *EXTRA_METRICS}
    normalized = set(recipe.metrics) & set(NORMALIZED_METRICS)
    direct |= {"clustering", "path_length"} if normalized else set()
    metrics = binary_metrics(graphs, direct) if direct else {}
    if normalized:
        metrics |= _normalized(metrics, graphs, recipe)
    if extras := set(recipe.metrics) & set(EXTRA_METRICS):
        metrics |= extra_metrics(values, graphs, extras, recipe.networks)
    as_given = np.argsort(order)
    return {name: metrics[name][:, as_given] for name in recipe.metrics}


def _normalized(
    metrics: dict[str, np.ndarray], graphs: NestedGraphs, recipe: GraphRecipe
) -> dict[str, np.ndarray]:
    if recipe.null_graphs == "rewired":
        clustering, path_length = rewired_null(graphs, recipe.random_graphs, recipe.seed)
    else:
        null = expected_null if recipe.null_graphs == "expected" else uniform_null
        clustering, path_length = null(
            graphs.present, metrics["n_edges"], recipe.random_graphs, recipe.seed
        )
    gamma = metrics["clustering"] / np.where(clustering > 0, clustering, np.nan)
    lambda_ = metrics["path_length"] / path_length
    return {
        "normalized_clustering": gamma,
        "normalized_path_length": lambda_,
        "small_worldness": gamma / lambda_,
    }
