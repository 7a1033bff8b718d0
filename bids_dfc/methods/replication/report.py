"""The sentences on replication."""

from collections.abc import Iterator

from bids_dfc.reports.boilerplate.document import Methods
from bids_dfc.reports.boilerplate.sentences import OPTIMISTIC, if_table, other_study_sentences
from bids_dfc.reports.contents import Report
from bids_dfc.reports.group.source import GroupSource

_SENTENCE = "Overlap with another set of edges was tested by shuffling"


def _differences(source: GroupSource, methods: Methods) -> Iterator[str]:
    return other_study_sentences(source.select("table.tsv", desc="replication"))


REPORT = Report(
    group_paragraphs=[
        if_table("replication", _SENTENCE, "jones2024"),
        ("Further group analyses", _differences),
    ],
    tables=[("replication", "Replication of significant edges", OPTIMISTIC)],
)
