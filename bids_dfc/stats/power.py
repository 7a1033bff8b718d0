"""What a t test could have found, and what it rules out. None of it uses the observed power."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import nctdtr, stdtr, stdtrit

POWER = 0.8
_MOST_SUBJECTS = 10**7


def detectable(se: float, df: float, tail: float) -> float:
    """The effect that is found with 80% power, where a t beyond the upper ``tail`` counts."""
    critical = stdtrit(df, 1 - tail)

    def missed(shift: float) -> float:
        return np.nan_to_num(nctdtr(df, shift, critical)) - (1 - POWER)

    return se * brentq(missed, min(critical, 0) - 5, 5 * abs(critical) + 5)


def rows_needed(
    effect: float, se: float, df: float, tail: float, n: int, n_regressors: int
) -> float:
    """The least number of rows, like these ``n``, with which ``effect`` is detectable."""

    def suffices(rows: int) -> bool:
        scaled_df = df * (rows - n_regressors) / (n - n_regressors)
        return scaled_df >= 1 and detectable(se * math.sqrt(n / rows), scaled_df, tail) <= effect

    low, high = n_regressors, _MOST_SUBJECTS
    if not suffices(high):
        return math.nan
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high


def equivalence_p(
    effect: np.ndarray, se: np.ndarray, df: np.ndarray, bound: float, side: int
) -> float:
    """That some element's effect reaches the ``bound``: on that ``side``, or on either if it is 0.

    Every element must be shown to fall short, so the largest p needs no correction.
    """
    towards = side * effect if side else np.abs(effect)
    return float(np.max(stdtr(df, (towards - bound) / se)))


def tail_of_maximum(maxima: np.ndarray, alpha: float, df: float, ratios: np.ndarray) -> float:
    """The upper tail that a typical element's t must reach to pass max-T.

    The ``maxima`` are of the ordinary t, and ``ratios`` are each element's own t over that.
    """
    return float(stdtr(df, -np.quantile(maxima, 1 - alpha) * np.nanmedian(ratios)))
