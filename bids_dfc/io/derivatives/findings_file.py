"""``desc-findings_table.tsv``: its columns are the fields of one class, to write and to read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from bids_dfc.io.derivatives.results import result_at
from bids_dfc.io.derivatives.tsv import read_columns
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.measures import MISSING

FILE, POINTS_FILE = "desc-findings_table.tsv", "desc-points_table.tsv"
FINDING, UNCERTAIN, NULL = "finding", "uncertain", "null"


def _column(description: str) -> Any:
    return field(metadata={"Description": description})


@dataclass(frozen=True)
class Finding:
    """One family of tests. What does not apply is NaN, or empty text."""

    rank: int = _column(
        "Findings first; then by test, main families first and dynamics before levels."
    )
    test: str = _column("The test's name.")
    expression: str = _column("What it tests.")
    verdict: str = _column(
        "finding: pstudy is at most alpha. uncertain: only pfamily is. null: neither. "
        "aside: not calibrated, or only asks whether connectivity is zero."
    )
    sentence: str = _column("The result in words.")
    evidence: str = _column("Its numbers in words.")
    warnings: str = _column("What bears on it.")
    role: str = _column("main, further or aside: decided before the data are seen.")
    result: str = _column("The measure, with any seed, condition, contrast or metric.")
    session: str = _column("The session, unless sessions are paired or stacked.")
    task: str = _column("The task.")
    atlas: str = _column("The atlas; n/a for maps.")
    measure: str = _column("The measure's label in file names.")
    feature: str = _column("The feature's label in files.")
    condition: str = _column(
        "The condition, the two that are subtracted, or all for the whole run."
    )
    is_level: int = _column(
        "1 if it is about the level of connectivity, and not its variation over time."
    )
    element: str = _column("What the family is made of.")
    n_tested: int = _column("Elements in the family.")
    n_significant: int = _column("Those that pass its correction.")
    n_positive: float = _column("Of these, with a positive effect.")
    n_negative: float = _column("Of these, with a negative effect.")
    strongest: str = _column(
        "The element with the smallest p. The columns from here to pfamily are its own."
    )
    direction: str = _column("Which way its effect points.")
    n: int = _column("Rows of the model that have it.")
    effect: float = _column("Its estimate. Overstated, since it was picked as the strongest.")
    unit: str = _column("Of the effect; for a slope, per unit of the covariate.")
    ci_low: float = _column("The 95% interval of the effect, not corrected for the picking.")
    ci_high: float = _column("Its upper end.")
    d: float = _column("The effect over the residual SD, unless it is a slope.")
    eta2: float = _column("Partial eta squared.")
    t: float = _column("The effect over its standard error.")
    f: float = _column("F, for a test of three levels or more.")
    df1: float = _column("The numerator's degrees of freedom of F.")
    df: float = _column("The degrees of freedom of t, or of the denominator of F.")
    errors: str = _column("ordinary, or the kind of robust errors behind t, f and the interval.")
    p: float = _column("Parametric, two-sided and uncorrected.")
    correction: str = _column("The correction within the family.")
    pfamily: float = _column("p corrected within the family.")
    pstudy: float = _column("p corrected over all families of all tests, by weighted Bonferroni.")
    pnbs: float = _column(
        "The smallest p of a component by NBS, within the family. It makes no finding."
    )
    path: str = _column("The file with the family's p values, from the output folder.")


@dataclass(frozen=True)
class Findings:
    """``tests`` holds each test's expression, in their order; None if the model does not ask it."""

    rows: Sequence[Finding] = ()
    tests: Mapping[str, str | None] = field(default_factory=dict)
    alpha: float = 0.05

    def columns(self) -> dict[str, list[object]]:
        """With None for empty text."""
        return {
            column.name: [
                None if (cell := getattr(row, column.name)) == "" else cell for row in self.rows
            ]
            for column in fields(Finding)
        }

    def write(self, out: Writer) -> None:
        sidecar = {column.name: column.metadata for column in fields(Finding)}
        out.named(desc="findings").table("table", self.columns(), {**sidecar, "Tests": self.tests})

    @classmethod
    def read(cls, folder: Path) -> "Findings":
        """Empty for a group folder of release 0.1.0, which has no such table."""
        if not (file := result_at(folder / FILE)).path.is_file():
            return cls()
        types: dict[str, Any] = {column.name: column.type for column in fields(Finding)}
        stored = read_columns(file.path, [name for name in types if types[name] is str])
        columns = [
            ["" if cell == MISSING else types[name](cell) for cell in stored[name].tolist()]
            for name in types
        ]
        rows = [Finding(*cells) for cells in zip(*columns, strict=True)]
        return cls(rows, file.metadata["Tests"], file.metadata["Settings"]["alpha"])
