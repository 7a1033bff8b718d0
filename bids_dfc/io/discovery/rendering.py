"""Chooses among the files that hold one run: spaces, resolutions, echoes, atlases, formats."""

import json
from collections.abc import Callable
from pathlib import Path

from bids_dfc.errors import DataError
from bids_dfc.io.atlases.choice import preferred_spaces
from bids_dfc.io.atlases.files import is_dlabel
from bids_dfc.io.discovery.listing import RENDERING, File
from bids_dfc.io.images.spaces import is_mni, same_space
from bids_dfc.io.names import RUN_ENTITIES, plain_label
from bids_dfc.io.regions import UNNAMED_ATLAS
from bids_dfc.io.tables.table import some
from bids_dfc.settings import Settings


def choose_rendering(files: list[File], settings: Settings, wants_voxels: bool) -> dict[str, File]:
    """One image under ``""``, or one time series per atlas label."""
    files = _prefer(files, lambda file: "echo" not in file.entities)
    if len({file.entities.get("echo") for file in files}) > 1:
        raise DataError(
            "This run has one file per echo, and none with the echoes combined.",
            "Combine them, as fMRIPrep and tedana do, or choose one with --bids-filter-file.",
            files[0].path,
        )
    dense = [file for file in files if not file.reader.has_regions]
    series: dict[str, list[File]] = {}
    for file in files:
        # Beside images, a described table of no atlas is a by-product of preprocessing.
        if file.reader.has_regions and not (dense and not file.atlas and "desc" in file.entities):
            series.setdefault(plain_label(file.atlas or UNNAMED_ATLAS), []).append(file)
    options = settings.regions
    needs_images = bool(
        options.roi_masks or options.spheres or any(isinstance(a, Path) for a in options.atlas)
    )
    by_case = {label.lower(): label for label in series}
    lacking = [str(atlas) for atlas in options.atlas if str(atlas).lower() not in by_case]
    if dense and (needs_images or lacking or wants_voxels or not series):
        return {"": _choose_image(dense, settings)}
    if needs_images or lacking:
        raise DataError(
            f"This run has time series of {some(sorted(series), 20)} only, and no image from "
            f"which to extract {'other regions' if needs_images else some(lacking)}.",
            "Name one of those with --atlas, or pass the preprocessed images as INPUT_DIR.",
            files[0].path,
        )
    labels = [by_case[str(atlas).lower()] for atlas in options.atlas] or sorted(series)
    if options.atlas_labels and len(labels) > 1:
        cause = f"--atlas-labels describes one atlas, and this run has {some(labels, 20)}."
        raise DataError(cause, "Choose one with --atlas.", files[0].path)
    return {label: _choose_series(series[label]) for label in labels}


def _choose_image(files: list[File], settings: Settings) -> File:
    needs_voxels = not any(map(is_dlabel, settings.regions.atlas))
    files = _prefer(files, lambda file: file.reader.has_voxels == needs_voxels)
    files = _prefer(files, lambda file: "variant" not in file.entities)
    files = _prefer(
        files, lambda file: file.entities.get("desc") in ("preproc", "denoised", "filtered")
    )
    if len(files) > 1:
        wanted = preferred_spaces(settings.regions)
        for spaces in wanted:
            own = [f for f in files if any(same_space(f.space, space) for space in spaces)]
            files = own or files
        if any(is_mni(space) for spaces in wanted for space in spaces):
            files = _prefer(files, lambda file: is_mni(file.space))
    return _only(files)


def _choose_series(files: list[File]) -> File:
    files = _prefer(files, lambda file: file.entities.get("stat", "mean") == "mean")
    # XCP-D writes each series both as a table and as CIFTI.
    files = _prefer(files, lambda file: file.name.extension != ".ptseries.nii")
    return _only(files)


def _prefer(files: list[File], is_better: Callable[[File], bool]) -> list[File]:
    return [file for file in files if is_better(file)] or files


def _only(files: list[File]) -> File:
    if len(files) == 1:
        return files[0]
    endings = [
        "_".join(
            part for part in file.path.name.split("_") if part.split("-")[0] not in RUN_ENTITIES
        )
        for file in files
    ]
    keys = [key for file in files for key in file.entities]
    differing = [key for key in keys if len({file.comparable.get(key) for file in files}) > 1]
    remedy = "Remove one, or tell them apart with --bids-filter-file or --input-pattern."
    if set(differing).intersection(RENDERING):
        remedy = "Choose one with --space, as in --space MNI152NLin2009cAsym:res-2, or with "
        remedy += "--bids-filter-file."
    elif differing:
        example = json.dumps({"bold": {key: files[0].entities.get(key) for key in differing}})
        remedy = f"Choose one with a --bids-filter-file that holds, for one, {example}."
    elif len(set(endings)) < len(endings):
        endings = [str(file.path) for file in files]
    raise DataError(f"Several files hold this run: {', '.join(endings)}.", remedy, files[0].path)
