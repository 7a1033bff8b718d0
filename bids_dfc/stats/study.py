"""Family-wise error over a whole study, from one p value for each family of tests."""

from collections.abc import Sequence

import numpy as np

MAIN, FURTHER, ASIDE = "main", "further", "aside"
"""The roles of families. Those set aside are not calibrated, or ask nothing: none is a finding."""
_FEW_RESAMPLES, _MAIN_WEIGHT = 2, 4


def family_p(corrected: float, bonferroni: float, n_resamples: int | None) -> float:
    """The p of any effect in a family, from its smallest ``corrected`` one.

    The smallest FDR p is Simes's test. A resampled p has a floor, too high for a correction over
    hundreds of families, so where next to no resample is as extreme, the parametric p takes over.
    """
    is_floored = n_resamples and round(corrected * (1 + n_resamples)) <= 1 + _FEW_RESAMPLES
    return float(min(corrected, bonferroni) if is_floored else corrected)


def study_p(p: Sequence[float], roles: Sequence[str]) -> np.ndarray:
    """Weighted Bonferroni. The main families share at least half of alpha, and each of them has at
    least four times what a further one has."""
    n_main, n_further = (list(roles).count(role) for role in (MAIN, FURTHER))
    weights = {MAIN: max(_MAIN_WEIGHT, n_further / max(n_main, 1)), FURTHER: 1.0}
    total = weights[MAIN] * n_main + n_further
    return np.minimum(np.multiply(p, [total / weights.get(role, np.nan) for role in roles]), 1)
