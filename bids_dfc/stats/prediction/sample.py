"""The rows of a prediction: their folds, and which of them may change places."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Sample:
    """One entry for each row. ``design`` has the intercept first, then centred covariates.

    ``folds``, ``units`` and ``subjects`` are numbers from 0, each nested in the one before. Rows
    with the same number in ``cells`` have the same level of every factor.
    """

    target: np.ndarray
    design: np.ndarray
    folds: np.ndarray
    units: np.ndarray
    subjects: np.ndarray
    cells: np.ndarray

    @cached_property
    def has_two_levels(self) -> bool:
        return len(np.unique(self.target)) == 2

    def orders(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Rows x permutations. Units change places whole, and subjects within their unit, but only
        with those of the same make-up: as many rows, in the same cells."""
        unit_kinds, subject_kinds = self._kinds
        # A kind is a whole number, so a fraction added to it sorts at random within the kind.
        random = rng.random((count, 2, len(self.target)))
        keys = subject_kinds + random[:, 0, self.subjects], unit_kinds + random[:, 1, self.units]
        places = np.lexsort((self.subjects, subject_kinds, self.units, unit_kinds))
        return np.lexsort(keys)[:, np.argsort(places)].T

    def signs(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Rows x resamples, with one random sign for each unit."""
        return np.where(rng.random((count, self.units.max() + 1)) < 0.5, -1.0, 1.0).T[self.units]

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        subjects = numbered(self.cells[self.subjects == at].tolist() for at in self.subjects)
        return numbered(sorted(subjects[self.units == at]) for at in self.units), subjects


def numbered(labels: Iterable[object]) -> np.ndarray:
    """The same number, from 0, for labels that read the same."""
    return np.unique(list(map(str, labels)), return_inverse=True)[1]


def assign_folds(units: np.ndarray, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """Each row's fold. The largest units go first, each into the smallest fold.

    The target has no say, so that the same folds serve every permutation.
    """
    sizes, filled = np.bincount(units), np.zeros(n_folds, int)
    folds = np.empty(len(sizes), int)
    for unit in np.lexsort((rng.random(len(sizes)), -sizes)):
        folds[unit] = filled.argmin()
        filled[folds[unit]] += sizes[unit]
    return folds[units]
