"""An output folder that holds an ordinary one for each combination of choices."""

from collections.abc import Iterable
from pathlib import Path

from bids_dfc.errors import DataError
from bids_dfc.io.derivatives.dataset import COMBINATIONS, open_dataset
from bids_dfc.io.derivatives.files import json_text, write_text, writing_in
from bids_dfc.io.derivatives.staging import mark_group_results
from bids_dfc.io.tables import read_json
from bids_dfc.settings import Combination
from bids_dfc.settings.combinations import SECTION


def combination_folder(output_dir: Path, name: str) -> Path:
    return output_dir / SECTION / name


def combination_names(output_dir: Path) -> set[str]:
    """Of all the folders here, whichever config asked for them."""
    return {path.name for path in (output_dir / SECTION).glob("[!.]*/")}


def stored_combinations(output_dir: Path) -> list[Combination]:
    """Those of the last participant level, so that the group level needs no ``--config``."""
    if not (path := output_dir / COMBINATIONS).is_file():
        return []
    try:
        return [
            Combination(Path(name).name, dict(entry["Choices"]), dict(entry["Settings"]))
            for name, entry in read_json(path).items()
        ]
    except (KeyError, TypeError, ValueError):
        remedy = "Delete it and rerun the participant level."
        raise DataError("This list of combinations is damaged.", remedy, path) from None


def save_combinations(output_dir: Path, combinations: Iterable[Combination]) -> None:
    listing = {
        each.name: {"Choices": each.labels, "Settings": each.values} for each in combinations
    }
    path, ignore = output_dir / COMBINATIONS, output_dir / ".bidsignore"
    with writing_in(output_dir):
        if not ignore.is_file():
            write_text(ignore, f"{SECTION}\n")
        open_dataset(output_dir)
        if not (path.is_file() and path.read_text("utf-8", "replace") == json_text(listing)):
            mark_group_results(output_dir)
            write_text(path, json_text(listing))
