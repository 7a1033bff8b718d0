"""A run whose last attempt failed says so beside its records, until one succeeds."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from bids_dfc.io.derivatives.damage import reading
from bids_dfc.io.derivatives.files import json_text, write_text
from bids_dfc.io.derivatives.records import is_in_its_folder, log_folder
from bids_dfc.io.derivatives.staging import mark_group_results
from bids_dfc.io.names import join_entities


@dataclass(frozen=True)
class Failure:
    """With ``input_changed``, the run's stored results are of an input that is no more."""

    entities: dict[str, str]
    errors: list[str]
    input_changed: bool


def note_attempt(output_dir: Path, entities: Mapping[str, str], failure: Failure | None) -> None:
    """A subject who has no folder gets none for a failure alone."""
    path = log_folder(output_dir, entities) / f"{join_entities(entities)}_failure.json"
    with suppress(OSError):  # a full disk is reported already
        if failure and path.parent.is_dir():
            write_text(path, json_text(asdict(failure)))
        else:
            path.unlink(missing_ok=True)
        if failure and failure.input_changed:
            mark_group_results(output_dir)


def failures(output_dir: Path, subject: str = "*") -> dict[str, Failure]:
    """By run name."""
    paths = sorted(output_dir.glob(f"sub-{subject}/log/sub-*_failure.json"))
    noted = {}
    for path in filter(is_in_its_folder, paths):
        with reading(path, "record"):
            noted[path.name.removesuffix("_failure.json")] = Failure(
                **json.loads(path.read_bytes())
            )
    return noted
