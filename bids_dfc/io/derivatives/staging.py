"""Moves a step's files into the output folder once all of them are written."""

import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from bids_dfc.io.derivatives.dataset import enclosing_multiverse, refuse_changes
from bids_dfc.io.derivatives.files import write_text, writing_in
from bids_dfc.io.derivatives.locks import is_held, locked
from bids_dfc.io.derivatives.records import (
    Record,
    differences,
    log_folder,
    run_folder,
    run_records,
    write_record,
)
from bids_dfc.io.names import join_entities
from bids_dfc.stopping import raise_if_stopped

OUTDATED = "OUTDATED.txt"
_OUTDATED_TEXT = (
    "Participant results were added or changed after these group results were made.\n"
    "Rerun the group level to bring them up to date.\n"
)


@contextmanager
def staging_folder(output_dir: Path, record: Record) -> Iterator[Path]:
    """An empty hidden folder that this process alone uses; a killed job's leftovers are cleared."""
    logs, stem = log_folder(output_dir, record.entities), f".{record.run_name}.{record.step}"
    # A name of its own, so that two jobs never mix their files even where locks do not hold.
    folder = logs / f"{stem}.{secrets.token_hex(4)}.partial"
    with writing_in(logs), locked(logs / f"{stem}.lock"):
        for leftover in logs.glob(f"{stem}.*.partial"):
            _discard(leftover)
        try:
            folder.mkdir()
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def clear_leftovers(output_dir: Path, entities: Mapping[str, str]) -> None:
    """Of killed jobs on this run, whether or not their steps will ever be asked for again."""
    logs, stem = log_folder(output_dir, entities), f".{join_entities(entities)}"
    with suppress(OSError):
        for path in list(logs.glob(f"{stem}.*")):
            step = path.name.split(".")[2]
            lock = logs / (f"{stem}.lock" if step == "lock" else f"{stem}.{step}.lock")
            if not is_held(lock) and path.suffix == ".partial":
                _discard(path)


def _discard(leftover: Path) -> None:
    """Renamed first: should its owner live after all, it must fail, not publish what is left."""
    with suppress(OSError):
        gone = leftover.rename(leftover.with_suffix(".gone.partial"))
        shutil.rmtree(gone) if gone.is_dir() else gone.unlink()


def publish(output_dir: Path, staged: Path, record: Record, overwrite: bool) -> None:
    """Replace the step's earlier files, and drop the run's results that no longer hold.

    Nothing is removed before this point, so a run that fails keeps what it had. While the files
    move, an unfinished record owns both the old and the new: a kill leaves a step to be redone,
    never a mixture that passes for done, nor files that no record owns.
    """
    raise_if_stopped()
    folder = run_folder(output_dir, record.entities)
    lock = log_folder(output_dir, record.entities) / f".{record.run_name}.lock"
    with writing_in(folder), locked(lock):
        stored = run_records(output_dir, record.entities)
        # A workflow built from Python may have been planned before these results were made.
        for old in stored.values() if not overwrite else ():
            refuse_changes(differences(old.settings, record.settings), output_dir)
        for migrated in (old for old in stored.values() if not old.path(output_dir).is_file()):
            write_record(output_dir, migrated)
        before = stored.pop(record.step, None)
        outdated = [old for old in stored.values() if is_outdated(old, record, overwrite)]
        old_files = set(before.files if before else ())
        owned = tuple(sorted(old_files.union(record.files)))
        mark_group_results(output_dir)
        write_record(output_dir, replace(record, files=owned, finished=False))
        if outdated or (before and is_outdated(before, record, overwrite)):
            _remove_page(output_dir, record.entities["sub"])
        for old in outdated:
            _remove(output_dir, old)
        for name in old_files.difference(record.files):
            (folder / name).unlink(missing_ok=True)
        sizes = {name: (staged / name).stat().st_size for name in record.files}
        for name in record.files:  # in place: another job may be reading the one before
            (staged / name).replace(folder / name)
        write_record(output_dir, replace(record, sizes=sizes))


def is_outdated(old: Record, new: Record, overwrite: bool) -> bool:
    other_preset = overwrite and None not in (old.preset, new.preset) and old.preset != new.preset
    return other_preset or old.conflicts_with(new)


def is_whole(output_dir: Path, record: Record) -> bool:
    return record.finished and not lost_files(output_dir, record)


def lost_files(output_dir: Path, record: Record) -> list[Path]:
    """Those that are gone or cut short, as a copy that broke off or a loss of power leaves them.

    A sidecar may be shorter for having been edited, and shows its own end when it is read.
    """
    lost = []
    for path in record.paths(output_dir):
        least_bytes = 1 if path.suffix == ".json" else record.sizes.get(path.name, 1)
        try:
            if path.stat().st_size < least_bytes:
                lost.append(path)
        except (FileNotFoundError, NotADirectoryError):
            lost.append(path)
    return lost


def outdated_groups(output_dir: Path) -> list[Path]:
    return sorted(path for path in _groups(output_dir, "[!.]*") if (path / OUTDATED).is_file())


def _groups(output_dir: Path, pattern: str) -> list[Path]:
    """Those that rest on this folder's results, and so also the comparisons above a combination."""
    holders = filter(None, (output_dir, enclosing_multiverse(output_dir)))
    return [path for holder in holders for path in holder.glob(f"group/{pattern}/")]


def _remove(output_dir: Path, record: Record) -> None:
    for path in (*record.paths(output_dir), record.path(output_dir)):
        path.unlink(missing_ok=True)


def _remove_page(output_dir: Path, subject: str) -> None:
    """It shows results that are gone, and under --no-report nothing would replace it."""
    (output_dir / f"sub-{subject}.html").unlink(missing_ok=True)
    (output_dir / f"sub-{subject}" / "log" / "report.stamp").unlink(missing_ok=True)
    shutil.rmtree(output_dir / f"sub-{subject}" / "figures", ignore_errors=True)


def mark_group_results(output_dir: Path) -> None:
    """The group level replaces its whole folder, and the mark with it.

    Those that are still staged may yet be published, and were made before this change too.
    """
    for folder in (*_groups(output_dir, "[!.]*"), *_groups(output_dir, ".*.partial")):
        with suppress(PermissionError, FileNotFoundError):
            write_text(folder / OUTDATED, _OUTDATED_TEXT)
