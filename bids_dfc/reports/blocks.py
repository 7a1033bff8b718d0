"""What a page is made of. The template has one macro for each ``kind``."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Level = Literal["ok", "info", "warning"]


@dataclass(frozen=True)
class Text:
    text: str
    style: Literal["plain", "heading", "warning", "reference", "small"] = "plain"
    kind = "text"


@dataclass(frozen=True)
class Picture:
    """``uri`` is empty when the page has no room left for it; ``file`` is always written, and
    ``data_file`` holds its numbers if it is named."""

    title: str
    caption: str
    uri: str
    file: str
    wide: bool
    data_file: str = ""
    kind = "picture"


@dataclass(frozen=True)
class Cell:
    """``number`` is what a numeric column sorts by."""

    text: str
    number: float | None = None
    link: str = ""


@dataclass(frozen=True)
class Table:
    """The rows whose positions are in ``marked`` are emphasised. If ``is_whole``, a page
    that is short of room keeps every row all the same."""

    title: str
    caption: str
    columns: list[str]
    rows: list[list[Cell]]
    marked: frozenset[int] = frozenset()
    is_whole: bool = False
    kind = "table"


@dataclass(frozen=True)
class Check:
    """One question, answered in a sentence, with the runs that deserve a look."""

    title: str
    level: Level
    text: str
    details: tuple[str, ...] = ()
    kind = "check"


@dataclass(frozen=True)
class Finding:
    """One family of tests in words. ``verdict`` is that of the table of findings."""

    verdict: str
    sentence: str
    evidence: str
    remark: str
    warnings: str
    kind = "finding"


@dataclass(frozen=True)
class Fold:
    """Details, hidden until ``summary`` is clicked."""

    summary: str
    blocks: list["Block"]
    kind = "fold"


@dataclass(frozen=True)
class Widget:
    """A part that the page's script draws from ``data``."""

    kind: Literal["player", "browser"]
    data: Mapping[str, object]


@dataclass(frozen=True)
class Chooser:
    """Alternatives, of which one is shown at a time."""

    label: str
    options: dict[str, list["Block"]] = field(default_factory=dict)
    kind = "chooser"


Block = Text | Picture | Table | Check | Finding | Fold | Widget | Chooser


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: list[Block]
