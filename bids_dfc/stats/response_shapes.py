"""Clusters of response shapes, and the agreement between two labellings (Jones 2024)."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from bids_dfc.signals.arrays import rows_at
from bids_dfc.threads import slices

MAX_CLUSTERS = 30
ELBOW_SAMPLE = 3000


@dataclass(frozen=True, eq=False)
class Shapes:
    """Clusters are numbered from 1 by falling size; ``labels`` is 0 for a missing response.

    ``signs`` is what each response was multiplied by; ``distortion`` is by number of clusters.
    """

    labels: np.ndarray
    signs: np.ndarray
    centroids: np.ndarray
    distortion: dict[int, float]


def cluster_shapes(responses: np.ndarray, rng: np.random.Generator) -> Shapes | None:
    """k-means on series x lags, each turned so that its extreme is positive. None if too few.

    The number of clusters is the elbow over 2 to 30, sought on a sample of the series.
    """
    from sklearn.cluster import KMeans  # a second to import

    lags = np.isfinite(responses).any(axis=0)
    usable = np.isfinite(responses[:, lags]).all(axis=1)
    if not lags.any() or not usable.any():
        return None
    aligned = responses[np.ix_(usable, lags)]
    signs = np.full(len(responses), np.nan)
    signs[usable] = np.where(aligned.max(axis=1) >= -aligned.min(axis=1), 1, -1)
    aligned *= signs[usable, None]
    sample = aligned[rng.permutation(len(aligned))[:ELBOW_SAMPLE]]
    counts = range(2, min(MAX_CLUSTERS, len(np.unique(sample, axis=0)) - 1) + 1)
    if not counts:
        return None
    seed = int(rng.integers(2**31))
    with threadpool_limits(1):  # more threads would change the rounding
        fits = [KMeans(k, n_init=3, random_state=seed).fit(sample) for k in counts]
        distortion = np.array([fit.inertia_ / len(sample) for fit in fits])
        start = fits[elbow(distortion)].cluster_centers_
        final = KMeans(len(start), init=start, n_init=1).fit(aligned)
    by_size = np.argsort(-np.bincount(final.labels_, minlength=len(start)), kind="stable")
    labels, centroids = np.zeros(len(responses), int), np.full((len(start), len(lags)), np.nan)
    labels[usable] = np.argsort(by_size)[final.labels_] + 1
    centroids[:, lags] = final.cluster_centers_[by_size]
    return Shapes(labels, signs, centroids, dict(zip(counts, distortion, strict=True)))


def elbow(curve: np.ndarray) -> int:
    """The position at which a falling curve lies furthest below the line between its ends."""
    return int(np.argmax(np.linspace(curve[0], curve[-1], len(curve)) - curve))


def label_agreement(
    first: np.ndarray, second: np.ndarray, n_shuffles: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Adjusted mutual information and its p against shuffled labels. Label 0 is missing."""
    from scipy.special import xlogy
    from scipy.stats import random_table
    from sklearn.metrics.cluster import adjusted_mutual_info_score, contingency_matrix

    both = (first > 0) & (second > 0)
    first, second = first[both], second[both]
    if min(len(np.unique(first)), len(np.unique(second))) < 2:
        return np.nan, np.nan
    # Shuffles keep the table's margins, and given those the score rises with sum(n log n).
    table, as_extreme = contingency_matrix(first, second), 0
    observed = xlogy(table, table).sum()
    shuffled = random_table(table.sum(axis=1), table.sum(axis=0))
    for part in slices(n_shuffles, 500):
        tables = shuffled.rvs(part.stop - part.start, random_state=rng)
        as_extreme += int((xlogy(tables, tables).sum(axis=(1, 2)) >= observed * (1 - 1e-12)).sum())
    return float(adjusted_mutual_info_score(first, second)), (1 + as_extreme) / (1 + n_shuffles)


def at_lags(responses: np.ndarray, lags_s: np.ndarray, wanted_s: np.ndarray) -> np.ndarray:
    """Lags x series, interpolated linearly at other lags."""
    return rows_at(responses, np.interp(wanted_s, lags_s, np.arange(len(lags_s))))
