"""What both levels share as they take the combinations in turn: each message is told once."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bids_dfc.errors import Message
from bids_dfc.io.tables.table import some
from bids_dfc.settings import Combination, Settings
from bids_dfc.settings.combinations import SECTION
from bids_dfc.settings.running import Running
from bids_dfc.workflows.graph import write_dot
from bids_dfc.workflows.outcome import as_announced

if TYPE_CHECKING:
    from bids_dfc.workflows.group import GroupLevel
    from bids_dfc.workflows.participant import ParticipantLevel

Levels = Mapping[str, "ParticipantLevel | GroupLevel"]


def paged_once(combinations: Mapping[Combination, Settings]) -> dict[Combination, Settings]:
    """Pages take longer than the analysis, so the first combination alone gets them."""
    (first, settings), *others = combinations.items()
    quiet: dict[type, Running] = {Running: Running(**vars(settings.running) | {"no_report": True})}
    return {first: settings} | {
        combination: replace(other, groups={**other.groups, **quiet})
        for combination, other in others
    }


def planned_messages(levels: Levels, running: Running) -> list[Message]:
    """What the planning found. From now on it is this module's to print."""
    if running.write_graph:
        write_dot(running.write_graph, *(level.all_jobs for level in levels.values()))
    for level in levels.values():
        level.messages = as_announced(level.messages)
    return told_once({name: level.messages for name, level in levels.items()})


def described(levels: Levels) -> str:
    return "\n".join(f"== {SECTION}/{name}\n{level.describe()}" for name, level in levels.items())


def turn_title(levels: Levels, name: str) -> str:
    return f"{levels[name].title}, {list(levels).index(name) + 1} of {len(levels)}"


def told_once(messages: Mapping[str, Iterable[Message]]) -> list[Message]:
    """From each combination's. One that not all have says which have it."""
    having: dict[tuple[str, str], dict[str, Message]] = {}
    for name in messages:
        for problem in messages[name]:
            where = problem.where.replace(str(Path(SECTION, name)), str(Path(SECTION, "*")))
            having.setdefault((where, problem.text), {})[name] = problem
    merged = []
    for (where, text), by_name in having.items():
        which = f" (In {some(list(by_name), 3)}.)" if len(by_name) < len(messages) else ""
        first = next(iter(by_name.values()))
        merged.append(replace(first, where=where, text=text + which, is_printed=False))
    return merged
