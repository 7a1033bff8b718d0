"""The runs that the selection options ask for, each as the files that render it."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from bids_dfc.errors import Caution, DataError, Message, NothingFoundError, Problem, UsageError
from bids_dfc.io.discovery import strays
from bids_dfc.io.discovery.dataset import Dataset
from bids_dfc.io.discovery.listing import File
from bids_dfc.io.discovery.pattern import PatternListing
from bids_dfc.io.images.spaces import same_space
from bids_dfc.io.names import RUN_ENTITIES, comparable, join_entities, plain_label
from bids_dfc.io.pipelines import single_runs
from bids_dfc.io.tables import read_json
from bids_dfc.io.tables.table import some
from bids_dfc.settings.inputs import Selection
from bids_dfc.settings.patterns import ENTITIES

Filters = dict[str, list[Any]]
"""The values allowed for each entity: None stands for absent and ``*`` for present."""

_UNKNOWN_TO_PYBIDS = ("cohort", "stat", "hash", "seg", "atlas", "variant", *RUN_ENTITIES)


def select_runs(dataset: Dataset, selection: Selection) -> tuple[list[list[File]], list[Message]]:
    filters, listing, labels = _filters(selection), dataset.listing, selection.participant_label
    problems, everything = list[Message](), list[File]()
    notes = strays.at_top(listing, dataset.root, labels)
    runs: dict[Any, list[File]] = {}
    for subject in _subjects(dataset, labels):
        try:
            found = listing.data_files(subject)
        except DataError as error:
            problems.append(Problem.from_exception(error, str(subject)))
            continue
        files, about_joins = single_runs(dataset, found)
        everything += files
        chosen = [file for file in files if _passes(file, *filters)]
        for file in chosen:
            if f"sub-{file.entities['sub']}" == subject.name:
                runs.setdefault(file.run_key, []).append(file)
            else:
                text = "This file is named for another subject than its folder. Move or rename it."
                problems.append(Problem(str(file.path), text))
        others = [*about_joins, *strays.in_subject(listing, subject, [*found, *files])]
        notes += [problem for file, problem in others if _may_be_meant(file, filters[0])]
        if not chosen and (labels or not files):
            notes.append(Caution(str(subject), "This subject has no run to analyse."))
    _check_names(filters[-1], dataset, everything, selection.bids_filter_file)
    # In a job array, a subject may lack what others have. What nobody has is a slip.
    if labels and not runs and any(_passes(file, *filters) for file in _all_files(dataset)):
        return [], problems + notes
    if not everything and not problems and not any(_all_files(dataset)):
        raise strays.nothing_found(listing, dataset.root, selection.input_pattern)
    in_space = [[file for file in own if _is_in(file, selection.space)] for own in runs.values()]
    if not any(in_space) and (runs or not problems):
        raise NothingFoundError("No run matches the selection.", _offer(everything), dataset.root)
    for own, matching in zip(runs.values(), in_space, strict=True):
        if not matching:
            text = f"This run is not there in --space {selection.space}. {_offer(own)}"
            problems.append(Problem(str(own[0].path), text))
    problems += _unused_labels(selection, [own[0] for own in runs.values()], dataset.root)
    return [own for own in in_space if own], problems + notes


def _subjects(dataset: Dataset, labels: tuple[str, ...]) -> list[Path]:
    root, listing = dataset.root, dataset.listing
    if isinstance(listing, PatternListing):
        labels = tuple(map(plain_label, labels))
    names = [f"sub-{label}" for label in labels]
    unknown = [name for name in names if "/" in name or not listing.has_subject(root / name)]
    if labels and not unknown:
        return [root / name for name in dict.fromkeys(names)]
    present = sorted(listing.subjects(root))
    if unknown and isinstance(listing, PatternListing):
        for problem in listing.passed_over(tuple(name[4:] for name in unknown))[:1]:
            raise NothingFoundError(f"There is no {some(unknown)}.", problem.text, problem.where)
    if unknown and present:
        offer = some([folder.name.removeprefix("sub-") for folder in present], 8)
        raise NothingFoundError(f"There is no {some(unknown)}.", f"The labels are: {offer}.", root)
    return present


def _all_files(dataset: Dataset) -> Iterator[File]:
    """Subject by subject, for those who may stop early."""
    for subject in dataset.listing.subjects(dataset.root):
        with suppress(DataError):
            yield from single_runs(dataset, dataset.listing.data_files(subject))[0]


def _may_be_meant(file: File, options: Filters) -> bool:
    """Unless its name puts it in a session, task or run that was not asked for."""
    return _passes(file, {k: v for k, v in options.items() if ENTITIES[k] in file.entities})


def _check_names(filters: Filters, dataset: Dataset, own: list[File], path: Path | None) -> None:
    """Any entity that a data file has can be filtered on."""
    unknown = set(filters) - {*_pybids_entities(), *_UNKNOWN_TO_PYBIDS} if path else set()
    for file in itertools.chain(own, _all_files(dataset)) if unknown else ():
        if not (unknown := unknown - file.entities.keys()):
            break
    if unknown:
        cause = f"{some(sorted(unknown))} is not a BIDS entity, nor in the name of any data file."
        remedy = "Use pybids's names, such as session, task, acquisition, run, space, res and desc."
        raise UsageError(cause, remedy, path)


def _filters(selection: Selection) -> list[Filters]:
    options = {
        "session": selection.session_label,
        "task": selection.task_label,
        "run": selection.run_index,
    }
    filters: list[Filters] = [{name: list(values) for name, values in options.items() if values}]
    if selection.bids_filter_file:
        filters.append(_read_filters(selection.bids_filter_file))
    return filters


def _read_filters(path: Path) -> Filters:
    """fMRIPrep's format, whose "bold" section applies, or the entities by themselves."""
    try:
        content = read_json(path)
    except DataError as error:
        raise UsageError(error.cause, error.remedy, path) from None
    if any(isinstance(section, dict) for section in content.values()):
        if not isinstance(content.get("bold"), dict):
            remedy = 'Write, for example, {"bold": {"res": "2"}}.'
            raise UsageError('This filter file has no "bold" section.', remedy, path)
        content = content["bold"]
    spelled = {"<Query.NONE: 1>": None, "<Query.ANY: 2>": "*", "<Query.REQUIRED: 2>": "*"}
    return {
        name: [
            spelled.get(str(one), one) for one in (value if isinstance(value, list) else [value])
        ]
        for name, value in content.items()
        if name not in ("suffix", "datatype")  # so that one file serves images and time series
    }


@cache
def _pybids_entities() -> dict[str, Any]:
    from bids.layout.models import Config

    return {**Config.load("bids").entities, **Config.load("derivatives").entities}


def _passes(file: File, *filters: Filters) -> bool:
    if not any(filters):
        return True
    from bids.layout import parse_file_entities

    entities = join_entities({"sub": None, **file.entities})
    name = f"/{entities}_{file.name.suffix}{file.name.extension}"
    # pybids gives the long names, and ends a label at its first dot or plus.
    known = parse_file_entities(name, entities=_pybids_entities().values()) | file.entities
    return all(
        any(_equal(name, known.get(name), wanted) for wanted in allowed)
        for name, allowed in itertools.chain(*(one.items() for one in filters))
    )


def _equal(name: str, value: Any, wanted: Any) -> bool:
    if value is None or wanted in (None, "*"):
        return (value is None) == (wanted is None)
    if name in ("ses", "session", "task") and value == plain_label(str(wanted)):
        return True
    return comparable({name: str(value).lstrip(".")}) == comparable({name: str(wanted).lstrip(".")})


def _is_in(file: File, space: str | None) -> bool:
    """``space`` is as fMRIPrep takes it: ``NAME``, or ``NAME:cohort-1:res-2``."""
    if space is None:
        return True
    name, *details = space.removeprefix("space-").replace("_", ":").split(":")
    native = "boldref" if file.is_data and file.reader.has_voxels else name
    return same_space(file.entities.get("space", native), name) and all(
        _equal(key, file.entities.get(key), value)
        for key, _, value in (detail.partition("-") for detail in details)
    )


def _unused_labels(selection: Selection, files: list[File], root: Path) -> list[Message]:
    asked = (
        ("ses", "--session-label", selection.session_label),
        ("task", "--task-label", selection.task_label),
        ("run", "--run-index", selection.run_index),
    )
    return [
        Caution(str(root), f"{flag} {value} matches no run.")
        for key, flag, values in asked
        for value in values
        if not any(_equal(key, file.entities.get(key), value) for file in files)
    ]


def _offer(files: Iterable[File]) -> str:
    values: dict[str, set[str]] = {key: set() for key in ("ses", "task", "run", "space", "res")}
    for file in files:
        for key in values.keys() & file.entities.keys():
            values[key].add(file.entities[key])
    listed = [f"{key} {some(sorted(found), 8)}" for key, found in values.items() if found]
    return f"There are: {'; '.join(listed)}." if listed else "Drop the selection options."
