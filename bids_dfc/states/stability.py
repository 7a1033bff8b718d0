"""How well the states of one half of the subjects match those of the other half.

A state is taken as its departure from its half's mean. Whole centroids would match closely in any
data, since each is mostly the static connectivity.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from bids_dfc.signals.arrays import kept_volumes
from bids_dfc.states.clustering import best_clustering
from bids_dfc.states.hmm import baum_welch
from bids_dfc.states.hmm_states import best_start
from bids_dfc.states.kmeans import embed

SPLITS, STARTS = 5, 3
_AXES, _CITYBLOCK_FEATURES, _HMM_ITERATIONS = 48, 256, 15

Runs = Sequence[np.ndarray]
"""Each is frames x features, with rows of NaN where invalid."""
Departures = Callable[[np.ndarray], np.ndarray | None]
"""States x features from a mask of runs; None if those hold too little."""


def random_halves(subjects: Sequence[str], rng: np.random.Generator) -> np.ndarray:
    """Splits x runs, from each run's subject. A subject's runs stay together."""
    names, subject_of = np.unique(subjects, return_inverse=True)
    return np.array([rng.permutation(len(names))[subject_of] % 2 == 0 for _ in range(SPLITS)])


def split_half_match(departures: Departures, halves: np.ndarray) -> float:
    """The mean over splits of :func:`match`."""
    pairs = ((departures(half), departures(~half)) for half in halves)
    return float(np.mean([np.nan if a is None or b is None else match(a, b) for a, b in pairs]))


def match(first: np.ndarray, second: np.ndarray) -> float:
    """The mean cosine of states that are paired one to one. An empty state matches nothing."""
    lengths = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    cosines = first @ second.T / np.where(lengths > 0, lengths, np.inf)
    return float(cosines[linear_sum_assignment(cosines, maximize=True)].mean())


def kmeans_departures(runs: Runs, k: int, distance: str, rng: np.random.Generator) -> Departures:
    """Frames are clustered on a few axes, and the centroids then taken on all."""
    points = embed(np.vstack(runs), distance)
    usable = np.isfinite(points).all(axis=1)
    points, run_of = points[usable], np.repeat(range(len(runs)), list(map(len, runs)))[usable]
    if distance == "cityblock":
        small = points[:, :: math.ceil(points.shape[1] / _CITYBLOCK_FEATURES)]
    else:
        small = _on_leading_axes(points, rng)

    def departures(half: np.ndarray) -> np.ndarray | None:
        chosen = half[run_of]
        if chosen.sum() <= k:
            return None
        labels = np.full(len(points), -1)
        labels[chosen] = best_clustering(small[chosen], k, distance, STARTS, rng).labels
        members = np.arange(k)[:, None] == labels
        sizes = members.sum(axis=1, keepdims=True)
        weights = (members / np.maximum(sizes, 1) - chosen / chosen.sum()) * (sizes > 0)
        return weights.astype(np.float32) @ points

    return departures


def hmm_departures(runs: Runs, k: int, sizes: np.ndarray, rng: np.random.Generator) -> Departures:
    """Departures of means and covariances, with the white components back at their ``sizes``."""

    def departures(half: np.ndarray) -> np.ndarray | None:
        chosen = [run for run, is_in in zip(runs, half, strict=True) if is_in]
        kept = np.vstack([run[kept_volumes(run)] for run in chosen])
        if len(kept) <= k * (len(sizes) + 1):
            return None
        model = baum_welch(best_start(chosen, k, STARTS, rng).model, chosen, _HMM_ITERATIONS).model
        means = (model.means - kept.mean(axis=0)) * sizes
        covariances = (model.covariances - np.cov(kept.T)) * np.outer(sizes, sizes)
        return np.hstack([means, covariances.reshape(k, -1)])

    return departures


def _on_leading_axes(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Points x their leading axes, sought from the frames so the features' order has no say."""
    if min(points.shape) <= _AXES:
        return points
    axes = np.linalg.qr(points.T @ rng.standard_normal((len(points), _AXES), np.float32))[0]
    return points @ np.linalg.qr(points.T @ np.linalg.qr(points @ axes)[0])[0]
