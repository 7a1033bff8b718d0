"""Voxel-to-voxel degree and strength, in tiles: voxels x voxels is never held.

``signals`` is cleaned volumes x voxels, NaN where missing. It is only ever sliced, so it may lie
on disk. Tile sizes are fixed, so that no rounding depends on the memory or threads at hand.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bids_dfc.connectivity.correlation import unit_window
from bids_dfc.connectivity.fls import kernels as fls_kernels
from bids_dfc.connectivity.granger import kernels as granger_kernels
from bids_dfc.connectivity.voxels.kernels import add_correlations, add_fls_sizes, add_influences
from bids_dfc.threads import slices

PANEL_VALUES = 8_000_000
"""Values of a window that are prepared at a time."""


@dataclass(frozen=True, eq=False)
class CorrelationDegree:
    """``weights`` is the taper, or None for a window of any length without one."""

    weights: np.ndarray | None = None
    tile: int = 384
    terms = 1
    name = "correlation"
    kinds = ("degreePos", "degreeAbs", "strengthPos", "strengthAbs")

    def value(self, share: float) -> float:
        return float(np.sqrt(share))

    def df(self, kept: np.ndarray) -> float:
        weights = self._weights(kept)[kept]
        return float(weights.sum() ** 2 / (weights**2).sum() - 2)

    def vectors(self, window: np.ndarray, kept: np.ndarray) -> np.ndarray:
        window = np.ascontiguousarray(window, np.float64)
        return unit_window(window, kept, self._weights(kept)).astype(np.float32)

    def shares(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return np.square(sources @ targets.T)

    def add(
        self,
        sources: np.ndarray,
        targets: np.ndarray,
        threshold: float,
        of_sources: np.ndarray,
        of_targets: np.ndarray,
    ) -> None:
        r = sources @ targets.T
        if sources is targets:
            r = np.triu(r, 1)
        add_correlations(r, np.float32(self.value(threshold)), of_sources, of_targets)

    def _weights(self, kept: np.ndarray) -> np.ndarray:
        return np.ones(len(kept)) if self.weights is None else self.weights


@dataclass(frozen=True, eq=False)
class GrangerDensity:
    terms: int = 1
    """The order of the model."""
    tile: int = 128
    name = "Granger"
    kinds = ("densityIn", "strengthIn", "densityOut", "strengthOut")

    def value(self, share: float) -> float:
        return float(-np.log1p(-share)) if share < 1 else np.inf

    def df(self, kept: np.ndarray) -> float:
        return granger_kernels.residual_df(len(self._rows(kept)), self.terms)

    def vectors(self, window: np.ndarray, kept: np.ndarray) -> np.ndarray:
        window = np.ascontiguousarray(window, np.float64)
        return granger_kernels.lag_basis(window, self._rows(kept), self.terms)

    def shares(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        bands = (sources[part] for part in slices(len(sources), self.tile))
        both_ways = (granger_kernels.explained_shares(band, targets) for band in bands)
        return np.vstack([shares for pair in both_ways for shares in pair])

    def add(
        self,
        sources: np.ndarray,
        targets: np.ndarray,
        threshold: float,
        of_sources: np.ndarray,
        of_targets: np.ndarray,
    ) -> None:
        outward, inward = granger_kernels.explained_shares(sources, targets)
        if sources is targets:
            np.fill_diagonal(outward, np.nan)
        else:
            add_influences(inward, threshold, of_sources[:2], of_targets[2:])
        add_influences(outward, threshold, of_sources[2:], of_targets[:2])

    def _rows(self, kept: np.ndarray) -> np.ndarray:
        return granger_kernels.usable_rows(kept, 0, len(kept), self.terms)


PairMeasure = CorrelationDegree | GrangerDensity
"""A measure with a threshold. Its statistic is a share of variance explained: r squared, or
Granger's partial r squared, which for white noise is Beta(terms / 2, df / 2).

``vectors`` gives what each voxel's pairs are computed from (NaN if it has no value), ``shares``
their statistics in each direction, and ``value`` the measure's own value at a share. ``add`` adds a
tile to the sums of its sources and targets; one array twice is the diagonal.
"""


def window_sums(
    measure: PairMeasure,
    signals: Any,
    kept: np.ndarray,
    volumes: slice,
    threshold: float,
    panel_values: int = PANEL_VALUES,
) -> np.ndarray:
    """Kinds x voxels in one window: over the other voxels whose share is above ``threshold``."""
    kept, n_voxels = kept[volumes], signals.shape[1]
    sums, defined = np.zeros((len(measure.kinds), n_voxels)), np.zeros(n_voxels, bool)
    if np.isnan(threshold):
        return sums * np.nan
    tiles_per_panel = max(1, panel_values // (len(kept) * measure.terms * measure.tile))
    panels = slices(n_voxels, tiles_per_panel * measure.tile)

    def tiles(panel: slice) -> list[tuple[np.ndarray, np.ndarray]]:
        vectors = measure.vectors(signals[volumes, panel], kept)
        defined[panel] = ~np.isnan(vectors).reshape(len(vectors), -1).any(axis=1)
        vectors[~defined[panel]] = 0
        return [(vectors[p], sums[:, panel][:, p]) for p in slices(len(vectors), measure.tile)]

    for position, panel in enumerate(panels):
        source_tiles = tiles(panel)
        for later in panels[position:]:
            target_tiles = source_tiles if later == panel else tiles(later)
            for index, (sources, of_sources) in enumerate(source_tiles):
                for targets, of_targets in target_tiles[index if later == panel else 0 :]:
                    measure.add(sources, targets, threshold, of_sources, of_targets)
    sums[:, ~defined | (defined.sum() < 2)] = np.nan
    return sums


def fls_strength(
    signals: Any, kept: np.ndarray, band: slice, mu: float, band_voxels: int
) -> np.ndarray:
    """Volumes x voxels of ``band``: the sum of |b| of every other voxel, regressed on this one.

    ``band`` is one of ``slices(n_voxels, band_voxels)``.
    """
    scores = _scores(signals[:, band], kept)
    sources = np.ascontiguousarray(scores.T)
    inverses = np.ascontiguousarray(fls_kernels.factor_all(scores, mu).T)
    sums = np.zeros(sources.shape)
    for part in slices(signals.shape[1], band_voxels):
        targets = np.nan_to_num(_scores(signals[:, part], kept), copy=False)
        add_fls_sizes(sources, inverses, mu, targets, part == band, sums)
    sums[:, ~kept] = np.nan
    return sums.T


def _scores(signals: np.ndarray, kept: np.ndarray) -> np.ndarray:
    scores = fls_kernels.standardise(np.asarray(signals, np.float64))
    scores[~kept] = 0
    return scores
