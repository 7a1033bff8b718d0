"""Paragraphs with the works that they cite, as Markdown and BibTeX."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from bids_dfc.io.derivatives.files import write_text

_MARKUP = re.compile(r"([\\`*_\[\]<>$@~^&|])")


@dataclass(frozen=True)
class Reference:
    """A row of ``references.tsv``. ``authors`` are "Family, Initials", joined by " and "."""

    key: str
    authors: str
    year: str
    title: str
    journal: str
    volume: str
    pages: str
    doi: str

    def citation(self) -> str:
        families = [author.split(",")[0] for author in self.authors.split(" and ")]
        who = " and ".join(families) if len(families) < 3 else f"{families[0]} et al."
        return f"{who}, {self.year}"

    def line(self) -> str:
        place = ", ".join(filter(None, (self.journal, self.volume, self.pages)))
        doi = f" doi:{self.doi}" if self.doi else ""
        return f"{self.authors.replace(' and ', '; ')} ({self.year}). {self.title}. {place}.{doi}"

    def bibtex(self) -> str:
        fields = {
            "author": self.authors,
            "title": f"{{{self.title}}}",
            "journal": self.journal,
            "year": self.year,
            "volume": self.volume,
            "pages": self.pages.replace("-", "--"),
            "doi": self.doi,
        }
        lines = [f"  {name} = {{{value}}},\n" for name, value in fields.items() if value]
        return f"@article{{{self.key},\n{''.join(lines)}}}\n"


@cache
def references() -> dict[str, Reference]:
    with Path(__file__).with_name("references.tsv").open(encoding="utf-8", newline="") as file:
        return {row["key"]: Reference(**row) for row in csv.DictReader(file, delimiter="\t")}


@dataclass
class Methods:
    """Paragraphs are plain text, by their headings."""

    paragraphs: dict[str, str] = field(default_factory=dict)
    cited: dict[str, Reference] = field(default_factory=dict)

    def cite(self, *keys: str) -> str:
        works = [references()[key] for key in keys]
        self.cited |= {work.key: work for work in works}
        return "(" + "; ".join(work.citation() for work in works) + ")"

    def add(self, heading: str, sentences: Iterable[str]) -> None:
        if text := " ".join(sentences):
            self.paragraphs[heading] = f"{self.paragraphs.get(heading, '')} {text}".lstrip()

    def references(self) -> list[str]:
        return [self.cited[key].line() for key in sorted(self.cited)]

    def save(self, logs: Path, name: str) -> None:
        parts = [f"## {heading}\n\n{_escaped(text)}" for heading, text in self.paragraphs.items()]
        listing = "\n".join(f"- {line}" for line in self.references())
        markdown = "\n\n".join(["# Methods", *parts, "## References", listing])
        write_text(logs / f"{name}.md", markdown + "\n")
        entries = [self.cited[key].bibtex() for key in sorted(self.cited)]
        write_text(logs / f"{name}.bib", "\n".join(entries))


def save_draft(logs: Path, name: str, paragraphs: Iterable[str]) -> None:
    write_text(logs / f"{name}.md", "\n\n".join(["# Results", *map(_escaped, paragraphs)]) + "\n")


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\1", " ".join(text.split()))
