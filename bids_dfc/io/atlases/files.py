"""Atlases from a user's files: label images, dlabel maps, masks and tables of spheres."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.access import is_there
from bids_dfc.io.atlases.kinds import LabelImage, Masks, Spheres, SurfaceLabels, centroids_mm
from bids_dfc.io.atlases.label_files import NAME_COLUMNS
from bids_dfc.io.atlases.labels import (
    network_in_name,
    read_labels,
    read_networks,
    unique_names,
)
from bids_dfc.io.caching import cached_by_file
from bids_dfc.io.conditions import spelling_doubts
from bids_dfc.io.images.cifti import read_cifti
from bids_dfc.io.images.header import read_header
from bids_dfc.io.images.spaces import space_of
from bids_dfc.io.images.volume import read_volume
from bids_dfc.io.limits import check_regions
from bids_dfc.io.names import parse_name, plain_label
from bids_dfc.io.regions import Regions
from bids_dfc.io.tables import read_table
from bids_dfc.settings.patterns import OWN

DEFAULT_RADIUS_MM = 6.0
_OFF_AN_INTEGER = 0.01
_PLACEHOLDER = re.compile(rf"(sub-|ses-)?{OWN.pattern}_?")
_IMAGE_ENDING = re.compile(r"(\.dlabel)?\.(nii|img|hdr)(\.gz)?$")


def is_dlabel(atlas: str | Path) -> bool:
    return isinstance(atlas, Path) and atlas.name.endswith(".dlabel.nii")


def stem_of(image: Path) -> str:
    """Without any ``{subject}`` and ``{session}``, so that it is the same for all."""
    stem = _IMAGE_ENDING.sub("", image.name)
    return _PLACEHOLDER.sub("", stem).strip("_-.") if OWN.search(stem) else stem


def label_of(image: Path) -> str:
    entities = parse_name(image.name).entities
    return plain_label(entities.get("atlas") or entities.get("seg") or stem_of(image) or "own")


def labels_beside(image: Path, is_own: bool = False) -> Path | None:
    """The table of the same name, else the one that BIDS inheritance gives, else labels.tsv."""
    stem = stem_of(image)
    for ending in (".tsv", ".csv", ".txt", ".nii.txt", "_labels.tsv"):
        if is_there(table := image.with_name(stem + ending)):
            return table
    entities = parse_name(image.name).entities.items()
    tables = [p for p in image.parent.iterdir() if p.name.endswith(("_dseg.tsv", "_probseg.tsv"))]
    described = {table: parse_name(table.name).entities for table in tables}
    fitting = [table for table, own in sorted(described.items()) if own and own.items() <= entities]
    if fitting:
        return max(fitting, key=lambda table: len(described[table]))
    images = {stem_of(path) for path in image.parent.iterdir() if _IMAGE_ENDING.search(path.name)}
    table = image.with_name("labels.tsv")
    return table if (is_own or len(images) == 1) and is_there(table) else None


def read_label_image(path: Path, table: Path | None) -> LabelImage:
    header, values = read_header(path), read_volume(path)
    present = _labels_in(values, path)
    indices, regions, warnings = _describe(present, [str(i) for i in present], path, table)
    positions = _positions(values, indices)
    measured = centroids_mm(positions, len(indices), header.grid)
    centres = np.where(np.isnan(regions.centroids_mm), measured, regions.centroids_mm)
    return LabelImage(
        "",
        replace(regions, centroids_mm=centres, space=space_of(path)),
        (*header.files, *([table] if table else [])),
        (path,),
        header.warnings + warnings,
        positions,
        header.grid,
    )


def read_dlabel(path: Path, table: Path | None) -> SurfaceLabels:
    cifti = read_cifti(path, "dlabel")
    if len(cifti.rows) != 1:
        remedy = "Keep one, for example with wb_command -cifti-merge."
        raise DataError(f"This atlas holds {len(cifti.rows)} label maps.", remedy, path)
    values = np.nan_to_num(np.asarray(cifti.data[0]))
    own = {int(key): name for key, (name, _) in cifti.rows.label[0].items() if name != "???"}
    present = _labels_in(values, path)
    if table is None:
        present = sorted({*present, *(key for key in own if key > 0)})
    indices, regions, warnings = _describe(present, [own.get(i, "") for i in present], path, table)
    regions = replace(regions, space=parse_name(path.name).entities.get("space"))
    files = (path, *([table] if table else []))
    return SurfaceLabels("", regions, files, (), warnings, _positions(values, indices))


@cached_by_file(2)
def read_masks(asked: tuple[Path, ...], *paths: Path) -> Masks:
    """They are named after the paths that were ``asked`` for, placeholders and all."""
    check_regions(len(paths), paths[0])
    names, centres, warnings = [stem_of(path) for path in asked], [], []
    counts = Counter(names)
    for index, path in enumerate(paths):
        header, values = read_header(path), read_volume(path)
        inside = np.flatnonzero(values > 0)
        if not len(inside):
            raise DataError("This mask is empty.", "Leave it out of --roi-masks.", path)
        if np.ptp(values[inside]) > _OFF_AN_INTEGER:
            warnings.append(f"{path.name} is not binary: every voxel above 0 counts alike.")
        if counts[names[index]] > 1:
            names[index] = f"{stem_of(asked[index].parent)}_{names[index]}"
        warnings += header.warnings
        centres.append(header.grid.coordinates_mm(inside).mean(axis=0))
    unique, repeats = unique_names(names, range(1, len(paths) + 1), paths[0])
    spaces = {space_of(path) for path in paths}
    space = spaces.pop() if len(spaces) == 1 else None
    regions = Regions(unique, ("",) * len(paths), np.array(centres), space)
    return Masks("masks", regions, paths, paths, (*warnings, *repeats), is_own=asked != paths)


@cached_by_file(2)
def read_spheres(path: Path) -> Spheres:
    """Rows of ``name x y z``, in mm in the space of the images, and maybe radius and network."""
    table = read_table(path, (*NAME_COLUMNS, "x", "y", "z"))
    centres = np.column_stack([table.numbers(axis) for axis in "xyz"])
    names = table.text(table.first_of(*NAME_COLUMNS) or "name")
    radii = table.numbers("radius") if table.has("radius") else np.full(len(table), np.nan)
    if not len(table):
        raise DataError("This table has no rows.", "Add rows of name, x, y, z.", path)
    check_regions(len(table), path)
    for name, centre, radius, line in zip(names, centres, radii, table.lines, strict=True):
        if not (name and np.abs(centre).max() < 1000) or radius <= 0:
            remedy = "Give a name, three coordinates in mm and, if any, a radius above 0."
            raise DataError(f"Line {line} does not describe a sphere.", remedy, path)
        if name.lower() in ("total", "sum", "mean", "average"):
            raise DataError(f"Line {line} is a summary row, {name!r}.", "Delete it.", path)
    unique, warnings = unique_names([name or "" for name in names], range(1, len(table) + 1), path)
    space = parse_name(path.name).entities.get("space")
    regions = Regions(unique, tuple(read_networks(table)), centres, space)
    radii = np.nan_to_num(radii, nan=DEFAULT_RADIUS_MM)
    warnings = (*table.warnings, *warnings, *spelling_doubts(regions.networks, "networks"))
    return Spheres("spheres", regions, (path,), (), warnings, radii)


def _labels_in(values: np.ndarray, path: Path) -> list[int]:
    distinct = np.unique(values[values != 0]).astype(float)
    off = distinct[(np.abs(distinct - np.rint(distinct)) > _OFF_AN_INTEGER) | (distinct < -0.5)]
    if len(off):
        raise DataError(
            f"This image holds values such as {off[0]:.4g}, so it is not an atlas of labels.",
            "Labels are whole numbers from 1: resample an atlas by nearest neighbour only. Give "
            "weights as one 4D image.",
            path,
        )
    present = sorted({round(value) for value in distinct} - {0})
    if not present:
        raise DataError("This atlas has no labelled voxel.", "Check the file.", path)
    check_regions(len(present), path)
    return present


def _describe(
    present: list[int], names: list[str], image: Path, table: Path | None
) -> tuple[list[int], Regions, tuple[str, ...]]:
    if table is None:
        unique, warnings = unique_names(names, present, image)
        networks = tuple(map(network_in_name, unique))
        return present, replace(Regions.named(unique), networks=networks), warnings
    labels = read_labels(table)
    indices, rows = labels.rows_for(present, image)
    return indices, labels.regions.subset(rows), labels.warnings


def _positions(values: np.ndarray, indices: list[int]) -> np.ndarray:
    positions, labelled = np.zeros(len(values), np.int16), np.flatnonzero(values > 0.5)
    positions[labelled] = np.searchsorted(indices, np.rint(values[labelled].astype(float))) + 1
    return positions
