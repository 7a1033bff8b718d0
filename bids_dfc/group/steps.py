"""The steps that every study gets: its checks, the tests of all stored features, the findings."""

from bids_dfc.group.checks.comparability import Comparability
from bids_dfc.group.checks.inclusion import Inclusion
from bids_dfc.group.checks.motion import MotionTables
from bids_dfc.group.cohort import Cohort
from bids_dfc.group.feature_tests import MatrixTests, TableTests
from bids_dfc.group.findings import StudyFindings
from bids_dfc.group.stored_features import RELMAT, stored_tables
from bids_dfc.pipeline.steps import Need, Step

FINDINGS = Step("findings", StudyFindings, makes=["table.tsv"], quick=True, is_last=True)


def matrix_tests(measure: str) -> Step:
    needs, makes = [Need(RELMAT, measure)], [RELMAT, "table.tsv"]
    return Step(f"{measure}_edge_tests", MatrixTests, needs, makes, threaded=True)


def shared_steps(cohort: Cohort) -> list[Step]:
    everything, makes = list(map(Need, cohort.results.endings())), ["table.tsv"]
    steps = [
        Step("comparability", Comparability, everything, makes),
        Step("participants", Inclusion, everything, makes, {"participant_label"}, is_last=True),
        Step("motion", MotionTables, makes=makes, is_last=True),
        *map(matrix_tests, cohort.results.measures(RELMAT)),
    ]
    for table, (first, *_) in stored_tables(cohort):
        if not table.over_thresholds:  # those have further tests, and their method's own step
            measure, suffix = first.entities["meas"], first.ending.removesuffix(".tsv")
            needs = [Need(first.ending, measure)]
            steps.append(Step(f"{measure}_{suffix}_tests", TableTests, needs, makes, threaded=True))
    return steps
