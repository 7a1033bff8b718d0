"""The regions, networks, edges or voxels that a question is about."""

import re
from collections.abc import Sequence

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.group.elements import Edges, Elements, Voxels
from bids_dfc.io.images import read_on_grid
from bids_dfc.io.regions import Regions
from bids_dfc.io.tables import read_matrix
from bids_dfc.measures import DIRECTED_PAIR
from bids_dfc.settings.questions import Question


def chosen_elements(question: Question, elements: Elements, regions: Regions) -> np.ndarray:
    """Their positions. Raises if the question's keys do not fit these elements, or leave none."""
    noun = f"{elements.kind.noun}s"
    if question.mask:
        if not isinstance(elements, Voxels):
            raise question.refuse(
                "mask", f"this feature is of {noun}.", "Name a seed, or use from."
            )
        inside = read_on_grid(question.mask, elements.layout.grid)
        key, is_chosen = "mask", inside[elements.layout.voxels] > 0
    elif question.edges:
        if not isinstance(elements, Edges):
            raise question.refuse("edges", f"this feature is of {noun}.", "Use from, or a mask.")
        marked = read_edge_table(question, regions)
        key, is_chosen = (
            "edges",
            (marked if elements.directed else marked | marked.T)[*elements.ends.T],
        )
    elif question.sources:
        key, is_chosen = "from", _between(question, elements, regions)
    else:
        return np.arange(len(elements))
    if not is_chosen.any():
        remedy = (
            "Within one region there is no edge: add to." if key == "from" else "Check the file."
        )
        raise question.refuse(key, f"it leaves none of the {noun}.", remedy)
    return np.flatnonzero(is_chosen)


def read_edge_table(question: Question, regions: Regions) -> np.ndarray:
    """Regions x regions: whether each edge is marked."""
    assert question.edges
    try:
        matrix = np.nan_to_num(read_matrix(question.edges, regions.names))
    except DataError as error:
        raise question.refuse("edges", str(error)) from None
    np.fill_diagonal(matrix, 0)
    for value in matrix[~np.isin(matrix, (0, 1))][:1]:
        raise question.refuse("edges", f"{question.edges} holds {value:g}.", "Use only 0 and 1.")
    return matrix == 1


def named_regions(question: Question, key: str, regions: Regions) -> np.ndarray:
    """Whether ``from``, or ``to``, names each region or its network."""
    return _matching(question, key, regions.names, regions.networks)


def _between(question: Question, elements: Elements, regions: Regions) -> np.ndarray:
    kind, table = elements.kind, elements.table()
    if not kind.lies_in:
        remedy = "Use a mask." if isinstance(elements, Voxels) else "Leave from out."
        raise question.refuse("from", f"this feature is of {kind.noun}s, not of regions.", remedy)
    if question.targets and len(kind.keys) == 1:
        raise question.refuse("to", f"this feature is of single {kind.noun}s.", "Use from alone.")
    networks = [name for name in dict.fromkeys(regions.networks) if name]
    names = regions.names if kind.lies_in == "regions" else networks
    also = regions.networks if kind.lies_in == "regions" else networks
    sources = _matching(question, "from", names, also)
    targets = _matching(question, "to", names, also) if question.targets else sources
    position_of = {name: position for position, name in enumerate(names)}
    first, last = (
        np.array([position_of[name] for name in table[key]])
        for key in (kind.keys[0], kind.keys[-1])
    )
    is_directed = elements.directed if isinstance(elements, Edges) else kind == DIRECTED_PAIR
    is_chosen = sources[first] & targets[last]
    return is_chosen if is_directed else is_chosen | (sources[last] & targets[first])


def _matching(
    question: Question, key: str, names: Sequence[str], networks: Sequence[str]
) -> np.ndarray:
    is_named = np.zeros(len(names), bool)
    for pattern in question.sources if key == "from" else question.targets:
        wildcards = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        fits = re.compile(
            re.escape(pattern) if pattern in (*names, *networks) else wildcards
        ).fullmatch
        matches = [bool(fits(a) or (b and fits(b))) for a, b in zip(names, networks, strict=True)]
        if not any(matches):
            error = question.unknown(key, pattern, filter(None, (*networks, *names)))
            if not any(networks):
                error.remedy += " These regions have no networks: --atlas-labels gives them some."
            raise error
        is_named |= matches
    return is_named
