"""One contrast of a linear model, for many features, each on the subjects that have it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.special import fdtrc

from bids_dfc.threads import slices

DEPENDENT = 1e-4
"""Among the subjects present, a regressor is redundant if it keeps under this share of its sum of
squares once those before it are removed. Generous, since permutations decide it in float32."""

_BLOCK_VALUES = 250_000
_CONSTANT = 1e-22


@dataclass(frozen=True, eq=False)
class Partition:
    """A design as orthonormal columns: the nuisance first, the ``n_tested`` regressors last.

    ``scale`` turns a lone tested coefficient into the contrast's effect, and is NaN for several. If
    ``has_constant``, the first column is the constant: the contrast does not involve the intercept.
    """

    basis: np.ndarray
    n_tested: int
    scale: float
    has_constant: bool


def partition(design: np.ndarray, contrast: np.ndarray) -> Partition:
    """``design`` is subjects x regressors, of full rank. ``contrast`` has one row, or several."""
    norms = np.linalg.norm(design, axis=0)
    design, contrast = design / norms, np.atleast_2d(contrast) / norms
    tested, sizes = np.linalg.qr(np.linalg.pinv(design).T @ contrast.T)
    nuisance = np.linalg.qr(design @ null_space(contrast))[0]
    constant = np.full(len(design), len(design) ** -0.5)
    along = constant @ nuisance
    has_constant = bool(along @ along > 1 - 1e-12)
    if has_constant:
        nuisance = np.column_stack([constant, nuisance @ null_space(along[None])])
    basis = np.column_stack([nuisance, tested * np.sign(sizes.diagonal())])
    scale = abs(sizes.item()) if len(contrast) == 1 else np.nan
    return Partition(basis, len(contrast), scale, has_constant)


@dataclass(frozen=True, eq=False)
class Fit:
    """One value per feature. ``f`` is NaN where the feature is constant or has too few subjects.

    It has ``df1`` and ``df`` degrees of freedom. Only a contrast of one row has an ``effect``;
    ``explained`` is the sum of squares of any.
    """

    effect: np.ndarray
    se: np.ndarray
    f: np.ndarray
    df: np.ndarray
    n: np.ndarray
    explained: np.ndarray
    df1: int

    @classmethod
    def empty(cls, n_features: int, df1: int) -> "Fit":
        effect, se, f, df, n, explained = np.full((6, n_features), np.nan)
        return cls(effect, se, f, df, n, explained, df1)

    @property
    def t(self) -> np.ndarray:
        return self.effect / self.se

    @property
    def p(self) -> np.ndarray:
        """For t, two-sided."""
        return fdtrc(self.df1, self.df, self.f)


@dataclass(frozen=True, eq=False)
class Features:
    """Some features, as sets that share their subjects: one set of many, or many sets of one.

    ``values`` is sets x subjects x features, zero where not ``present`` (sets x subjects x 1).
    ``bases`` (sets x subjects x regressors) is the model made orthonormal on each set's subjects,
    with zeros for a redundant regressor. Results are sets x features: flat, they go to ``at``.
    """

    at: np.ndarray
    values: np.ndarray
    present: np.ndarray
    bases: np.ndarray
    model: Partition

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self.bases.mT @ self.values

    @property
    def tested(self) -> np.ndarray:
        return self.coefficients[:, -self.model.n_tested :]

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.values - self.bases @ self.coefficients

    @property
    def rounding(self) -> np.ndarray:
        """A sum of squares up to this is no variation."""
        return _CONSTANT * squares(self.values)

    @property
    def scale(self) -> np.ndarray:
        """From the last coefficient to the effect. NaN if these subjects do not tell it."""
        length = self.bases[:, :, -1] @ self.model.basis[:, -1:]
        return self.model.scale / np.where(length > 0, length, np.nan)

    @property
    def df(self) -> np.ndarray:
        """NaN without any, or if a tested regressor is redundant."""
        used = squares(self.bases)[:, :, None] > 0
        df = self.present.sum(axis=1) - used.sum(axis=1)
        return np.where((df > 0) & used[:, -self.model.n_tested :].all(axis=1), df, np.nan)

    def store(self, fit: Fit, variance: np.ndarray, f: np.ndarray, df: np.ndarray) -> None:
        """``variance`` is that of the last coefficient."""
        by_name = {
            "effect": self.scale * self.tested[:, -1],
            "se": self.scale * np.sqrt(variance),
            "f": f,
            "df": df,
            "n": self.present.sum(axis=1),
            "explained": squares(self.tested),
        }
        for name, values in by_name.items():
            getattr(fit, name)[self.at] = values.ravel()


def t_test(values: Any, design: np.ndarray, contrast: np.ndarray) -> Fit:
    """``values`` is subjects x features, NaN where missing, and is read in blocks of columns.

    A contrast of several rows is tested by F.
    """
    model = partition(design, contrast)
    fit = Fit.empty(values.shape[1], model.n_tested)
    for some in feature_sets(values, model):
        unexplained, df = squares(some.residuals), some.df
        variance = np.where(unexplained > some.rounding, unexplained, np.nan) / df
        some.store(fit, variance, squares(some.tested) / model.n_tested / variance, df)
    return fit


def column_blocks(shape: tuple[int, int]) -> list[slice]:
    return slices(shape[1], _BLOCK_VALUES // max(1, shape[0]))


def feature_sets(values: Any, model: Partition) -> Iterator[Features]:
    """Every feature once. Those that all subjects have come in their order, as do the others."""
    for columns in column_blocks(values.shape):
        block = np.asarray(values[:, columns], float)
        present = np.isfinite(block)
        at, complete = np.arange(columns.start, columns.stop), present.all(axis=0)
        if complete.any():
            everyone = np.ones((1, len(block), 1), bool)
            yield Features(
                at[complete], block[None][..., complete], everyone, model.basis[None], model
            )
        incomplete = np.flatnonzero(~complete)
        for part in column_blocks((model.basis.size * model.n_tested, len(incomplete))):
            chosen = incomplete[part]
            there = present.T[chosen, :, None]
            filled = np.where(there, block.T[chosen, :, None], 0)
            yield Features(at[chosen], filled, there, _orthonormal(model.basis * there), model)


def _orthonormal(bases: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on every set's own subjects at once."""
    columns = np.ascontiguousarray(bases.transpose(2, 0, 1))
    least = np.maximum(DEPENDENT * squares(bases).T, 1e-14)
    for index, column in enumerate(columns):
        length = np.einsum("ij,ij->i", column, column)
        column /= np.sqrt(np.where(length > least[index], length, np.inf))[:, None]
        later = columns[index + 1 :]
        later -= column * np.einsum("ij,kij->ki", column, later)[:, :, None]
    return np.ascontiguousarray(columns.transpose(1, 2, 0))


def squares(stack: np.ndarray) -> np.ndarray:
    """The sum of squares of each column of each matrix."""
    return np.einsum("...ij,...ij->...j", stack, stack)
