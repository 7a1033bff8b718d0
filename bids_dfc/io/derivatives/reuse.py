"""Takes a step's files from another output folder, where its record is the same."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

from bids_dfc.io.derivatives.locks import locked
from bids_dfc.io.derivatives.records import Record, log_folder, run_records
from bids_dfc.io.derivatives.staging import is_whole


def take_equal(other_dir: Path, wanted: Record, staged: Path) -> Record | None:
    """The record of the files that are now in ``staged``; None if there is no such step."""
    if not (logs := log_folder(other_dir, wanted.entities)).is_dir():
        return None
    with locked(logs / f".{wanted.run_name}.lock"):  # or another job may replace some meanwhile
        stored = run_records(other_dir, wanted.entities).get(wanted.step)
        if not (stored and is_whole(other_dir, stored)):
            return None
        if replace(stored, files=(), warnings=(), resolved={}, sizes={}) != wanted:
            return None
        for path in stored.paths(other_dir):
            try:
                os.link(path, staged / path.name)  # safe, as results are replaced and never edited
            except OSError:
                shutil.copyfile(path, staged / path.name)
    return stored
