"""CIFTI files: dense series, parcellated series and label maps."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.caching import cached_by_file
from bids_dfc.io.images.grid import Grid
from bids_dfc.io.images.header import load_image
from bids_dfc.io.images.stream import truncated
from bids_dfc.io.limits import check_volumes

BLOCK_BYTES = 128 << 20
_COLUMNS_PER_READ = 2048
_CIFTI_CODE = 32
_AXES = {
    "dtseries": ("SeriesAxis", "BrainModelAxis"),
    "ptseries": ("SeriesAxis", "ParcelsAxis"),
    "dlabel": ("LabelAxis", "BrainModelAxis"),
}


@dataclass(frozen=True, eq=False)
class Cifti:
    """``rows`` and ``columns`` are nibabel's axes, and ``data`` its unread array."""

    path: Path
    rows: Any
    columns: Any
    data: Any

    @property
    def time_step(self) -> tuple[float, str]:
        """Of a series, with its unit as NIfTI names it."""
        return float(self.rows.step), "sec" if self.rows.unit == "SECOND" else "unknown"


@cached_by_file(4)
def read_cifti(path: Path, kind: str) -> Cifti:
    axes, data = load_image(path, _axes_and_data)
    if tuple(type(axis).__name__ for axis in axes) != _AXES[kind]:
        raise DataError(f"This is not a CIFTI {kind} file.", "Check the file and its name.", path)
    if path.stat().st_size < data.offset + int(np.prod(data.shape)) * data.dtype.itemsize:
        raise truncated(path)
    check_volumes(data.shape[0], path)
    return Cifti(path, axes[0], axes[1], data)


def _axes_and_data(path: Path, mmap: bool) -> tuple[list[Any], Any]:
    """Through NIfTI-2: nibabel's CIFTI image refuses the pixdim of 0 that Workbench writes."""
    import nibabel as nib

    if not nib.Nifti2Image.path_maybe_image(path)[0]:
        return [], nib.load(path, mmap=mmap)
    image = nib.Nifti2Image.from_filename(path, mmap=mmap)
    headers = [
        own.get_content() for own in image.header.extensions if own.get_code() == _CIFTI_CODE
    ]
    axes = [header.get_axis(i) for header in headers[:1] for i in range(image.ndim - 4)]
    return axes, image.dataobj.reshape(tuple(map(len, axes))) if axes else None


def stream_frames(path: Path) -> Iterator[np.ndarray]:
    """Each time point of a dtseries. The file is stored by vertex, so it is read in blocks."""
    data = read_cifti(path, "dtseries").data
    n_frames, n_columns = data.shape
    dtype = np.promote_types(np.asarray(data[:, :1]).dtype, np.float32)
    per_block = max(1, BLOCK_BYTES // (dtype.itemsize * n_columns))
    buffer = np.empty((min(per_block, n_frames), n_columns), dtype)
    for start in range(0, n_frames, per_block):
        block = buffer[: n_frames - start]
        for left in range(0, n_columns, _COLUMNS_PER_READ):
            columns = slice(left, left + _COLUMNS_PER_READ)
            block[:, columns] = data[:, columns][start : start + per_block]
        yield from block


def match_columns(atlas: Cifti, run: Cifti) -> np.ndarray:
    """For each column of the atlas, the run's column at the same vertex or voxel, or -1."""
    ours, theirs = atlas.columns, run.columns
    matched = np.full(len(ours), -1)
    for structure, n_vertices in ours.nvertices.items():
        if theirs.nvertices.get(structure, n_vertices) != n_vertices:
            raise DataError(
                f"{atlas.path.name} is on a mesh of {n_vertices:,} vertices and this run on one "
                f"of {theirs.nvertices[structure]:,}.",
                "Give the atlas at the density of the data.",
                run.path,
            )
        by_vertex = np.full(n_vertices, -1)
        present = np.flatnonzero((theirs.name == structure) & theirs.surface_mask)
        by_vertex[theirs.vertex[present]] = present
        wanted = (ours.name == structure) & ours.surface_mask
        matched[wanted] = by_vertex[ours.vertex[wanted]]
    if ours.volume_mask.any() and theirs.volume_mask.any():
        grid = Grid(tuple(theirs.volume_shape), theirs.affine)
        by_voxel = np.full(grid.size, -1)
        by_voxel[grid.flat(theirs.voxel[theirs.volume_mask])] = np.flatnonzero(theirs.volume_mask)
        points_mm = Grid(tuple(ours.volume_shape), ours.affine).to_mm(ours.voxel[ours.volume_mask])
        indices = grid.nearest(points_mm)
        wanted = np.flatnonzero(ours.volume_mask)[grid.holds(indices)]
        matched[wanted] = by_voxel[grid.flat(indices)]
    return matched
