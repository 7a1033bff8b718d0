"""Ridge regression in the dual, where one decomposition serves every penalty and target.

scikit-learn's RidgeCV decomposes again for each permutation, and cannot leave out a family.
"""

import numpy as np

from bids_dfc.stats.prediction.training import Edges, Split

PENALTIES = (0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
"""For each edge, of unit variance."""


def spectrum(edges: Edges, split: Split) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The training kernel's rising eigenvalues and its vectors, without those of the covariates;
    and the test rows' kernel with each vector."""
    n, basis = split.n_train, split.basis[: split.n_train]
    kernel = np.zeros((len(split.rows),) * 2)
    for block, scale in edges.blocks(split):
        block *= scale
        kernel += block @ block.T
    kernel /= edges.values.shape[1]
    values, vectors = np.linalg.eigh(kernel[:n, :n] - basis @ basis.T)  # covariates go to -1
    vectors = np.ascontiguousarray(vectors[:, basis.shape[1] :])
    return np.maximum(values[basis.shape[1] :], 0), vectors, kernel[n:, :n] @ vectors


class Ridge:
    """Each target gets the penalty that best predicts every training unit from the others."""

    def __init__(self, edges: Edges, split: Split):
        values, self._vectors, self._across = spectrum(edges, split)
        self._weights = 1 / (values + np.array(PENALTIES)[:, None])
        order = np.argsort(split.units, kind="stable")
        sizes = np.bincount(split.units)[split.units[order]]
        by_size = (order[sizes == size].reshape(-1, size) for size in np.unique(sizes))
        self._units = [(rows, self._leaving_out(rows)) for rows in by_size]

    def _leaving_out(self, rows: np.ndarray) -> np.ndarray:
        """By penalty and unit, what turns its dual coefficients into its errors when left out."""
        part = self._vectors[rows]
        values, axes = np.linalg.eigh([(part * weights) @ part.mT for weights in self._weights])
        # A unit that alone has a level of a factor cannot be predicted in that respect.
        values[values < 1e-9 * self._weights.min()] = np.inf
        return (axes / values[..., None, :]) @ axes.mT

    def predict(self, targets: np.ndarray) -> np.ndarray:
        """Training rows x targets, freed of the covariates, to test rows x targets."""
        rotated, errors = self._vectors.T @ targets, np.zeros((len(PENALTIES), targets.shape[1]))
        for at, weights in enumerate(self._weights):
            dual = self._vectors @ (weights[:, None] * rotated)
            for rows, to_errors in self._units:
                left_out = np.einsum("uij,ujt->uit", to_errors[at], dual[rows])
                errors[at] += np.einsum("uit,uit->t", left_out, left_out)
        return self._across @ (rotated * self._weights[errors.argmin(axis=0)].T)
