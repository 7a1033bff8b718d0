"""The tables of QC-FC, from every step's ledger."""

from bids_dfc.group.cohort import Cohort
from bids_dfc.group.results import MotionCheck
from bids_dfc.group.row_tables import RowTables
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.pipeline.steps import Work

_DESCRIPTION = (
    "QC-FC: Pearson's r over subjects between mean displacement and each edge, voxel or table row. "
    "chance_abs_r is the median |r| of independent subjects' noise. share_significant is at p up "
    "to alpha, uncorrected, and share_fdr after FDR. distance_dependence is Spearman's rho between "
    "the edges' r and their length."
)


class MotionTables(Work[Cohort]):
    def write(self, cohort: Cohort, out: Writer) -> None:
        checks = [check for ledger in cohort.earlier for check in ledger.motion]
        labels, tables = list(map(_labels, checks)), RowTables()
        blank = dict.fromkeys(key for of_check in labels for key in of_check)
        for check, of_check in zip(checks, labels, strict=True):
            place = {"ses": check.session, **check.declared.entities}
            tables.add(place, {**blank, **of_check, **check.summary})
        tables.write(out, "motion", {"Description": _DESCRIPTION, "Alpha": cohort.alpha})


def _labels(check: MotionCheck) -> dict[str, str | None]:
    labels = {"feature": check.declared.label, "of": check.of or None, "condition": check.compared}
    entities = check.declared.entities.items()
    return labels | {key: label for key, label in entities if label and key not in ("meas", "cond")}
