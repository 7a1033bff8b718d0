"""A study's runs and its tables of participants: what the workflows ask of this package."""

from dataclasses import dataclass
from pathlib import Path

from bids_dfc.errors import Caution, Message, NothingFoundError, Problem, UsageError
from bids_dfc.grouping import grouped
from bids_dfc.io.access import is_there
from bids_dfc.io.conditions import parse_conditions
from bids_dfc.io.confounds import unmatched_patterns
from bids_dfc.io.discovery.dataset import open_dataset
from bids_dfc.io.discovery.describe import Faults, describe_run
from bids_dfc.io.discovery.pattern import NO_MATCH
from bids_dfc.io.discovery.rendering import choose_rendering
from bids_dfc.io.discovery.selection import select_runs
from bids_dfc.io.discovery.strays import NoRunsError, with_proposal
from bids_dfc.io.discovery.trial_types import check_trial_types
from bids_dfc.io.runs import Run
from bids_dfc.settings import Settings


@dataclass(frozen=True)
class Discovered:
    """The usable runs, and why the others are not; ``failed`` has those known by their entities."""

    runs: list[Run]
    problems: list[Message]
    root: Path
    failed: list[tuple[dict[str, str], Problem]]


def discover(root: Path, settings: Settings, wants_voxels: bool = False) -> Discovered:
    """Reads headers and tables of the subjects asked for, and no voxels."""
    parse_conditions(settings.conditions)
    try:
        dataset = open_dataset(root, settings.selection.raw_dir, settings.selection.input_pattern)
        selected, problems = select_runs(dataset, settings.selection)
    except NoRunsError as error:
        raise with_proposal(error, root) from None
    runs, failed = [], []
    for files in selected:
        try:
            rendering = choose_rendering(files, settings, wants_voxels)
            runs.append(describe_run(dataset, rendering, settings, wants_voxels))
        except UsageError:
            raise
        except Exception as error:
            errors = error.errors if isinstance(error, Faults) else [error]
            told = {str(e): Problem.from_exception(e, str(files[0].path)) for e in errors}.values()
            problems += told
            failed.append((files[0].run_entities, next(iter(told))))
    if settings.selection.confounds_pattern:
        _check_one_file_a_run(runs)
    if settings.selection.confounds_pattern or settings.selection.events_pattern:
        problems = _without_companions(problems, runs)
    runs = check_trial_types(runs, settings)
    problems += [Caution(str(dataset.root), text) for text in unmatched_patterns(runs, settings)]
    return Discovered(runs, problems, dataset.root, failed)


def _check_one_file_a_run(runs: list[Run]) -> None:
    for path, (first, *others) in grouped(runs, lambda run: run.confounds).items():
        if others:
            raise UsageError(
                f"--confounds-pattern gives this file to both {first.name} and {others[0].name}.",
                "Tell them apart with {run}, {task} or {session}.",
                path,
            )


def _without_companions(messages: list[Message], runs: list[Run]) -> list[Message]:
    """What --input-pattern passed over may be another pattern's file, or its folder."""
    used = {str(place) for run in runs for path in run.files for place in (path, *path.parents)}
    return [each for each in messages if not (each.text == NO_MATCH and each.where in used)]


def phenotype_roots(root: Path, raw_dir: Path | None) -> list[Path]:
    """``--raw-dir``, the input, and the raw dataset around it."""
    try:
        others = open_dataset(root, raw_dir).event_roots
    except NothingFoundError:
        others = ()  # the group level needs no data in the input folder
    return [folder for folder in dict.fromkeys((raw_dir, root, *others)) if folder]


def find_participants(root: Path, raw_dir: Path | None) -> Path | None:
    tables = [folder / "participants.tsv" for folder in phenotype_roots(root, raw_dir)]
    return next(filter(is_there, tables), None)
