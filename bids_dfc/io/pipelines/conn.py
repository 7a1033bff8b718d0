"""CONN: a subject's sessions, denoised and joined in one MAT file."""

from contextlib import suppress

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.discovery.listing import File
from bids_dfc.io.matlab import matlab_shapes, read_matlab
from bids_dfc.io.pipelines.earlier import Earlier, Source, cut_into_runs, of_any_pipeline
from bids_dfc.io.runs import History

_SESSIONS = "data_sessions"
_OF_ONE_CONDITION = (
    "CONN's file of one condition may join sessions or leave volumes out, and does not record "
    "where, so windows may span a cut. Use its ROI_Subject*_Condition000.mat."
)
_SCRUBBING = (
    "If CONN's denoising included scrubbing, it flattened those volumes, which this file does not "
    "record, so they count as data. Beside X.mat, add an X_outliers.tsv with a 0 or 1 for each "
    "volume; for several sessions, X_run-1_outliers.tsv and so on."
)


def read(source: Source) -> Earlier | None:
    data = source.data
    variables = _variables(data)
    if not ("data" in variables and variables & {_SESSIONS, "conditionname"}):
        return None
    warnings = []
    if _SESSIONS in variables:
        _session_lengths(data)  # to tell why it was not split
    else:
        warnings.append(_OF_ONE_CONDITION)
    usual = of_any_pipeline(source)
    if usual.outliers is None:
        warnings.append(_SCRUBBING)
    return Earlier(History("CONN"), usual.confounds, usual.outliers, warnings=tuple(warnings))


def split(data: File) -> list[File]:
    """Each of CONN's sessions as a run, so that no window spans a join."""
    with suppress(DataError):  # told if the file is chosen
        if _SESSIONS in _variables(data) and len(lengths := _session_lengths(data)) > 1:
            return cut_into_runs(data, lengths)
    return [data]


def _variables(data: File) -> set[str]:
    with suppress(DataError):  # told when its numbers are read
        if data.name.extension == ".mat":
            return set(matlab_shapes(data.path))
    return set()


def _session_lengths(data: File) -> dict[str, int]:
    sessions = np.ravel(read_matlab(data.path, _SESSIONS)[_SESSIONS])
    is_numbered = sessions.dtype.kind in "iuf" and (sessions % 1 == 0).all()
    if not (is_numbered and (sessions[1:] >= sessions[:-1]).all()):
        cause = f"{_SESSIONS} does not number the sessions in order."
        raise DataError(cause, "Use the file as CONN wrote it.", data.path)
    numbers, counts = np.unique(sessions, return_counts=True)
    if len(numbers) > 1 and data.span == (0, None) and "run" in data.entities:
        cause = f"This file joins {len(numbers)} of CONN's sessions, and is named as one run."
        raise DataError(cause, "Give it no run number: each session becomes a run.", data.path)
    return {f"{number:g}": int(count) for number, count in zip(numbers, counts, strict=True)}
