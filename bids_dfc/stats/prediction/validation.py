"""Cross-validation, its scores, their permutation test, and the test of a gain over static."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.stats import rankdata

from bids_dfc.stats.prediction.cpm import Cpm
from bids_dfc.stats.prediction.ridge import Ridge, spectrum
from bids_dfc.stats.prediction.sample import Sample
from bids_dfc.stats.prediction.training import Edges, Split
from bids_dfc.threads import map_threads

PREDICTORS: dict[str, type[Ridge | Cpm]] = {"ridge": Ridge, "cpm": Cpm}
RESAMPLES_PER_ROUND, HOPELESS_P = 1000, 0.1
STATIC_COMPONENTS = 5


@dataclass(frozen=True, eq=False)
class Prediction:
    """By row: ``predicted`` out of fold, and the target ``adjusted`` for the covariates. Both
    include their fold's ``level``. ``p`` rests on so many ``resamples``."""

    predicted: np.ndarray
    adjusted: np.ndarray
    level: np.ndarray
    score: float
    p: float
    resamples: int


@dataclass(frozen=True, eq=False)
class Baseline:
    """Static connectivity, what it predicts, and splits that have its components as covariates."""

    static: Any
    prediction: Prediction
    splits: list[Split]


@dataclass(frozen=True, eq=False)
class Gain:
    """``predicted`` is from static connectivity and the feature together."""

    predicted: np.ndarray
    gain: float
    p: float
    resamples: int


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Of one target. Values are rows x edges, read as ``values[:, columns]``, NaN where missing."""

    sample: Sample
    predictor: str = "ridge"
    permutations: int = 1000
    threads: int = 1

    def predict(self, values: Any, rng: np.random.Generator) -> Prediction:
        """Permutes what the covariates leave of the target (Freedman and Lane), and refits all."""
        sample, models = self.sample, self._fit(Edges(values), self._splits)
        fitted = sample.design @ np.linalg.lstsq(sample.design, sample.target)[0]

        def refit(orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            targets = fitted[:, None] + (sample.target - fitted)[orders]
            predicted, adjusted, level = by_row = np.empty((3, *targets.shape))

            def fill(fold: int) -> None:
                split = self._splits[fold]
                train, test = np.split(split.residuals(targets[split.rows]), [split.n_train])
                level[split.test] = expected = split.level(targets[split.rows])
                predicted[split.test] = expected + models[fold].predict(train)
                adjusted[split.test] = expected + test

            map_threads(fill, range(len(models)), self.threads)
            return by_row, self._score(predicted, adjusted, sample.target[orders])

        by_row, (score,) = refit(np.arange(len(fitted))[:, None])
        predicted, adjusted, level = by_row[:, :, 0]
        tested = self._test(score, lambda count: refit(sample.orders(count, rng))[1])
        return Prediction(predicted, adjusted, level, score, *tested)

    def baseline(self, static: Any, rng: np.random.Generator) -> Baseline:
        def with_components(split: Split) -> Split:
            values, vectors, across = spectrum(Edges(static), split)
            top = np.flatnonzero(values > 1e-9)[::-1][: min(STATIC_COMPONENTS, split.n_train // 10)]
            scores = np.empty((len(split.rows), len(top)))
            scores[split.rows] = np.vstack([vectors[:, top], across[:, top] / values[top]])
            design, train = np.c_[self.sample.design, scores], split.rows[: split.n_train]
            return Split(train, split.test, design, self.sample.units)

        prediction = self.predict(static, rng)
        splits = map_threads(with_components, self._splits, self.threads)
        return Baseline(static, prediction, splits)

    def gain(self, values: Any, baseline: Baseline, rng: np.random.Generator) -> Gain:
        """Adds to the baseline what static connectivity leaves of the feature, fitted to what it
        leaves of the target. Under the null that remainder is noise, so its sign is flipped.

        Permuting the feature would also break its tie to static connectivity, which the null keeps.
        Flipping a row's edges is the same as flipping its target and its prediction.
        """
        sample, alone, splits = self.sample, baseline.prediction, baseline.splits
        models = self._fit(Edges(values, baseline.static), splits)

        def refit(signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            predicted = np.repeat(alone.predicted[:, None], signs.shape[1], axis=1)

            def fill(fold: int) -> None:
                split = splits[fold]
                left = split.residuals(sample.target[split.rows])[:, None] * signs[split.rows]
                added = models[fold].predict(split.residuals(left)[: split.n_train])
                predicted[split.test] += signs[split.test] * added

            map_threads(fill, range(len(models)), self.threads)
            scores = self._score(predicted, alone.adjusted[:, None], sample.target[:, None])
            return predicted, scores - alone.score

        predicted, (gain,) = refit(np.ones((len(sample.target), 1)))
        tested = self._test(gain, lambda count: refit(sample.signs(count, rng))[1])
        return Gain(predicted[:, 0], gain, *tested)

    def pattern(self, values: Any, prediction: Prediction) -> np.ndarray:
        """Haufe's transform of the weights of standardised edges, scaled as each edge's correlation
        with what the edges add to the out-of-fold predictions."""
        rows = np.arange(len(prediction.predicted))
        whole = Split(rows, rows[:0], self.sample.design, self.sample.units)
        added = (prediction.predicted - prediction.level)[:, None]
        blocks = Edges(values).blocks(whole)
        return np.concatenate([correlation(block * scale, added) for block, scale in blocks])

    @cached_property
    def _splits(self) -> list[Split]:
        sample = self.sample
        tests = (sample.folds == fold for fold in np.unique(sample.folds))
        return [
            Split(np.flatnonzero(~test), np.flatnonzero(test), sample.design, sample.units)
            for test in tests
        ]

    def _fit(self, edges: Edges, splits: list[Split]) -> list[Ridge | Cpm]:
        return map_threads(partial(PREDICTORS[self.predictor], edges), splits, self.threads)

    def _score(self, predicted: np.ndarray, adjusted: np.ndarray, target: np.ndarray) -> np.ndarray:
        if self.sample.has_two_levels:
            return area_under_curve(predicted, target == self.sample.target.max())
        return correlation(predicted, adjusted)

    def _test(self, observed: float, null: Callable[[int], np.ndarray]) -> tuple[float, int]:
        """One-sided. Stopping where p is large can only take rejections away."""
        if np.isnan(observed):
            return np.nan, 0
        done = reached = 0
        while done < self.permutations and reached <= HOPELESS_P * done:
            scores = null(min(RESAMPLES_PER_ROUND, self.permutations - done))
            done, reached = done + len(scores), reached + int((~(scores < observed - 1e-9)).sum())
        return (1 + reached) / (1 + done), done


def correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Pearson's r, column by column. NaN where one is constant."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    lengths = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return (first * second).sum(axis=0) / np.where(lengths > 0, lengths, np.nan)


def explained(predicted: np.ndarray, target: np.ndarray) -> float:
    """R²: one less the squared error over the target's variance, so it can be negative."""
    return float(1 - np.mean((predicted - target) ** 2) / target.var())


def area_under_curve(predicted: np.ndarray, is_upper: np.ndarray) -> np.ndarray:
    """The chance that a row of the upper level is predicted above one of the lower."""
    n_upper = is_upper.sum(axis=0)
    # Folds with the same mean and no edge predict the same, but for rounding.
    ranks = (rankdata(predicted.round(12), axis=0) * is_upper).sum(axis=0)
    return (ranks - n_upper * (n_upper + 1) / 2) / (n_upper * (len(predicted) - n_upper))
