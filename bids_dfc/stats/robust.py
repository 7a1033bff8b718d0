"""Tests whose errors stand unequal variances and dependent rows: HC2, and with units CR2.

The degrees of freedom are Bell and McCaffrey's (2002), with each group's part in them scaled by
its observed share of the variance. For groups alone that gives Welch's t test and Welch's ANOVA.
With units, F is the approximate Hotelling test of Pustejovsky and Tipton (2018). statsmodels has
HC2 for one feature at a time, and neither CR2 nor these degrees of freedom.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bids_dfc.stats.glm import Features, Fit, Partition, feature_sets, partition

_SINGULAR = 1e-9


@dataclass(frozen=True, eq=False)
class Errors:
    """For each row, the number (from 0) of its independent unit and of its group.

    Groups are expected to differ in variance. They count only where every unit is one row.
    """

    units: np.ndarray
    groups: np.ndarray

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    @property
    def is_clustered(self) -> bool:
        return self.n_units < len(self.units)

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The rows of all units of one size, as units x size, for each size."""
        rows = np.argsort(self.units, kind="stable")
        sizes = np.bincount(self.units)[self.units[rows]]
        return [rows[sizes == size].reshape(-1, size) for size in np.unique(sizes)]

    @cached_property
    def in_group(self) -> np.ndarray:
        """Groups x units, in the order of ``members``."""
        if self.is_clustered:
            return np.ones((1, self.n_units))
        return np.equal.outer(np.unique(self.groups), self.groups[self.members[0][:, 0]]) * 1.0


def robust_test(values: Any, design: np.ndarray, contrast: np.ndarray, errors: Errors) -> Fit:
    """As ``t_test``. NaN also where the estimate rests on a unit that the model fits exactly, as
    it does a group of one: nothing tells that unit's variance."""
    model = partition(design, contrast)
    fit = Fit.empty(values.shape[1], model.n_tested)
    for some in feature_sets(values, model):
        some.store(fit, *_test(some, errors))
    return fit


def design_df(model: Partition, errors: Errors) -> float:
    """The degrees of freedom that the errors would have if all rows varied alike; or NaN."""
    sandwich = _Sandwich(model.basis[None], model.n_tested, errors)
    noise = np.where(sandwich.is_defined, sandwich.noise.sum(axis=1), np.nan)
    return _f_and_df(noise, noise, model.n_tested, errors.is_clustered)[1].item()


class _Sandwich:
    """What the errors owe to the design alone, for sets x subjects x regressors.

    ``weights`` turn a unit's residuals into its scores, whose products sum to the covariance of the
    tested coefficients. If all rows varied alike, by 1, that would be the identity on average:
    ``share`` is each group's part in its trace, ``noise`` in half the variance of all its entries.
    """

    def __init__(self, bases: np.ndarray, n_tested: int, errors: Errors):
        by_size = [bases[:, rows] for rows in errors.members]
        self.weights = [unshrunk(units[..., -n_tested:], units) for units in by_size]
        fitted = np.hstack([units.mT @ w for units, w in zip(by_size, self.weights, strict=True)])
        overlap = fitted.mT @ fitted
        expected = np.hstack([w.mT @ w for w in self.weights]) - overlap
        noise = _noise(expected) + _noise_with_all(fitted) - _noise(overlap)
        self.share = errors.in_group @ np.linalg.trace(expected)[:, :, None]
        self.noise = errors.in_group @ noise[:, :, None]
        self.is_defined = self.share.sum(axis=1) > n_tested - 1e-6


def _test(some: Features, errors: Errors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last coefficient's variance, F and its degrees of freedom."""
    n_tested = some.model.n_tested
    sandwich = _Sandwich(some.bases, n_tested, errors)
    parts = zip(sandwich.weights, errors.members, strict=True)
    scores = np.hstack([w.mT @ some.residuals[:, rows] for w, rows in parts])
    scores = scores.transpose(0, 3, 1, 2)  # sets x features x units x tested
    covariance = scores.mT @ scores
    least = np.maximum(some.rounding, _SINGULAR * np.linalg.trace(covariance))
    whiten, is_regular = _inverse_root(covariance, least[..., None])
    defined = np.where(is_regular & sandwich.is_defined & ~np.isnan(some.df), 1, np.nan)
    wald = ((whiten @ some.tested.mT[..., None]) ** 2).sum(axis=(2, 3))
    share = errors.in_group @ ((scores @ whiten) ** 2).sum(axis=3).mT
    relative = share / np.where(sandwich.share > _SINGULAR, sandwich.share, np.inf)
    noise = defined * (sandwich.noise * relative**2).sum(axis=1)
    return defined * covariance[..., -1, -1], *_f_and_df(wald, noise, n_tested, errors.is_clustered)


def _f_and_df(
    wald: np.ndarray, noise: np.ndarray, q: int, is_clustered: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Of ``q`` coefficients. For one, both forms give t squared and Satterthwaite's 1 / noise."""
    if not is_clustered:
        return wald / (q + 2 * (q - 1) / (q + 2) * noise), q * (q + 2) / (3 * noise)
    wishart = q * (q + 1) / (2 * noise)
    df = np.where(wishart > q - 1 + _SINGULAR, wishart - q + 1, np.nan)
    return wald / q * df / wishart, df


def unshrunk(values: np.ndarray, units: np.ndarray) -> np.ndarray:
    """(I - H)^-1/2 times each unit's values, where H is its block of the hat matrix.

    ``units`` holds each one's rows of an orthonormal model. For one row, H is its leverage.
    """
    n_rows, n_regressors = units.shape[-2:]
    if n_rows <= n_regressors:
        return _inverse_root(np.eye(n_rows) - units @ units.mT)[0] @ values
    # The same, without a matrix the size of a large unit.
    identity = np.eye(n_regressors)
    root = _inverse_root(identity - units.mT @ units)[0]
    return values + units @ (np.linalg.solve(identity + root, root @ root) @ (units.mT @ values))


def _inverse_root(matrices: np.ndarray, least: Any = _SINGULAR) -> tuple[np.ndarray, np.ndarray]:
    """Without the directions of up to ``least`` variance, and whether there were none."""
    if matrices.shape[-1] == 1:  # LAPACK would be called for each number
        sizes, directions = matrices[..., 0], np.ones((1, 1))
    else:
        sizes, directions = np.linalg.eigh(matrices)
    kept = sizes > least
    roots = np.where(kept, sizes, np.inf) ** -0.5
    return directions * roots[..., None, :] @ directions.mT, kept.all(axis=-1)


def _noise(products: np.ndarray) -> np.ndarray:
    """What two units add, from the expected products of their scores."""
    return (np.linalg.trace(products) ** 2 + (products * products.mT).sum(axis=(-2, -1))) / 2


def _noise_with_all(fitted: np.ndarray) -> np.ndarray:
    """For each unit g, the sum over h of ``_noise(fitted[g].T @ fitted[h])``, without the pairs."""
    flat, shape = fitted.reshape(*fitted.shape[:2], -1), fitted.shape[2:]
    products = flat.mT @ flat
    crossed = products.reshape(-1, *shape, *shape).swapaxes(2, 4).reshape(products.shape)
    return (flat @ (products + crossed) * flat).sum(axis=2) / 2
