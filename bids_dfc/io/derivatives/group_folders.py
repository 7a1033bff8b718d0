"""Replaces a group's folder, or those of all a multiverse's combinations, wholly or not at all.

Several folders cannot be renamed at one stroke. So a journal first lists the finished ones, then
all the old go, and only then do the new come: two models never stand side by side. What a kill
leaves of that, the next group level completes from the journal.
"""

import filecmp
import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bids_dfc.io.derivatives.combinations import combination_folder
from bids_dfc.io.derivatives.dataset import enclosing_multiverse, open_dataset
from bids_dfc.io.derivatives.files import remove_partials, write_text, writing_in
from bids_dfc.io.derivatives.locks import locked
from bids_dfc.io.derivatives.staging import OUTDATED
from bids_dfc.stopping import uninterrupted

_CHANGED_BELOW = (
    "The group results of one combination were replaced after this comparison was made.\n"
    "Rerun the group level on the whole multiverse to bring it up to date.\n"
)


@dataclass(frozen=True)
class GroupFolder:
    """``group/<name>`` of an output folder. Its files gather in one that ends in ``staging``."""

    output_dir: Path
    name: str
    staging: str = "partial"

    @property
    def final(self) -> Path:
        return self.output_dir / "group" / self.name

    @property
    def staged(self) -> Path:
        return self.hidden(self.staging)

    @property
    def config(self) -> Path:
        """The options that made the results, which change with them."""
        return self.output_dir / "logs" / f"group-{self.name}.toml"

    @property
    def staged_config(self) -> Path:
        return self.staged / ".options.toml"

    @property
    def top(self) -> "GroupFolder":
        """That of the whole multiverse, whose lock and journal serve every combination."""
        above = enclosing_multiverse(self.output_dir)
        return GroupFolder(above, self.name) if above else self

    def hidden(self, ending: str) -> Path:
        return self.final.with_name(f".{self.name}.{ending}")


@contextmanager
def staging_groups(folders: Sequence[GroupFolder]) -> Iterator[None]:
    """Holds the folders against other jobs, with their staged ones ready to be filled."""
    top = folders[0].top
    journal = top.hidden("journal")
    for folder in folders:
        open_dataset(folder.output_dir)
    with writing_in(top.final.parent), locked(top.hidden("lock")):
        remove_partials(journal.parent, journal.name)
        if journal.is_file():
            _complete(top)
        try:
            for folder in folders:
                with writing_in(folder.final.parent):
                    _clear(folder)
                    folder.staged.mkdir(exist_ok=True)
            yield
        finally:
            if not journal.is_file():
                for folder in folders:
                    shutil.rmtree(folder.staged, ignore_errors=True)


def replace_groups(folders: Sequence[GroupFolder], has_failed: bool) -> bool:
    """Whether they were replaced: a failure never costs earlier results. The top one goes first."""
    if has_failed and any(folder.final.exists() for folder in folders):
        return False
    top = folders[0].top
    for folder in folders:
        for unfinished in list(folder.staged.glob(".*/")):
            shutil.rmtree(unfinished)
    if top != folders[0] and top.final.is_dir() and _changes_results(folders[0]):
        write_text(top.final / OUTDATED, _CHANGED_BELOW)
    listing = [
        (None if folder == top else folder.output_dir.name, folder.staging) for folder in folders
    ]
    with uninterrupted():
        write_text(top.hidden("journal"), json.dumps(listing))
        _complete(top)
    return True


def _complete(top: GroupFolder) -> None:
    """Does what is left of the journal. The comparison is the first to go and the last to come."""
    folders = []
    for combination, staging in json.loads(top.hidden("journal").read_bytes()):
        above = top.output_dir
        output_dir = combination_folder(above, combination) if combination else above
        folders.append(GroupFolder(output_dir, top.name, staging))
    waiting = [folder for folder in folders if folder.staged.is_dir()]
    for folder in waiting:
        if folder.final.exists():
            folder.final.rename(folder.hidden("old"))
    for folder in reversed(waiting):
        if folder.staged_config.is_file():
            write_text(folder.config, folder.staged_config.read_text("utf-8"))
            folder.staged_config.unlink()
        folder.staged.rename(folder.final)
    top.hidden("journal").unlink()
    for folder in folders:
        shutil.rmtree(folder.hidden("old"), ignore_errors=True)


def _clear(folder: GroupFolder) -> None:
    """Of a killed job's leftovers. Up to release 0.2.0, those could be the only results."""
    if folder.hidden("old").is_dir() and not folder.final.exists():
        folder.hidden("old").rename(folder.final)
    remove_partials(folder.config.parent, folder.config.name)
    for ending in ("old", "partial"):
        shutil.rmtree(folder.hidden(ending), ignore_errors=True)


def _changes_results(folder: GroupFolder) -> bool:
    names = {path.name for each in (folder.staged, folder.final) for path in each.glob("*_*.*")}
    same, *_ = filecmp.cmpfiles(folder.staged, folder.final, names, shallow=False)
    return len(same) < len(names)
