"""The design matrix of a group model: covariates centred, factors sum-coded."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import khatri_rao
from scipy.stats import rankdata

from bids_dfc.errors import DataError
from bids_dfc.stats.group.formula import Term, Variable
from bids_dfc.stats.group.hypotheses import Effect


@dataclass(frozen=True, eq=False)
class GroupDesign:
    """``matrix`` is subjects x regressors; its first column, the intercept, has the empty term."""

    matrix: np.ndarray
    columns: dict[Term, slice]
    levels: dict[Variable, list[str]]

    def contrast(self, effects: Sequence[Effect]) -> np.ndarray:
        """The product of effects, at the mean of other covariates and of other factors' levels.

        A factor without levels stands for all its differences, and makes this a matrix. One at a
        level adds that level's share of each interaction with it.
        """
        by_variable = {effect.variable: effect for effect in effects}
        tested = {effect.variable for effect in effects if effect.at is None}
        parts = {
            term: _product([self._weights(by_variable[variable]) for variable in term])
            for term in self.columns
            if tested <= set(term) <= by_variable.keys()
        }
        contrast = np.zeros((*next(iter(parts.values())).shape[:-1], self.matrix.shape[1]))
        for term, weights in parts.items():
            contrast[..., self.columns[term]] = weights
        return contrast

    def _weights(self, effect: Effect) -> np.ndarray:
        if effect.variable not in self.levels:
            return np.ones(1)
        levels = self.levels[effect.variable]
        named = effect.levels or ([] if effect.at is None else [effect.at])
        if not named:
            return np.eye(len(levels) - 1)
        for level in named:
            if level not in levels:
                raise DataError(
                    f"No subject with results has {effect.variable.column} {level!r}.",
                    f"They have: {', '.join(levels)}.",
                )
        codes = _sum_code(levels, named)
        return codes[0] - codes[1] if effect.levels else codes[0]


def build_design(
    terms: Sequence[Term], data: Mapping[Variable, np.ndarray], n_subjects: int
) -> GroupDesign:
    """``data`` holds text for a factor and floats for a covariate, with nothing missing."""
    levels = {v: sorted_levels(values) for v, values in data.items() if values.dtype.kind != "f"}
    widths = [int(np.prod([len(levels[v]) - 1 for v in term if v in levels])) for term in terms]
    needed = sum(max(1, width) for width in widths) + 2
    if n_subjects < needed:
        raise DataError(
            f"Too few subjects: the model needs at least {needed} and has {n_subjects}.",
            "Add subjects, or use fewer terms in --group-model." if terms else "",
        )
    coded = {}
    for variable, values in data.items():
        if len(set(values)) == 1:
            raise DataError(
                f"The model is rank deficient: {variable.column} is {values[0]} for all "
                f"{n_subjects} subjects.",
                "Remove it from --group-model.",
            )
        is_factor = variable in levels
        coded[variable] = (
            _sum_code(levels[variable], values) if is_factor else _centred(variable, values)
        )
    matrix, columns = np.ones((n_subjects, 1)), dict[Term, slice]({(): slice(0, 1)})
    for term in terms:
        added = reduce(khatri_rao, (coded[variable].T for variable in term)).T
        columns[term] = slice(matrix.shape[1], matrix.shape[1] + added.shape[1])
        matrix = np.column_stack([matrix, added])
        _require_full_rank(matrix, list(columns)[1:])
    return GroupDesign(matrix, columns, levels)


def sorted_levels(values: Iterable[str]) -> list[str]:
    """Alphabetical, whatever the letter case; by value if all are numbers."""
    levels = sorted(set(map(str, values)), key=lambda level: (level.casefold(), level))
    try:
        return sorted(levels, key=float)
    except ValueError:
        return levels


def _sum_code(levels: list[str], values: Iterable[str]) -> np.ndarray:
    codes = np.vstack([np.eye(len(levels) - 1), -np.ones(len(levels) - 1)])
    return codes[[levels.index(value) for value in values]]


def _centred(variable: Variable, values: np.ndarray) -> np.ndarray:
    transform = variable.transform
    if transform in ("log", "sqrt"):
        if values.min() < 0 or (transform == "log" and values.min() == 0):
            cause = f"{variable} is undefined: {variable.column} goes down to {values.min():g}."
            raise DataError(cause, "Use the column as it is, or rank() of it.")
        values = np.log(values) if transform == "log" else np.sqrt(values)
    elif transform == "rank":
        values = rankdata(values)
    elif transform == "scale":
        values = values / values.std(ddof=1)
    elif transform.isdigit():
        # Of the centred column, so that the linear term stays the slope at the mean.
        values = (values - values.mean()) ** int(transform)
    centred = values - values.mean()
    return np.where(np.ptp(values) > 1e-12 * np.abs(values).max(), centred, 0.0)[:, None]


def _require_full_rank(matrix: np.ndarray, terms: Sequence[Term]) -> None:
    unit = matrix / np.maximum(np.linalg.norm(matrix, axis=0), np.finfo(float).tiny)
    if np.linalg.matrix_rank(unit, tol=1e-7) < matrix.shape[1]:
        *earlier, last = (":".join(map(str, term)) for term in terms)
        raise DataError(
            f"The model is rank deficient: in these {len(matrix)} subjects, {last} follows from "
            f"{', '.join(['the intercept', *earlier])}.",
            "Remove one of these terms from --group-model; an interaction needs subjects in "
            "every combination of levels.",
        )


def _product(weights: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.kron, weights) if weights else np.ones(1)
