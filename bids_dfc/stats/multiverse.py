"""One test under several choices of analysis, with the same resamples under each."""

from typing import NamedTuple

import numpy as np

from bids_dfc.stats.permutation import least_as_extreme


class JointTest(NamedTuple):
    """``p`` and ``pspec`` have a value for each combination."""

    p: np.ndarray
    pspec: np.ndarray
    pjoint: float


def joint_test(observed: np.ndarray, null: np.ndarray) -> JointTest:
    """From each combination's largest statistic, and its largest in each resample (columns).

    ``p`` holds each against its own null, ``pspec`` against the largest of all combinations, and
    ``pjoint`` holds their median against that of each resample.
    """
    return JointTest(
        _as_extreme(observed, null),
        _as_extreme(observed, null.max(axis=0)),
        float(_as_extreme(np.median(observed), np.median(null, axis=0))),
    )


def _as_extreme(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    reached = null >= least_as_extreme(observed[..., None])
    return (1 + reached.sum(axis=-1)) / (1 + null.shape[-1])
