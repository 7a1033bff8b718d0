"""Brain states: k-means with restarts on a sample of exemplar frames, then on all frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.states.kmeans import Clustering, Points, assign, centres_of, distances, lloyd

AUTO_COUNTS = tuple(range(2, 11))
RESTARTS = 20
SAMPLE_VALUES = 2**26
"""The most values held at once. Fixed, so that no result depends on the memory at hand."""
_MOST_SAMPLED = 2000
_FRAMES_PER_STATE = 10
_LEADING_AXES = 128


@dataclass(frozen=True, eq=False)
class States:
    """``labels`` count from 0, the commonest state first. ``scores`` has a row per count tried."""

    labels: np.ndarray
    centres: np.ndarray
    scores: dict[str, np.ndarray]
    from_exemplars: bool
    n_sampled: int
    converged: bool


def local_maxima(spread: np.ndarray) -> np.ndarray:
    """The exemplars of a run, from each frame's spread across edges (NaN where left out)."""
    peaks = np.zeros(len(spread), bool)
    peaks[1:-1] = (spread[1:-1] > spread[:-2]) & (spread[1:-1] >= spread[2:])
    return peaks


def sample_size(n_features: int, most_states: int) -> int:
    """How many frames may be in memory together."""
    return max(SAMPLE_VALUES // n_features, _FRAMES_PER_STATE * most_states)


def fit_states(
    points: Points,
    exemplars: np.ndarray,
    counts: Sequence[int],
    distance: str,
    rng: np.random.Generator,
) -> States:
    """Of the ``counts`` of states, the one with the best silhouette. ``exemplars`` is a mask."""
    n_frames, n_features = points.shape
    if n_frames <= min(counts):
        raise DataError(
            f"{n_frames} frames are too few for {min(counts)} states.",
            "Lower --states, or add runs.",
        )
    from_exemplars = bool(exemplars.sum() >= _FRAMES_PER_STATE * max(counts))
    limit = sample_size(n_features, max(counts))
    candidates = np.flatnonzero(exemplars) if from_exemplars else np.arange(n_frames)
    sampled = _draw(candidates, min(limit, _MOST_SAMPLED), rng)
    centres, scores = _first_centres(points[sampled], counts, distance, rng)
    if distance == "cityblock":  # a median cannot be gathered block by block
        refined = lloyd(points[_draw(np.arange(n_frames), limit, rng)], centres, distance)
        labels = assign(points, refined.centres, distance).labels
    else:
        refined = lloyd(points, centres, distance)
        labels = refined.labels
    order = np.argsort(-np.bincount(labels, minlength=len(centres)), kind="stable")
    ranked = np.argsort(order).astype(labels.dtype)[labels]
    return States(
        ranked, refined.centres[order], scores, from_exemplars, len(sampled), refined.converged
    )


def _draw(items: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
    return items if len(items) <= most else np.sort(rng.choice(items, most, replace=False))


def _first_centres(
    sample: np.ndarray, counts: Sequence[int], distance: str, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    n_distinct = len({hash(frame.tobytes()) for frame in sample})
    possible = [k for k in counts if k <= n_distinct and k < len(sample)]
    if not possible:
        raise DataError(
            f"Only {n_distinct} of the frames differ, too few for {min(counts)} states.",
            "Lower --states, or add runs.",
        )
    small = _few_coordinates(sample, distance, rng)
    # A stream per count, so that none draws differently for the others being tried.
    seed = int(rng.integers(2**32))
    fits = [_best_start(small, k, distance, np.random.default_rng([seed, k])) for k in possible]
    scores = {"states": np.array(possible), **_scores(small, fits, distance)}
    best = fits[int(np.nan_to_num(scores["silhouette"], nan=-1).argmax())]
    return _filled_centres(sample, best, distance), scores


def _few_coordinates(sample: np.ndarray, distance: str, rng: np.random.Generator) -> np.ndarray:
    """n frames span n dimensions, and turning them into those, largest first, keeps every product.

    No rotation keeps city-block distances; a random subset of the edges estimates them.
    """
    if distance == "cityblock":
        return np.ascontiguousarray(
            sample[:, _draw(np.arange(sample.shape[1]), _MOST_SAMPLED, rng)]
        )
    if sample.shape[1] <= _LEADING_AXES:
        return sample
    sizes, axes = np.linalg.eigh((sample @ sample.T).astype(np.float64))
    turned = (axes * np.sqrt(np.maximum(sizes, 0)))[:, ::-1]
    return np.ascontiguousarray(turned[:, : sample.shape[1]], np.float32)


def _best_start(points: np.ndarray, k: int, distance: str, rng: np.random.Generator) -> Clustering:
    """Restarts need only the leading axes, where clusters differ; the best goes on with all."""
    rough = points if distance == "cityblock" else np.ascontiguousarray(points[:, :_LEADING_AXES])
    best = best_clustering(rough, k, distance, RESTARTS, rng)
    return lloyd(points, _filled_centres(points, best, distance), distance)


def best_clustering(
    points: np.ndarray, k: int, distance: str, starts: int, rng: np.random.Generator
) -> Clustering:
    """The clustering into ``k`` with the lowest cost, of so many starts."""
    fits = (lloyd(points, _spread_seeds(points, k, distance, rng), distance) for _ in range(starts))
    return min(fits, key=lambda fit: fit.cost)


def _filled_centres(points: np.ndarray, fit: Clustering, distance: str) -> np.ndarray:
    """The clusters' centres in other coordinates. An empty one starts again from a frame."""
    centres = centres_of(points, fit.labels, len(fit.centres), distance)
    return np.where(np.isnan(centres), points[: len(centres)], centres)


def _spread_seeds(
    points: np.ndarray, k: int, distance: str, rng: np.random.Generator
) -> np.ndarray:
    """k-means++ in the distance at hand."""
    chosen, nearest = [int(rng.integers(len(points)))], np.full(len(points), np.inf)
    while len(chosen) < k:
        nearest = np.minimum(nearest, distances(points, points[chosen[-1:]], distance)[:, 0])
        weights = nearest + np.finfo(np.float32).tiny
        chosen.append(int(rng.choice(len(points), p=weights / weights.sum())))
    return points[chosen]


def _scores(points: np.ndarray, fits: Sequence[Clustering], distance: str) -> dict[str, np.ndarray]:
    from sklearn import metrics  # slow to import

    apart = distances(points, points, distance)
    apart = np.sqrt(apart) if distance == "euclidean" else apart
    np.fill_diagonal(apart, 0)
    silhouette, calinski, davies = np.full((3, len(fits)), np.nan)
    for at, fit in enumerate(fits):
        if np.ptp(fit.labels):
            silhouette[at] = metrics.silhouette_score(apart, fit.labels, metric="precomputed")
            calinski[at] = metrics.calinski_harabasz_score(points, fit.labels)
            davies[at] = metrics.davies_bouldin_score(points, fit.labels)
    return {"silhouette": silhouette, "calinski_harabasz": calinski, "davies_bouldin": davies}
