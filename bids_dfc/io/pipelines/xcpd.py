"""XCP-D: denoised, with censored volumes removed or interpolated, and joins beside the runs."""

import filecmp
import tomllib
from pathlib import Path
from typing import Any

from bids_dfc.errors import Caution, DataError, Message, Problem
from bids_dfc.io.caching import cached_by_file
from bids_dfc.io.discovery.content import stored_volumes
from bids_dfc.io.discovery.dataset import Dataset
from bids_dfc.io.discovery.listing import File
from bids_dfc.io.pipelines.earlier import LOST_START, Earlier, Source
from bids_dfc.io.pipelines.versions import Versions
from bids_dfc.io.runs import History

VERSIONS = Versions("XCP-D", (0, 6), (26, 1))
_LABELS = (
    "sourcedata/atlases/tpl-*/tpl-*_atlas-{atlas}_*dseg.tsv",
    "sourcedata/atlases/tpl-*/cohort-*/tpl-*_atlas-{atlas}_*dseg.tsv",
    "sourcedata/atlases/atlas-{atlas}/atlas-{atlas}_dseg.tsv",
)
_JOINED_OVER = ({"run"}, {"run", "dir"}, {"run", "dir", "acq"})
_NO_OUTLIERS = "No _outliers.tsv lies beside this run, so volumes that XCP-D censored go unnoticed."
_MAYBE_A_JOIN = (
    "This is named like a join of other runs, but is not as long as they are together, so it is "
    "analysed as a run. If it is a join, leave it out with --bids-filter-file."
)


def read(source: Source) -> Earlier | None:
    dataset, data, metadata = source.dataset, source.data, source.metadata
    if not ("xcp" in dataset.pipeline or metadata.get("SamplingFrequency") == "TR"):
        return None
    logs = sorted((dataset.root / f"sub-{data.entities['sub']}").glob("log/*/xcp_d.toml"))
    hashes = data.entities.get("hash", "").split("+")
    logs = [log for log in logs if _hash(log) in hashes] or logs
    count = _agreed(logs, "dummy_scans")  # that of "auto" differs by run, and is recorded nowhere
    thresholds = {_setting(log, "workflow", "fd_thresh") for log in logs}
    censors = not thresholds or not thresholds <= {"0", "0.0"}
    outliers = source.beside("outliers")
    warnings = list(VERSIONS.doubts(source.version_of("xcp")))
    if censors and not outliers:
        warnings.append(_NO_OUTLIERS)
    # From 0.10 only the log names the strategy.
    strategy = metadata.get("NuisanceParameters") or _agreed(logs, "params")
    if strategy == "none":
        warnings += source.not_denoised("XCP-D")
    denoising = str(strategy or data.entities.get("desc") or "unnamed")
    return Earlier(
        History("" if strategy == "none" else denoising, may_zero_volumes=False),
        source.beside("motion"),
        outliers,
        int(count) if count.isdecimal() else None,
        LOST_START,
        rows_are_volumes=True,
        labels=_LABELS,
        files=tuple(logs),
        warnings=tuple(warnings),
    )


def without_joins(
    dataset: Dataset, files: list[File]
) -> tuple[list[File], list[tuple[File, Message]]]:
    """A join has fewer entities than its runs, and their length."""
    if "xcp" not in dataset.pipeline and not any(
        dataset.listing.beside(file, "outliers", ".tsv") for file in files[:1]
    ):
        return files, []
    problems: list[tuple[File, Message]] = []
    is_skipped = {}
    for file in (file for file in files if "run" not in file.entities):
        groups = [parts for over in _JOINED_OVER if (parts := _parts(file, files, over))]
        if groups and (key := (file.run_key, file.entities.get("hash"))) not in is_skipped:
            try:
                is_skipped[key] = any(_joins(file, parts) for parts in groups)
            except DataError as error:
                is_skipped[key] = True
                text = f"Whether this joins other runs cannot be told. {error}"
                problems.append((file, Problem(str(file.path), text, error.exit_status)))
            if not is_skipped[key]:
                problems.append((file, Caution(str(file.path), _MAYBE_A_JOIN)))
    return [f for f in files if not is_skipped.get((f.run_key, f.entities.get("hash")))], problems


def _parts(file: File, files: list[File], over: set[str]) -> list[File]:
    """Those that are named as it is, but for having more of these entities."""
    return [
        other
        for other in files
        if (other.name.suffix, other.name.extension) == (file.name.suffix, file.name.extension)
        and file.comparable.items() < other.comparable.items()
        and other.entities.keys() - file.entities.keys() <= over
    ]


def _joins(file: File, parts: list[File]) -> bool:
    if stored_volumes(file) != sum(map(stored_volumes, parts)):
        return False
    # Two acquisitions of a task may well be equally long.
    return (
        len(parts) > 1 or "run" in parts[0].entities or filecmp.cmp(file.path, parts[0].path, False)
    )


def _hash(log: Path) -> str | None:
    """Its own, which follows any of the preprocessing and a plus."""
    return _setting(log, "execution", "parameters_hash").rpartition("+")[2] or None


def _agreed(logs: list[Path], name: str) -> str:
    """A setting of the workflow; empty unless every log has the same."""
    values = {_setting(log, "workflow", name) for log in logs}
    return values.pop() if len(values) == 1 else ""


def _setting(log: Path, section: str, name: str) -> str:
    settings = _read_log(log).get(section)
    return str(settings.get(name, "")) if isinstance(settings, dict) else ""


@cached_by_file(8)
def _read_log(log: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(log.read_text("utf-8"))
    except (OSError, ValueError):
        return {}
