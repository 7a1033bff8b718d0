"""How regions move between communities (Bassett et al. 2011, 2015), averaged over repeats.

``communities`` is repeats x layers x regions, and ``chosen`` a mask of the layers that count.
"""

from collections.abc import Sequence

import numpy as np


def flexibility(communities: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The share of steps between neighbouring layers at which a region changes community."""
    steps = chosen[1:] & chosen[:-1]
    changes = (communities[:, 1:] != communities[:, :-1])[:, steps]
    return changes.sum(axis=(0, 1)) / (len(communities) * steps.sum() or np.nan)


def promiscuity(communities: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """0 for a region that stays in one community, and 1 for one that visits all there are."""
    if chosen.sum() < 2:
        return np.full(communities.shape[2], np.nan)
    shares = [
        (np.diff(np.sort(one, axis=0), axis=0) > 0).sum(axis=0) / max(len(np.unique(one)) - 1, 1)
        for one in communities[:, chosen]
    ]
    return np.mean(shares, axis=0)


def allegiance(communities: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Regions x regions: the share of layers in which two are in one community."""
    layers = communities[:, chosen].reshape(-1, communities.shape[2])
    together = np.zeros((layers.shape[1],) * 2, np.int32)
    for layer in layers:
        together += layer[:, None] == layer
    return np.where(np.eye(len(together), dtype=bool), np.nan, together / (len(layers) or np.nan))


def recruitment_and_integration(
    allegiances: np.ndarray, networks: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each region's mean allegiance to its own network, and to the others. "" is no network."""
    names = np.array(networks)
    known = np.isfinite(allegiances) & (names != "") & (names != "")[:, None]
    within, between = (
        np.where(pairs, allegiances, 0).sum(axis=1) / np.where(pairs.any(1), pairs.sum(1), np.nan)
        for pairs in (known & (names == names[:, None]), known & (names != names[:, None]))
    )
    return within, between
