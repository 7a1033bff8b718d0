"""``desc-findings_table.tsv``: its columns are the fields of one class, to write and to read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bids_dfc.io.derivatives.results import result_at
from bids_dfc.io.derivatives.typed_tables import column, read_rows, write_rows
from bids_dfc.io.derivatives.writer import Writer

FILE, POINTS_FILE = "desc-findings_table.tsv", "desc-points_table.tsv"
FINDING, UNCERTAIN, NULL = "finding", "uncertain", "null"


@dataclass(frozen=True)
class Finding:
    """One family of tests. What does not apply is NaN, or empty text."""

    rank: int = column(
        "Findings first; then by test, main families first and dynamics before levels."
    )
    test: str = column("The test's name.")
    expression: str = column("What it tests.")
    verdict: str = column(
        "finding: pstudy is at most alpha. uncertain: only pfamily is. null: neither. "
        "aside: not calibrated, or only asks whether connectivity is zero."
    )
    sentence: str = column("The result in words.")
    evidence: str = column("Its numbers in words.")
    warnings: str = column("What bears on it.")
    role: str = column("main, further or aside: decided before the data are seen.")
    result: str = column("The measure, with any seed, condition, contrast or metric.")
    session: str = column("The session, unless sessions are paired or stacked.")
    task: str = column("The task.")
    atlas: str = column("The atlas; n/a for maps.")
    measure: str = column("The measure's label in file names.")
    feature: str = column("The feature's label in files.")
    condition: str = column("The condition, the two that are subtracted, or all for the whole run.")
    is_level: int = column(
        "1 if it is about the level of connectivity, and not its variation over time."
    )
    element: str = column("What the family is made of.")
    n_tested: int = column("Elements in the family.")
    n_significant: int = column("Those that pass its correction.")
    n_positive: float = column("Of these, with a positive effect.")
    n_negative: float = column("Of these, with a negative effect.")
    strongest: str = column(
        "The element with the smallest p. The columns from here to pfamily are its own."
    )
    direction: str = column("Which way its effect points.")
    n: int = column("Rows of the model that have it.")
    effect: float = column("Its estimate. Overstated, since it was picked as the strongest.")
    unit: str = column("Of the effect; for a slope, per unit of the covariate.")
    ci_low: float = column("The 95% interval of the effect, not corrected for the picking.")
    ci_high: float = column("Its upper end.")
    d: float = column("The effect over the residual SD, unless it is a slope.")
    eta2: float = column("Partial eta squared.")
    t: float = column("The effect over its standard error.")
    f: float = column("F, for a test of three levels or more.")
    df1: float = column("The numerator's degrees of freedom of F.")
    df: float = column("The degrees of freedom of t, or of the denominator of F.")
    errors: str = column("ordinary, or the kind of robust errors behind t, f and the interval.")
    p: float = column("Parametric, two-sided and uncorrected.")
    correction: str = column("The correction within the family.")
    pfamily: float = column("p corrected within the family.")
    pstudy: float = column("p corrected over all families of all tests, by weighted Bonferroni.")
    pnbs: float = column(
        "The smallest p of a component by NBS, within the family. It makes no finding."
    )
    path: str = column("The file with the family's p values, from the output folder.")


@dataclass(frozen=True)
class Findings:
    """``tests`` holds each test's expression, in their order; None if the model does not ask it.

    ``headlines`` holds, by the rank of a finding, those of the others that tell the same effect.
    """

    rows: Sequence[Finding] = ()
    tests: Mapping[str, str | None] = field(default_factory=dict)
    alpha: float = 0.05
    headlines: Mapping[int, Sequence[int]] = field(default_factory=dict)

    def write(self, out: Writer) -> None:
        headlines = {str(rank): others for rank, others in self.headlines.items()}
        sidecar = {"Tests": self.tests, "Headlines": headlines}
        write_rows(out.named(desc="findings"), Finding, self.rows, sidecar)

    @classmethod
    def read(cls, folder: Path) -> "Findings":
        """Empty for a group folder without the table: one of a plan alone, or of release 0.1.0."""
        if not (file := result_at(folder / FILE)).path.is_file():
            return cls()
        sidecar = file.metadata
        headlines = {int(rank): others for rank, others in sidecar.get("Headlines", {}).items()}
        return cls(
            read_rows(file.path, Finding), sidecar["Tests"], sidecar["Settings"]["alpha"], headlines
        )
