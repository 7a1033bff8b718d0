"""Which folder holds the preprocessed data, which pipeline made it, and where its raw data is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_dfc.errors import DataError, NothingFoundError
from bids_dfc.io.access import UnfetchedError, is_there
from bids_dfc.io.discovery import strays
from bids_dfc.io.discovery.hcp_folders import HCP, HcpListing
from bids_dfc.io.discovery.listing import File, Listing
from bids_dfc.io.discovery.pattern import PatternListing
from bids_dfc.io.tables import read_json

Version = tuple[int, ...]

_NESTED = ("fmriprep", "xcp_d")
_RAW_INSIDE = ("sourcedata/raw", "sourcedata/bids", "sourcedata")


@dataclass(frozen=True, eq=False)
class Dataset:
    """``pipeline`` is in lower case. ``raw_dir`` was given, ``raw_around`` was found."""

    root: Path
    pipeline: str
    version: Version | None
    raw_dir: Path | None
    raw_around: Path | None
    listing: Listing

    @property
    def raw(self) -> Path | None:
        return self.raw_dir or self.raw_around

    @property
    def event_roots(self) -> tuple[Path, ...]:
        """Where events are looked for, in order."""
        return tuple(folder for folder in (self.raw_dir, self.root, self.raw_around) if folder)


def open_dataset(given: Path, raw_dir: Path | None, pattern: str | None = None) -> Dataset:
    listing = PatternListing(given, pattern) if pattern else Listing()
    try:
        root = given if pattern else _data_root(given, listing)
    except strays.NoRunsError:
        if not any((listing := HcpListing(given)).subjects(given)):
            raise
        return Dataset(given, HCP, None, raw_dir, None, listing)
    description = _description(root)
    pipeline, version = _pipeline(description)
    raw = None if raw_dir else _raw_around(root, description, listing)
    return Dataset(root, pipeline, version, raw_dir, raw, listing)


def _data_root(given: Path, listing: Listing) -> Path:
    sample = _sample(given, listing)
    if sample and not _is_raw(given, sample):
        return given
    pipelines = [
        folder
        for folder in _folders_below(given, listing)
        if (own := _sample(folder, listing))
        and not _is_raw(folder, own)
        and _pipeline(_description(folder))[0] != "bids-dfc"
    ]
    if len(pipelines) == 1:
        return pipelines[0]
    if pipelines:
        names = ", ".join(str(folder) for folder in pipelines)
        cause = "This folder holds the output of several pipelines."
        raise NothingFoundError(cause, f"Pass one of them as INPUT_DIR: {names}.", given)
    if sample:
        raise strays.minimal_output(listing, given / "derivatives") or NothingFoundError(
            "This is a raw dataset, with no preprocessed data under derivatives/.",
            "Run fMRIPrep first, and pass its output as INPUT_DIR and this folder as --raw-dir. "
            'If the images are preprocessed, set "DatasetType": "derivative" in '
            "dataset_description.json.",
            given,
        )
    raise strays.nothing_found(listing, given)


def _folders_below(given: Path, listing: Listing) -> Iterator[Path]:
    yield given / "derivatives"
    for parent in (given, given / "derivatives"):
        for name in sorted(listing.names(parent)):
            if not name.startswith(("sub-", ".")) and name not in ("derivatives", "sourcedata"):
                yield parent / name
                yield from (parent / name / nested for nested in _NESTED)


def _sample(root: Path, listing: Listing) -> list[File]:
    """The data files of one subject who has any."""
    try:
        subjects = listing.subjects(root)
    except DataError:
        return []
    for subject in subjects:
        try:
            if files := listing.data_files(subject):
                return files
        except DataError:
            continue  # told if that subject is asked for
    return []


def _is_raw(root: Path, sample: list[File]) -> bool:
    if any(not file.reader.has_voxels or {"space", "desc"} & set(file.entities) for file in sample):
        return False
    description = _description(root)
    return not _is_derivative(description) if description else (root / "derivatives").is_dir()


def _description(root: Path) -> dict[str, Any]:
    path = root / "dataset_description.json"
    return read_json(path) if is_there(path) else {}


def _is_derivative(description: dict[str, Any]) -> bool:
    return description.get("DatasetType") == "derivative" or "PipelineDescription" in description


def _pipeline(description: dict[str, Any]) -> tuple[str, Version | None]:
    made_by = description.get("GeneratedBy") or description.get("PipelineDescription")
    made_by = next(iter(made_by), None) if isinstance(made_by, list) else made_by
    if not isinstance(made_by, dict):
        return "", None
    return str(made_by.get("Name", "")).lower(), parse_version(made_by.get("Version"))


def parse_version(stated: object) -> Version | None:
    """None also for 0+unknown and 0.0, which a build without its tags calls itself."""
    dotted = re.search(r"\d+(\.\d+)+", str(stated))
    numbers = tuple(map(int, dotted[0].split("."))) if dotted else ()
    return numbers if any(numbers) else None


def _raw_around(root: Path, description: dict[str, Any], listing: Listing) -> Path | None:
    for folder in (root, *root.parents[:3]):
        if folder.name == "derivatives":
            return folder.parent
    links = description.get("DatasetLinks")
    link = links.get("raw") if isinstance(links, dict) else None
    places = [*_RAW_INSIDE, *([link.removeprefix("file://")] if isinstance(link, str) else [])]
    for folder in (root / place for place in places):
        # A link is often a path in someone's container, and may be another dataset's in ours.
        try:
            own, subjects = _description(folder), listing.subjects(root)
            is_raw = own and not _is_derivative(own)
            if is_raw and any((folder / subject.name).is_dir() for subject in subjects):
                return folder
        except UnfetchedError:
            raise
        except (DataError, OSError):
            continue
    return None
