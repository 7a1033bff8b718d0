"""The Human Connectome Project's pipelines: each run has a folder, with its motion and its EVs."""

import re

from bids_dfc.errors import Caution, Message
from bids_dfc.io.discovery.dataset import Dataset
from bids_dfc.io.discovery.hcp_folders import DIRECTIONS, HCP
from bids_dfc.io.discovery.listing import File
from bids_dfc.io.pipelines.earlier import Earlier, Source
from bids_dfc.io.runs import EventFile, History

_MOTION, _MASK = "Movement_Regressors.txt", "brainmask_fs.2.nii.gz"
_NOT_EVENTS = "Sync.txt"
_WITHIN_BLOCKS = re.compile(r".*_(cor|err|nlr|event|resp)|error|(present|question|response)_.*")
"""EVs of single trials, which lie within the blocks of the task's other EVs."""
_A_JOIN = "This was passed over, since it joins several runs. Their own folders are read."


def read(source: Source) -> Earlier | None:
    if source.dataset.pipeline != HCP:
        return None
    folder, listing = source.data.path.parent, source.dataset.listing
    names, is_cleaned = listing.names(folder), "desc" in source.data.entities
    every_ev = [
        EventFile(folder / "EVs" / name, name.removesuffix(".txt"))
        for name in sorted(listing.names(folder / "EVs"))
        if name.endswith(".txt") and name != _NOT_EVENTS and name[0] != "."
    ]
    return Earlier(
        History(
            "ICA-FIX" if is_cleaned else "", needs_confounds=not is_cleaned, may_zero_volumes=False
        ),
        folder / _MOTION if _MOTION in names else None,
        events=tuple(
            file._replace(is_optional=bool(_WITHIN_BLOCKS.fullmatch(file.path.stem)))
            for file in every_ev
        ),
        mask=folder / _MASK if _MASK in names else None,
    )


def without_joins(
    dataset: Dataset, files: list[File]
) -> tuple[list[File], list[tuple[File, Message]]]:
    """Multi-run FIX writes a folder with no motion of its own, and no one phase direction."""
    if dataset.pipeline != HCP:
        return files, []
    joins = {
        file.path.parent: file
        for file in files
        if _MOTION not in dataset.listing.names(file.path.parent)
        and sum(word in DIRECTIONS for word in file.path.parent.name.split("_")) != 1
    }
    runs = [file for file in files if file.path.parent not in joins]
    return runs, [(file, Caution(str(folder), _A_JOIN)) for folder, file in joins.items()]
