"""ABCD-BIDS (DCAN): a task's runs, denoised and joined in one CIFTI file."""

from contextlib import suppress
from pathlib import Path

from bids_dfc.errors import DataError
from bids_dfc.io.discovery.content import stored_volumes
from bids_dfc.io.discovery.dataset import Dataset
from bids_dfc.io.discovery.listing import File
from bids_dfc.io.pipelines.earlier import Earlier, Source, cut_into_runs
from bids_dfc.io.runs import History
from bids_dfc.io.tables import read_table

_MOTION_BEST_FIRST = ("filteredincludingFD", "filtered", "includingFD", None)
_UNCENSORED = (
    "ABCD-BIDS interpolated the volumes of high motion, and they count as data. Censor them with "
    "--fd-threshold, 0.3 or less."
)


def read(source: Source) -> Earlier | None:
    data = source.data
    if data.name.suffix != "bold_timeseries":
        return None
    is_denoised = data.entities.get("desc") == "filtered"
    history = History(
        "DCANBOLDProc" if is_denoised else "", rotates_in_degrees=True, may_zero_volumes=False
    )
    if _is_joined(data):
        _run_lengths(source.dataset, data)  # to tell why it was not split
    motion, run = _motion_files(source.dataset, data), data.comparable.get("run")
    is_uncensored = is_denoised and not source.settings.cleaning.fd_threshold
    return Earlier(
        history,
        next((path for number, path in motion.items() if str(int(number)) == run), None),
        files=tuple(motion.values()) if is_denoised else (),
        warnings=(_UNCENSORED,) if is_uncensored else (),
    )


def split(dataset: Dataset, data: File) -> list[File]:
    """Each run of a joined file, so that no window spans a join."""
    with suppress(DataError):  # told if the file is chosen
        if _is_joined(data):
            return cut_into_runs(data, _run_lengths(dataset, data))
    return [data]


def _is_joined(data: File) -> bool:
    return data.name.suffix == "bold_timeseries" and "run" not in data.entities


def _motion_files(dataset: Dataset, data: File) -> dict[str, Path]:
    """By run, in the order in which the runs were joined."""
    shared = {(key, value) for key, value in data.run_key if key != "run"}
    candidates = [
        file
        for desc in _MOTION_BEST_FIRST
        for file in dataset.listing.files(data.path.parent)
        if (file.name.suffix, file.name.extension) == ("motion", ".tsv")
        and file.entities.get("desc") == desc
        and file.entities.get("run", "").isdecimal()
        and set(file.run_key) == {*shared, ("run", file.comparable["run"])}
    ]
    best = {int(file.entities["run"]): file for file in reversed(candidates)}
    return {best[number].entities["run"]: best[number].path for number in sorted(best)}


def _run_lengths(dataset: Dataset, data: File) -> dict[str, int]:
    lengths = {run: len(read_table(path)) for run, path in _motion_files(dataset, data).items()}
    if (n_volumes := stored_volumes(data)) != sum(lengths.values()):
        rows = " + ".join(map(str, lengths.values())) or "no"
        raise DataError(
            f"This file joins the runs of a task in {n_volumes} volumes, and their motion files "
            f"have {rows} rows, so a window might span a join.",
            "Put the _run-*_motion.tsv of each joined run beside it, and no other. If it is one "
            "run, read it with --input-pattern.",
            data.path,
        )
    return lengths
