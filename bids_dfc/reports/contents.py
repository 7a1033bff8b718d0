"""What a method adds to the methods text and the pages."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from bids_dfc.measures import Measure
from bids_dfc.reports.blocks import Check
from bids_dfc.reports.glossary import Glossary

if TYPE_CHECKING:  # --help loads this file, and must not load NumPy
    from bids_dfc.io.derivatives.lean import Remake


@dataclass(frozen=True)
class Report:
    """Each entry is a heading and a function.

    A paragraph's takes the ``Source`` and the ``Methods`` text and yields sentences, a check's
    takes its heading and the source and yields ``Check``, and a section's takes the ``Page`` and
    the source. Sections begin with their anchor. ``tables`` gives the title and a caution of group
    tables by ``desc``; one without a title is left to a section. ``headlines`` take the group's
    source, and yield what the terminal says after the findings. Each of ``courses`` gets a
    section with its mean over time.
    """

    paragraphs: Sequence[tuple[str, Callable[..., Iterable[str]]]] = ()
    group_paragraphs: Sequence[tuple[str, Callable[..., Iterable[str]]]] = ()
    checks: Sequence[tuple[str, Callable[..., Iterable[Check]]]] = ()
    subject_checks: Sequence[tuple[str, Callable[..., Iterable[Check]]]] = ()
    sections: Sequence[tuple[str, str, Callable[..., None]]] = ()
    headlines: Sequence[Callable[..., Iterable[str]]] = ()
    group_sections: Sequence[tuple[str, str, Callable[..., None]]] = ()
    tables: Sequence[tuple[str, str, str]] = ()
    courses: Sequence[Measure] = ()


@dataclass(frozen=True, kw_only=True)
class WholeReport(Report):
    """What all methods add, with the means to name and to read their results."""

    glossary: Glossary
    remake: Remake

    @classmethod
    def of(cls, parts: Sequence[Report], glossary: Glossary, remake: Remake) -> WholeReport:
        entries = {
            kind.name: [entry for part in parts for entry in getattr(part, kind.name)]
            for kind in fields(Report)
        }
        return cls(**entries, glossary=glossary, remake=remake)
