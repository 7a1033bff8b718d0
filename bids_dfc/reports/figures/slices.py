"""Axial slices of a volume, in whatever space it is.

nilearn's slice plots take over a second each, and a subject may need dozens.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from nibabel import orientations

from bids_dfc.reports.figures.style import ORANGE, Data, Scale, add_colour_bar

SLICES_INCHES = (7.6, 1.9)
_MOST_SLICES = 6


class _Mosaic:
    """Slices through what is ``inside``, side by side, with the subject's left on the left."""

    def __init__(self, inside: np.ndarray, affine: np.ndarray):
        self._turn = orientations.io_orientation(affine)
        affine = affine @ orientations.inv_ornt_aff(self._turn, inside.shape)
        inside = orientations.apply_orientation(inside, self._turn)
        levels = np.flatnonzero(inside.any(axis=(0, 1)) if inside.any() else inside[0, 0] == 0)
        picks = np.linspace(0, len(levels), _MOST_SLICES + 2)[1:-1].astype(int)
        self._levels = np.unique(levels[picks])
        self._width = inside.shape[0]
        centre = (np.array(inside.shape[:2]) - 1) / 2
        self._heights_mm = [(affine @ [*centre, level, 1])[2] for level in self._levels]
        sizes_mm = np.linalg.norm(affine[:3, :3], axis=0)
        self._aspect = sizes_mm[1] / sizes_mm[0]

    def flatten(self, volume: np.ndarray) -> np.ndarray:
        volume = orientations.apply_orientation(volume, self._turn)
        return np.hstack([volume[:, :, level].T for level in self._levels])

    def show(self, axes: Axes, volume: np.ndarray, **keywords: Any) -> AxesImage:
        image = axes.imshow(
            self.flatten(volume),
            origin="lower",
            aspect=self._aspect,
            interpolation="none",
            **keywords,
        )
        centres = (np.arange(len(self._levels)) + 0.5) * self._width - 0.5
        axes.set_xticks(centres, [f"{height:.0f}" for height in self._heights_mm])
        axes.set(yticks=[], anchor="W", xlabel="Slice height z (mm); left is left, front is up")
        axes.spines[:].set_visible(False)
        return image


def draw_atlas(figure: Figure, preview: Mapping[str, np.ndarray]) -> None:
    """The borders of a preview's ``labels`` over its ``mean`` image."""
    labels, mean = preview["labels"], np.nan_to_num(preview["mean"])
    mosaic, axes = _Mosaic(labels > 0, preview["affine"]), figure.subplots()
    mosaic.show(axes, mean, cmap="gray", vmax=np.percentile(mean, 99.5))
    flat = np.pad(mosaic.flatten(labels), 1)
    rows, columns = np.nonzero(flat[:, 1:] != flat[:, :-1])
    upright = np.stack([columns - 0.5, rows - 1.5, columns - 0.5, rows - 0.5], axis=1)
    rows, columns = np.nonzero(flat[1:] != flat[:-1])
    level = np.stack([columns - 1.5, rows - 0.5, columns - 0.5, rows - 0.5], axis=1)
    borders = np.vstack([upright, level]).reshape(-1, 2, 2)
    lines = LineCollection(list(borders), colors=ORANGE, linewidths=0.6)
    lines.set_rasterized(len(borders) > 1500)
    axes.add_collection(lines, autolim=False)


def draw_map(figure: Figure, values: np.ndarray, affine: np.ndarray, scale: Scale) -> Data:
    """The slices go through what is not zero, so that a thresholded map shows its voxels."""
    axes, shown = figure.subplots(), np.nan_to_num(values) != 0
    image = _Mosaic(shown, affine).show(axes, values, **scale.keywords())
    add_colour_bar(figure, image, axes, scale.label)
    places_mm = np.argwhere(shown) @ affine[:3, :3].T + affine[:3, 3]
    return dict(zip("xyz", places_mm.T, strict=True)) | {"value": values[shown]}


def read_volume(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """An image's values and its affine."""
    image = nib.load(path)
    return np.asarray(image.dataobj, float), image.affine
