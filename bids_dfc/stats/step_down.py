"""Family-wise error over a few planned tests, by step-down min-p (Westfall and Young)."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bids_dfc.grouping import grouped
from bids_dfc.stats.permutation import least_as_extreme


class Resampled(NamedTuple):
    """A test's statistic, and its value in each resample. Those of an equal ``identity`` share
    their resamples."""

    observed: float
    null: np.ndarray
    identity: Hashable

    def p_values(self) -> np.ndarray:
        """The observed one, then the one that each resample would have had."""
        everything = np.concatenate([[self.observed], self.null])
        n_below = np.searchsorted(np.sort(everything), least_as_extreme(everything))
        return (len(everything) - n_below) / len(everything)


def step_down(tests: Sequence[Resampled], p: Sequence[float]) -> np.ndarray:
    """``p`` corrected over all the tests.

    In turn from the least p, each is held against the least of those that remain. Between tests
    that share no resamples the chances are added, which alone is Holm's method.
    """
    nulls = [test.p_values() for test in tests]
    order, corrected, so_far = np.argsort(p, kind="stable").tolist(), np.ones(len(p)), 0.0
    for step, index in enumerate(order):
        sharing = grouped(order[step:], lambda at: tests[at].identity).values()
        least = (np.min([nulls[at] for at in members], axis=0) for members in sharing)
        chance = sum(np.mean(each <= p[index] * (1 + 1e-9)) for each in least)
        corrected[index] = so_far = min(max(so_far, chance, p[index]), 1.0)
    return corrected
