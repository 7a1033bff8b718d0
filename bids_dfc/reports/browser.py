"""A menu of region x region matrices that the page's script draws, with names on hover."""

from collections.abc import Mapping

import numpy as np

from bids_dfc.dynamics import to_edges
from bids_dfc.reports.blocks import Text, Widget
from bids_dfc.reports.figures.style import Scale
from bids_dfc.reports.layout import Layout
from bids_dfc.reports.packing import colour_maps, pack, pack_scale
from bids_dfc.reports.page import Page


class Browser:
    """Takes matrices until ``room`` bytes are used, so offer the most useful first."""

    def __init__(self, room: int):
        self._room, self._n_left_out = room, 0
        self._layouts: list[Layout] = []
        self._matrices: list[dict[str, object]] = []

    def has_room(self, n_regions: int) -> bool:
        """Whether another matrix fits. Ask once for each, since a no counts it as left out."""
        self._n_left_out += n_regions**2 > self._room
        return n_regions**2 <= self._room

    def offer(
        self,
        names: tuple[str, str],
        matrix: np.ndarray,
        layout: Layout,
        directed: bool,
        scale: Scale,
        significant: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """``names`` are its places in the two menus; ``significant`` are masks by correction."""
        if layout not in self._layouts:
            self._layouts.append(layout)
        edges, masks = to_edges(matrix, directed), dict(significant or {})
        bits = sum((to_edges(m, directed) > 0) << i for i, m in enumerate(masks.values()))
        self._room -= edges.size * (1 + bool(masks))
        self._matrices.append(
            {
                "family": names[0],
                "name": names[1],
                "layout": self._layouts.index(layout),
                "directed": directed,
                "scale": pack_scale(scale),
                "values": pack(edges),
                "corrections": list(masks),
                "passed": pack(np.asarray(bits)) if masks else None,
            }
        )

    def add_to(self, page: Page) -> None:
        if self._matrices:
            layouts = [layout.plain() for layout in self._layouts]
            data = {"matrices": self._matrices, "layouts": layouts, "colours": colour_maps()}
            page.add(Widget("browser", data))
        if self._n_left_out:
            page.add(
                Text(
                    f"{self._n_left_out} more matrices are left out to keep this page small; "
                    "they are in the relmat.tsv files."
                )
            )
