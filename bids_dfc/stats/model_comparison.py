"""The measures by which Chang et al. (2024) rank CAST among its comparison models.

Both nulls say that the models are interchangeable. A small p therefore means that a model scores
above the others, not that it scores above chance.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from bids_dfc.dynamics import BLOCK_VALUES
from bids_dfc.stats.surrogate_test import Exceedances
from bids_dfc.threads import slices

PERMUTATIONS = 2000
SIGNIFICANCE = 0.05
INDICES = ("mean_r", "mean_t", "singular_sum", "count")
MIN_PAIRS = 3


def pattern_consistency(
    patterns: np.ndarray, rng: np.random.Generator, permutations: int = PERMUTATIONS
) -> tuple[np.ndarray, np.ndarray]:
    """Per model: the median over edges of the share of subjects who have the edge, and its p.

    ``patterns`` is subjects x models x edges, from 0 to 1, and is overwritten. A subject counts
    for an edge only where every model is defined. The null draws one model per subject.
    """
    n_subjects, n_models, n_edges = patterns.shape
    counts = np.zeros(n_edges)
    for subject in patterns:
        defined = np.isfinite(subject).all(axis=0)
        subject[:, ~defined] = 0
        counts += defined
    if not counts.any():
        return np.full(n_models, np.nan), np.full(n_models, np.nan)

    def consistency(choices: np.ndarray) -> np.ndarray:
        chosen = np.eye(n_models, dtype=patterns.dtype)[choices].reshape(len(choices), -1)
        having = (chosen @ patterns.reshape(-1, n_edges))[:, counts > 0]
        # Rounded, since thirds summed in another order must still tie.
        return np.median(having / counts[counts > 0], axis=1, overwrite_input=True).round(6)

    observed = consistency(np.repeat(np.arange(n_models)[:, None], n_subjects, axis=1))
    test = Exceedances(observed)
    for choices in _draws(rng, n_models, n_subjects, permutations, n_edges):
        for null in consistency(choices):
            test.add(null)
    return observed, test.p


@dataclass(frozen=True, eq=False)
class Correlations:
    """Pearson's r with its t, two-sided p and number of pairs; NaN where a side is constant."""

    n: np.ndarray
    r: np.ndarray
    t: np.ndarray
    p: np.ndarray


def correlate(features: np.ndarray, behaviours: np.ndarray) -> Correlations:
    """Subjects x ... against subjects x behaviours, as ... x behaviours, over complete pairs."""
    shape = (*features.shape[1:], behaviours.shape[1])
    n, r = np.zeros(shape), np.zeros(shape)
    for index, column in enumerate(behaviours.T):
        scores = np.broadcast_to(column, features.T.shape).T
        paired = np.isfinite(features) & np.isfinite(scores)
        n[..., index] = paired.sum(axis=0)
        r[..., index] = np.sum(_unit(features, paired) * _unit(scores, paired), axis=0)
    r = np.where(n >= MIN_PAIRS, np.clip(r, -1, 1), np.nan)
    t = r * np.sqrt(np.maximum(n - 2, 0) / np.maximum(1 - r**2, np.finfo(float).eps))
    return Correlations(n, r, t, 2 * stdtr(n - 2, -np.abs(t)))


def representational_ability(
    correlations: Correlations, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """From models x features x behaviours: models x ``INDICES``, and their p values.

    The null exchanges each row among the models, so any one model's rows come from random ones.
    """
    significant = correlations.p < SIGNIFICANCE
    r, t = np.where(significant, correlations.r, 0), np.where(significant, correlations.t, 0)
    observed, rows = _indices(r, t), np.arange(r.shape[1])
    test = Exceedances(observed)
    for choices in _draws(rng, len(r), len(rows), PERMUTATIONS, r[0].size):
        for null in _indices(r[choices, rows], t[choices, rows]):
            test.add(null)
    return observed, test.p


def _indices(r: np.ndarray, t: np.ndarray) -> np.ndarray:
    cells = (1, 2)
    singular_sum = np.linalg.svd(r, compute_uv=False).sum(axis=1)
    return np.column_stack(
        [np.abs(r).mean(cells), np.abs(t).mean(cells), singular_sum, np.count_nonzero(r, cells)]
    )


def _draws(
    rng: np.random.Generator, n_models: int, n_choices: int, n_draws: int, values_per_draw: int
) -> Iterator[np.ndarray]:
    choices = rng.integers(n_models, size=(n_draws, n_choices))
    for batch in slices(n_draws, BLOCK_VALUES // values_per_draw):
        yield choices[batch]


def _unit(values: np.ndarray, paired: np.ndarray) -> np.ndarray:
    """Centred and of unit length over the paired subjects; NaN if only rounding varies."""
    values = np.where(paired, values, 0)
    centred = (values - values.sum(axis=0) / np.maximum(paired.sum(axis=0), 1)) * paired
    length = np.linalg.norm(centred, axis=0)
    return centred / np.where(length > 1e-10 * np.linalg.norm(values, axis=0), length, np.nan)
