"""Files that look like a run and are not read as one, each with the reason."""

import difflib
import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from bids_dfc.errors import Caution, DataError, Message, NothingFoundError, Problem
from bids_dfc.io.access import is_unfetched, unfetched
from bids_dfc.io.discovery.hcp_folders import HcpListing
from bids_dfc.io.discovery.listing import File, Listing, data_stem, may_be_folder
from bids_dfc.io.discovery.pattern import PatternListing
from bids_dfc.io.discovery.proposal import propose
from bids_dfc.io.names import Name, parse_name
from bids_dfc.io.readers import data_extension

_WHAT_WE_READ = (
    "Pass a folder of sub-*/[ses-*/]func/ with preprocessed *_bold.nii.gz or *_bold.dtseries.nii, "
    "as fMRIPrep writes, or with *_timeseries.tsv."
)
_MINIMAL = (
    "fMRIPrep wrote this run's transforms and no resampled BOLD image, as with --level minimal. "
    "Run it again with --level full."
)
_NO_RUNS_THERE = ("anat", "fmap", "dwi", "perf", "beh", "figures", "log", "logs", "sourcedata")
_RUN_WORDS = re.compile(r"bold(?!ref|map)|time.?ser|roisignals|(^|_)ts($|_)", re.IGNORECASE)
_DEEPEST, _MOST_FILES = 5, 5000


def in_subject(listing: Listing, subject: Path, read: Sequence[File]) -> list[tuple[File, Message]]:
    """One for each run and atlas of which nothing is ``read``, and each folder that is not here."""
    if isinstance(listing, PatternListing | HcpListing):
        return []
    known = {(file.run_key, atlas) for file in read for atlas in (file.atlas, None)}
    found: dict[object, tuple[File, Message]] = {}
    for file in _walk(listing, subject):
        # A number outside the entities, as in _run2_bold or "_bold (1)", may be another run's.
        key: object = (
            file.path if re.search(r"\d", file.name.suffix) else (file.run_key, file.atlas)
        )
        if key not in known and (reason := _reason(file)):
            place = file.path if reason != _MINIMAL and "task" not in file.entities else key
            if place not in found or reason == _MINIMAL:
                found[place] = file, Caution(str(file.path), reason)
    for folder in listing.run_folders(subject):
        if may_be_folder(folder.name) and is_unfetched(folder):
            named = parse_name("_".join((*folder.relative_to(subject).parts, "folder"))).entities
            problem = Problem.from_exception(unfetched(folder), str(folder))
            found[folder] = File(folder, Name(named, "", "")), problem
    return list(found.values())


def at_top(listing: Listing, root: Path, labels: tuple[str, ...]) -> list[Message]:
    """Beside the subjects' folders, unless only the subjects of ``labels`` are asked for."""
    if isinstance(listing, PatternListing):
        return listing.passed_over(labels)
    if labels:
        return []
    folders = [
        root / name
        for name in sorted(listing.names(root))
        if name.lower().startswith("sub") and not (name.startswith("sub-") and "." not in name)
    ]
    files = [file for file in listing.files(root) if file.is_data]
    files += [
        file
        for folder in filter(Path.is_dir, folders)
        for file in itertools.islice(filter(_reason, _walk(listing, folder)), 1)
    ]
    text = "This was passed over: it is in no folder named sub-<letters and digits>."
    return [Caution(str(file.path), text) for file in files]


def minimal_output(listing: Listing, folder: Path) -> NothingFoundError | None:
    minimal = next((file for file in _walk(listing, folder) if _reason(file) == _MINIMAL), None)
    return NothingFoundError(_MINIMAL, "", minimal.path) if minimal else None


class NoRunsError(NothingFoundError):
    """Nothing in the folder is named as a run."""


def nothing_found(listing: Listing, root: Path, pattern: str | None = None) -> NothingFoundError:
    if pattern:
        cause = f"No file matches --input-pattern {pattern}."
        return NoRunsError(cause, "It begins at INPUT_DIR.", root)
    no_runs = NoRunsError("No BOLD image or time series was found.", _WHAT_WE_READ, root)
    return minimal_output(listing, root) or no_runs


def with_proposal(error: NoRunsError, root: Path) -> NoRunsError:
    """With a pattern that would read what is there. That opens files, so it is left until last."""
    files = list(_walk(Listing(), root))
    advice = propose(root, [file.path.relative_to(root).as_posix() for file in files])
    if advice and len(files) > _MOST_FILES / 2:
        advice += " In so large a folder, not every file may have been counted."
    if not advice and (likely := next(filter(_reason, files), None)):
        advice = f"{likely.path.name}: {_reason(likely)}"
    return NoRunsError(error.cause, f"{error.remedy} {advice}".strip(), error.path)


def _walk(listing: Listing, top: Path) -> Iterator[File]:
    """The shallowest first, and only so many: the folder may be a whole disk."""
    waiting, n_seen = deque([(top, 1)]), 0
    while waiting and n_seen < _MOST_FILES:
        folder, depth = waiting.popleft()
        with suppress(DataError):  # an unreadable folder of runs is told when they are listed
            for name in sorted(name for name in listing.names(folder) if name[0] != "."):
                if data_stem(name) is not None:
                    n_seen += 1
                    yield File(folder / name, parse_name(name))
                elif depth < _DEEPEST and name not in _NO_RUNS_THERE and (folder / name).is_dir():
                    n_seen += 1
                    waiting.append((folder / name, depth + 1))


def _reason(file: File) -> str | None:
    suffix, desc = file.name.suffix, file.entities.get("desc")
    if suffix == "boldref" and desc in ("hmc", "coreg"):
        return _MINIMAL
    is_misspelt = difflib.get_close_matches(suffix.lower(), ("timeseries", "bold"), cutoff=0.75)
    is_unnamed = not file.entities and file.path.parent.name == "func"
    if not (_RUN_WORDS.search(suffix) or is_unnamed or (is_misspelt and suffix != "boldref")):
        return None
    if desc == "confounds" or "confounds" in suffix:
        return "No image or time series of this run was found."
    if file.is_data:
        why = "it is not in its subject's func/ folder"
    elif not data_extension(file.path.name.lower()):
        why = "its format is not read"
    else:
        why = "its name is not sub-X_task-Y_bold.nii.gz, sub-X_task-Y_timeseries.tsv or the like"
    return f"This looks like a run and was passed over: {why}. See also --input-pattern."
