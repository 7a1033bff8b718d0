"""Gathers the sections of one page, saves its figures and writes it."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from bids_dfc.io.derivatives.files import write_text
from bids_dfc.io.derivatives.tsv import table_text
from bids_dfc.reports.blocks import Block, Check, Chooser, Fold, Picture, Section, Table, Text
from bids_dfc.reports.boilerplate.document import Methods
from bids_dfc.reports.figures.style import PANEL, WIDE_FROM_INCHES, Data, svg_of
from bids_dfc.reports.location import Location
from bids_dfc.reports.source import Source
from bids_dfc.version import __version__

_TABLE_BYTES, _CELL_BYTES, _FEWEST_ROWS = 2_000_000, 30, 15
_TEMPLATES = Environment(
    loader=PackageLoader("bids_dfc.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Page:
    """Whatever fails inside a section becomes a note on the page and one of ``warnings``."""

    def __init__(self, location: Location, title: str, figure_bytes: int, saves_data: bool = False):
        """Make it before the results are read, so that a change meanwhile outdates the page."""
        self.location, self.title, self._stamp = location, title, location.stamp()
        self.warnings: list[str] = []
        self._blocks: list[Block] = []
        self._figures: set[Path] = set()
        self._room, self._saves_data = figure_bytes, saves_data
        self._table_room = _TABLE_BYTES

    def add(self, *blocks: Block | None) -> None:
        for block in filter(None, blocks):
            self._blocks.append(self._fitted(block) if isinstance(block, Table) else block)

    def _fitted(self, table: Table) -> Table:
        """Once tables have used their room, the later ones show their first rows alone."""
        size = sum(len(cell.text) + _CELL_BYTES for row in table.rows for cell in row)
        if size > self._table_room and len(table.rows) > _FEWEST_ROWS and not table.is_whole:
            caption = f"{table.caption} To keep this page small, only {_FEWEST_ROWS} rows are here."
            return replace(table, rows=table.rows[:_FEWEST_ROWS], caption=caption)
        self._table_room -= size
        return table

    def add_checks(
        self, source: Source, *checks: tuple[str, Callable[..., Iterable[Check]]]
    ) -> None:
        for title, check in checks:
            with self.attempt(title):
                self.add(*check(title, source))

    def add_methods(self, methods: Methods, what: str, file: str) -> None:
        self.add(
            Text(
                "Written from the settings and results of what ran, for you to copy and adapt. "
                f"{what} is in logs/{file}.md, with its references in logs/{file}.bib."
            )
        )
        for heading, text in methods.paragraphs.items():
            self.add(Text(heading, "heading"), Text(text))
        self.add(Text("References", "heading"))
        self.add(*(Text(line, "reference") for line in methods.references()))

    @contextmanager
    def option(self, chooser: str, label: str) -> Iterator[None]:
        """What is added inside is shown under ``label``. Consecutive options share a menu."""
        with self._set_apart(label) as inner:
            yield
        if inner:
            menu = self._blocks[-1] if self._blocks else None
            if not (isinstance(menu, Chooser) and menu.label == chooser):
                self._blocks.append(menu := Chooser(chooser))
            menu.options.setdefault(label, []).extend(inner)

    @contextmanager
    def fold(self, summary: str) -> Iterator[None]:
        """What is added inside, if anything, is folded away."""
        with self._set_apart(summary) as inner:
            yield
        if inner:
            self.add(Fold(summary, inner))

    @contextmanager
    def _set_apart(self, what: str) -> Iterator[list[Block]]:
        """Gives the list that takes the blocks added inside, in place of the page."""
        outer, self._blocks = self._blocks, []
        with self.attempt(what):
            yield self._blocks
        self._blocks = outer

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            text = (
                f"The report could not show '{what}' ({type(error).__name__}: {error}). "
                "The results themselves are not affected."
            )
            self.warnings.append(text)
            self.add(Text(text, "warning"))

    def figure(
        self,
        name: str,
        title: str,
        caption: str,
        draw: Callable[[Figure], Data | None],
        inches: tuple[float, float] = PANEL,
    ) -> None:
        """``draw`` fills a matplotlib figure, which is saved as ``<name>.svg``, and returns the
        columns that it drew, for ``<name>.tsv``."""
        with self.attempt(title):
            (svg, data), path = svg_of(draw, inches), self._unused_path(name)
            write_text(path, svg)
            self._figures.add(path)
            uri = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
            uri = uri if len(uri) <= self._room else ""
            self._room -= len(uri)
            file = path.relative_to(self.location.page.parent).as_posix()
            data_file = ""
            if self._saves_data and data is not None:
                write_text(path.with_suffix(".tsv"), table_text(data))
                self._figures.add(path.with_suffix(".tsv"))
                data_file = file.removesuffix("svg") + "tsv"
            self.add(Picture(title, caption, uri, file, inches[0] >= WIDE_FROM_INCHES, data_file))

    def _unused_path(self, name: str) -> Path:
        stem, number = re.sub(r"[^A-Za-z0-9_-]", "", name)[:200], 1
        path = self.location.figures / f"{stem}.svg"
        while path in self._figures:
            number += 1
            path = self.location.figures / f"{stem}{number}.svg"
        return path

    def write(
        self, subtitle: str, source: object, *sections: tuple[str, str, Callable[..., None]]
    ) -> list[str]:
        """Returns the ``warnings``. A section to which nothing is added is left out, and a page
        with a gap is stamped so that the next run tries again."""
        filled = []
        for name, title, add in sections:
            with self._set_apart(title) as blocks:
                add(self, source)
            filled.append(Section(name, title, blocks))
        html = _TEMPLATES.get_template("page.html").render(
            title=self.title,
            subtitle=subtitle,
            sections=[section for section in filled if section.blocks],
            stamp=f"{self._stamp}-incomplete" if self.warnings else self._stamp,
            version=__version__,
        )
        self.location.figures.mkdir(parents=True, exist_ok=True)
        write_text(self.location.page, html)
        self.location.remove_figures(keep=self._figures)
        return self.warnings
