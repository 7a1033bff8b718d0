"""Dynamic conditional correlation between regions, fitted pair by pair."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bids_dfc.connectivity.dcc.garch import fit_garch
from bids_dfc.connectivity.dcc.kernels import fill_paths, fit_pairs
from bids_dfc.connectivity.dcc.whitening import innovations
from bids_dfc.dynamics import BLOCK_VALUES, Block, Dynamics, Frames, Stream, edge_index
from bids_dfc.errors import DataError
from bids_dfc.signals.arrays import as_signals, kept_volumes
from bids_dfc.signals.windows import PER_VOLUME
from bids_dfc.threads import slices

MIN_VOLUMES = 30
_EDGES_PER_CALL = 1024
"""A kernel cannot be interrupted."""


def conditional_correlation(x: ArrayLike) -> Dynamics:
    """Dynamic conditional correlation (DCC): that of each volume, given the volumes before it.

    Each region's autocorrelation is removed, and its variance modelled by GARCH(1,1). Then each
    pair gets its own DCC(1,1), by maximum likelihood.

    Parameters
    ----------
    x : array of shape (volumes, regions)
        At least 30 volumes, best without a low-pass filter. A row of NaN is a censored volume, and
        a column of NaN a missing region.

    Returns
    -------
    Dynamics
        With ``values`` of shape (volumes, edges).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 5))
    >>> conditional_correlation(x).values.shape
    (100, 10)
    """
    signals = as_signals(x)
    kept = kept_volumes(signals)
    check_length(kept)
    return dcc_stream(signals, PER_VOLUME.frames(kept)).collect()


def check_length(kept: np.ndarray) -> None:
    if kept.sum() < MIN_VOLUMES:
        raise DataError(
            f"DCC needs at least {MIN_VOLUMES} volumes, and {kept.sum()} are left.",
            "Censor less, or leave this run out.",
        )


def dcc_stream(signals: np.ndarray, frames: Frames) -> Stream:
    return DccModel.of(innovations(signals)).stream(frames)


@dataclass(frozen=True, eq=False)
class DccModel:
    """``residuals`` are regions x volumes, over their GARCH SD; ``parameters`` edges x (a, b)."""

    residuals: np.ndarray
    parameters: np.ndarray

    @classmethod
    def of(cls, white: np.ndarray) -> Self:
        """From z-scored volumes x regions without autocorrelation."""
        residuals = white.T.copy()
        for region in residuals:
            if not np.isnan(region).all():
                region /= np.sqrt(fit_garch(region)[1])
        edges = np.ascontiguousarray(edge_index(len(residuals), False))
        parts = slices(len(edges), _EDGES_PER_CALL)
        return cls(residuals, np.vstack([fit_pairs(residuals, edges[part]) for part in parts]))

    def stream(self, frames: Frames) -> Stream:
        """A few edges at a time, since each path needs the whole run."""

        def blocks() -> Iterator[Block]:
            edges = np.ascontiguousarray(edge_index(len(self.residuals), False))
            for part in slices(len(edges), BLOCK_VALUES // len(frames)):
                paths = np.empty((part.stop - part.start, len(frames)), np.float32)
                fill_paths(self.residuals, edges[part], self.parameters[part], paths)
                paths[:, ~frames.valid] = np.nan
                yield slice(None), part, np.ascontiguousarray(paths.T)

        return Stream(frames, len(self.residuals), False, blocks())
