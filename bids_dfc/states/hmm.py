"""A hidden Markov model with a full Gaussian in each state, on runs that are read one at a time.

Written out because hmmlearn knows no censored volume, holds all runs at once, and is slow.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bids_dfc.kernels import kernel
from bids_dfc.states.visits import NO_STATE

PRIOR_VOLUMES = 1.0
"""Of unit covariance, added to each state, so that none can collapse onto a few volumes."""
PRIOR_STEPS = 0.01
"""Added to each transition and start, so that a new run is never impossible."""
TOLERANCE = 1e-5
"""The gain in log-likelihood per volume under which a fit has converged."""

Runs = Iterable[np.ndarray]
"""Each is volumes x whitened components, with rows of NaN where censored. Read at every pass."""


@dataclass(frozen=True, eq=False)
class Hmm:
    """States are on axis 0 of each array. ``transitions`` is from x to."""

    start: np.ndarray
    transitions: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    def reordered(self, order: np.ndarray) -> "Hmm":
        transitions = self.transitions[np.ix_(order, order)]
        return Hmm(self.start[order], transitions, self.means[order], self.covariances[order])

    def marginal(self, axes: np.ndarray) -> "Hmm":
        """The model of ``run @ axes``."""
        covariances = axes.T @ self.covariances @ axes
        return Hmm(self.start, self.transitions, self.means @ axes, covariances)

    @property
    def n_parameters(self) -> int:
        k, width = self.means.shape
        return k * k - 1 + k * width * (width + 3) // 2


@dataclass(frozen=True, eq=False)
class HmmFit:
    """``log_likelihood`` is of the model before its last update."""

    model: Hmm
    log_likelihood: float
    converged: bool


def baum_welch(model: Hmm, runs: Runs, iterations: int, tolerance: float = TOLERANCE) -> HmmFit:
    """Expectation-maximisation. Each run starts afresh, and a censored volume emits nothing."""
    (k, width), before = model.means.shape, -np.inf
    for _ in range(iterations):
        emissions, total = _Emissions(model), 0.0
        starts, steps = np.zeros(k), np.zeros((k, k))
        moments = np.zeros((k, width + 1, width + 1))
        for run in runs:
            points = _with_ones(run)
            shares = emissions.log_densities(points)
            total += _forward_backward(shares, model.start, model.transitions, steps)
            starts += shares[0]
            moments += (_weighted(points, shares).T @ points).reshape(moments.shape)
        model = _maximised(starts, steps, moments)
        if converged := total - before < tolerance * moments[:, -1, -1].sum():
            break
        before = total
    return HmmFit(model, total, bool(converged))


def viterbi(model: Hmm, runs: Runs) -> list[np.ndarray]:
    """Each run's likeliest sequence of states, with ``NO_STATE`` where it is censored."""
    emissions, labels = _Emissions(model), []
    logs = np.log(model.start), np.log(model.transitions)
    for points in map(_with_ones, runs):
        path = _best_path(emissions.log_densities(points), *logs)
        labels.append(np.where(points[:, -1] > 0, path, NO_STATE).astype(np.int16))
    return labels


class _Emissions:
    """One product takes a run into every state's own white coordinates."""

    def __init__(self, model: Hmm):
        roots = np.linalg.cholesky(model.covariances)
        inverses, width = np.linalg.inv(roots), model.means.shape[1]
        affine = np.concatenate([inverses, -inverses @ model.means[..., None]], axis=2)
        self._whitening = np.ascontiguousarray(affine.reshape(-1, width + 1).T, np.float32)
        log_roots = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        self._log_peaks = -log_roots - width / 2 * np.log(2 * np.pi)

    def log_densities(self, points: np.ndarray) -> np.ndarray:
        """Volumes x states; 0 where censored."""
        white = (points @ self._whitening).reshape(len(points), len(self._log_peaks), -1)
        return points[:, -1:] * self._log_peaks - np.einsum("tkd,tkd->tk", white, white) / 2


def _maximised(starts: np.ndarray, steps: np.ndarray, moments: np.ndarray) -> Hmm:
    """``moments`` are each state's weighted products of the points, whose last column is 1."""
    starts, steps = starts + PRIOR_STEPS, steps + PRIOR_STEPS
    sizes, sums = moments[:, -1:, -1], moments[:, -1, :-1]
    means = sums / np.maximum(sizes, np.finfo(float).tiny)
    scatter = moments[:, :-1, :-1] - sums[:, :, None] * means[:, None, :]
    prior = PRIOR_VOLUMES * np.eye(means.shape[1])
    covariances = (scatter + prior) / (sizes[..., None] + PRIOR_VOLUMES)
    return Hmm(starts / starts.sum(), steps / steps.sum(axis=1, keepdims=True), means, covariances)


@kernel()
def _with_ones(run: np.ndarray) -> np.ndarray:
    """A last column of ones carries means and counts. A censored row is all zero.

    Single precision halves the time of the products, and whitened data need no more.
    """
    points = np.zeros((len(run), run.shape[1] + 1), np.float32)
    for volume in range(len(run)):
        if not np.isnan(run[volume, 0]):
            for column in range(run.shape[1]):
                points[volume, column] = run[volume, column]
            points[volume, -1] = 1
    return points


@kernel()
def _weighted(points: np.ndarray, shares: np.ndarray) -> np.ndarray:
    weighted = np.empty((len(points), shares.shape[1], points.shape[1]), np.float32)
    for volume in range(len(points)):
        for state in range(shares.shape[1]):
            share = np.float32(shares[volume, state])
            for column in range(points.shape[1]):
                weighted[volume, state, column] = share * points[volume, column]
    return weighted.reshape(len(points), -1)


@kernel(error_model="numpy")
def _forward_backward(
    values: np.ndarray, start: np.ndarray, transitions: np.ndarray, steps: np.ndarray
) -> float:
    """Turns log densities into posteriors, adds to ``steps``, and returns the log-likelihood."""
    n_volumes, k = values.shape
    forward, expected, total = np.empty((n_volumes, k)), start.copy(), 0.0
    for volume in range(n_volumes):
        top, scale = values[volume].max(), 0.0
        for state in range(k):
            # The floor keeps subnormal numbers, which are slow, out of the products.
            values[volume, state] = np.exp(max(values[volume, state] - top, -50.0))
            scale += expected[state] * values[volume, state]
        total += top + np.log(scale)
        for state in range(k):
            values[volume, state] /= scale
            forward[volume, state] = expected[state] * values[volume, state]
        for state in range(k):
            expected[state] = 0
            for earlier in range(k):
                expected[state] += forward[volume, earlier] * transitions[earlier, state]
    backward, ahead = np.ones(k), np.empty(k)
    for volume in range(n_volumes - 1, -1, -1):
        for state in range(k):
            ahead[state] = values[volume, state] * backward[state]
            values[volume, state] = forward[volume, state] * backward[state]
        for earlier in range(k if volume else 0):
            backward[earlier] = 0
            for state in range(k):
                onward = transitions[earlier, state] * ahead[state]
                backward[earlier] += onward
                steps[earlier, state] += forward[volume - 1, earlier] * onward
    return total


@kernel()
def _best_path(densities: np.ndarray, start: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """All three are logarithms."""
    n_volumes, k = densities.shape
    best, origin = np.full((n_volumes, k), -np.inf), np.zeros((n_volumes, k), np.int64)
    for state in range(k):
        best[0, state] = start[state] + densities[0, state]
    for volume in range(1, n_volumes):
        for state in range(k):
            for earlier in range(k):
                score = best[volume - 1, earlier] + transitions[earlier, state]
                if score > best[volume, state]:
                    best[volume, state], origin[volume, state] = score, earlier
            best[volume, state] += densities[volume, state]
    path = np.full(n_volumes, best[-1].argmax())
    for volume in range(n_volumes - 1, 0, -1):
        path[volume - 1] = origin[volume, path[volume]]
    return path
