"""The order in which matrices and carpets show the regions, with their axis labels."""

from dataclasses import dataclass

import numpy as np

from bids_dfc.io.regions import Regions

_MOST_TICKS, _LONGEST_LABEL = 24, 30


@dataclass(frozen=True, eq=False)
class Layout:
    """``ticks`` are (position, label) and ``borders`` positions, in cells from the edge."""

    order: np.ndarray
    names: list[str]
    ticks: list[tuple[float, str]]
    borders: list[int]
    axis: str

    def arrange(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[np.ix_(self.order, self.order)]

    def plain(self) -> dict[str, object]:
        return {**vars(self), "order": self.order.tolist()}


def layout_of(regions: Regions) -> Layout:
    """The regions by network where there are networks, each in the order of its first region."""
    networks, n_regions = list(dict.fromkeys(regions.networks)), len(regions)
    member = np.array([networks.index(network) for network in regions.networks])
    order, borders = np.argsort(member, kind="stable"), []
    if len(networks) > 1:
        sizes = np.bincount(member)
        ends = np.cumsum(sizes)
        centres = (ends - sizes / 2).tolist()
        ticks = [(at, name or "none") for at, name in zip(centres, networks, strict=True)]
        borders, axis = ends[:-1].tolist(), "Regions, by network"
    elif n_regions <= _MOST_TICKS and max(map(len, regions.names)) <= _LONGEST_LABEL:
        ticks, axis = [(index + 0.5, name) for index, name in enumerate(regions.names)], "Region"
    else:
        numbers = np.linspace(1, n_regions, 6).round().astype(int).tolist()
        ticks, axis = [(n - 0.5, str(n)) for n in numbers], "Region number"
    return Layout(order, list(regions.names), _spaced(ticks, n_regions), borders, axis)


def _spaced(ticks: list[tuple[float, str]], n_regions: int) -> list[tuple[float, str]]:
    kept: list[tuple[float, str]] = []
    for position, label in ticks:
        if not kept or position - kept[-1][0] >= n_regions / _MOST_TICKS:
            kept.append((position, label))
    return kept
