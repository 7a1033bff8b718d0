"""Edges gathered by the pair of networks that they join."""

from collections.abc import Sequence

import numpy as np

from bids_dfc.dynamics import edge_index


class NetworkPairs:
    """``pairs`` are in the order of ``names``. An edge of a region in no such network has none."""

    def __init__(self, networks: Sequence[str], names: Sequence[str], directed: bool):
        membership = np.array([names.index(name) if name in names else -1 for name in networks])
        ends = membership[edge_index(len(networks), directed)]
        ends = ends if directed else np.sort(ends, axis=1)
        every = np.ones((len(names),) * 2, bool)
        positions = np.argwhere(every if directed else np.triu(every))
        self.pairs = [(names[first], names[second]) for first, second in positions]
        pair_at = np.zeros(every.shape, int)
        pair_at[tuple(positions.T)] = np.arange(len(positions))
        self.of_edges = np.where((ends >= 0).all(axis=1), pair_at[tuple(ends.T)], -1)

    @classmethod
    def of_atlas(cls, networks: Sequence[str], directed: bool) -> "NetworkPairs":
        """In the atlas's order. An atlas without networks is the one network ``all``."""
        networks = networks if any(networks) else ["all"] * len(networks)
        return cls(networks, [name for name in dict.fromkeys(networks) if name], directed)

    def counts(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_edges[chosen & (self.of_edges >= 0)], minlength=len(self.pairs))

    def means(self, values: np.ndarray) -> np.ndarray:
        """Over each pair's defined edges."""
        used = np.isfinite(values) & (self.of_edges >= 0)
        sums = np.bincount(self.of_edges[used], values[used], len(self.pairs))
        counts = self.counts(used)
        return sums / np.where(counts > 0, counts, np.nan)
