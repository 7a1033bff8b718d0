"""Elements gathered by the network, or the pair of networks, that they lie in."""

import numpy as np

from bids_dfc.group.elements import Edges, Elements, TableRows
from bids_dfc.grouping import grouped
from bids_dfc.io.regions import Regions
from bids_dfc.measures import DIRECTED_PAIR, NETWORK, NETWORK_PAIR, WHOLE_BRAIN

EVERYTHING = TableRows(WHOLE_BRAIN, {}, 1)
"""The one row that is the mean of all of a feature's elements."""


def by_network(elements: Elements, regions: Regions) -> tuple[list[np.ndarray], TableRows]:
    """The positions of each row's edges or regions, and those rows, in the atlas's order.

    A region without a network is in none.
    """
    names = [name for name in dict.fromkeys(regions.networks) if name]
    number_of = {
        r: names.index(n) if n else -1 for r, n in zip(regions.names, regions.networks, strict=True)
    }
    table, kind = elements.table(), NETWORK
    numbers = np.array(
        [[number_of[name] for name in table[key]] for key in elements.kind.region_keys]
    ).T
    if isinstance(elements, Edges):
        kind = DIRECTED_PAIR if elements.directed else NETWORK_PAIR
        numbers = numbers if elements.directed else np.sort(numbers, axis=1)
    places = list(map(tuple, numbers.tolist()))
    members = dict(sorted(grouped(range(len(places)), places.__getitem__).items()))
    members = {place: positions for place, positions in members.items() if -1 not in place}
    cells = {
        key: np.array([names[place[at]] for place in members], object)
        for at, key in enumerate(kind.keys)
    }
    return list(map(np.array, members.values())), TableRows(kind, cells, len(members))
