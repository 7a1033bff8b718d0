"""The sentence on replication."""

from bids_dfc.reports.boilerplate.sentences import OPTIMISTIC, if_table
from bids_dfc.reports.contents import Report

_SENTENCE = "Overlap with another set of edges was tested by shuffling"
REPORT = Report(
    group_paragraphs=[if_table("replication", _SENTENCE, "jones2024")],
    tables=[("replication", "Replication of significant edges", OPTIMISTIC)],
)
