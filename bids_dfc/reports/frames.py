"""A run's windows and cleaning, from the files of its regions or else of its voxel maps."""

from typing import Any

import numpy as np

from bids_dfc.io.derivatives.dynamics_file import read_frames
from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.derivatives.tsv import read_columns
from bids_dfc.reports.source import Source, one_per_run

_MAPS = "dynamics.nii.gz"


def cleaned_runs(source: Source) -> list[Result]:
    """For each run, a file whose sidecar describes its cleaning."""
    return one_per_run([*source.select("timeseries.tsv"), *source.select(_MAPS)])


def windowed_runs(source: Source) -> list[Result]:
    """For each run that has windows, a file that describes them."""
    maps = [result for result in source.select(_MAPS) if source.glossary.measure(result).windowed]
    return one_per_run([*source.select("windows.tsv"), *maps])


def window_volumes(result: Result) -> int:
    metadata = result.metadata
    return metadata.get("WindowVolumes") or metadata["Stop"][0] - metadata["Start"][0]


def window_s(result: Result) -> float:
    return window_volumes(result) * result.metadata["RepetitionTime"]


def slowest_hz(result: Result) -> float:
    """The lower edge of the pass band."""
    cleaned = result if result.ending == _MAPS else result.sibling("timeseries.tsv")
    return cleaned.metadata["PassBandHz"][0]


def frame_masks(result: Result) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Times, validity and each condition's valid frames, of a windows table or of dynamics."""
    time_s: Any
    if result.ending == "windows.tsv":
        columns = read_columns(result.path)
        time_s, valid = columns["time"], columns["valid"]
        masks = {name[5:]: mask for name, mask in columns.items() if name.startswith("cond_")}
    elif result.ending == _MAPS:
        time_s, valid, masks = (result.metadata[key] for key in ("Time", "Valid", "Masks"))
    else:
        frames, masks = read_frames(result.path)
        time_s, valid = frames.time, frames.valid
    valid = np.asarray(valid, bool)
    return np.asarray(time_s), valid, {k: np.asarray(m, bool) & valid for k, m in masks.items()}
