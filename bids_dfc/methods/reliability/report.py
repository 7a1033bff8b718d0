"""The sentences on reliability."""

from collections.abc import Iterator

from bids_dfc.reports.boilerplate.document import Methods, Reference
from bids_dfc.reports.contents import Report
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.words import span, stated

# fmt: off
SHROUT1979 = Reference(
    "Shrout, P. E. and Fleiss, J. L.", 1979,
    "Intraclass correlations: uses in assessing rater reliability",
    "Psychological Bulletin", "86", "420-428")
FINN2015 = Reference(
    "Finn, E. S. and Shen, X. and Scheinost, D. and Rosenberg, M. D. and Huang, J. and "
    "Chun, M. M. and Papademetris, X. and Constable, R. T.", 2015,
    "Functional connectome fingerprinting: identifying individuals using patterns of brain "
    "connectivity", "Nature Neuroscience", "18", "1664-1671")
# fmt: on


def _sentences(source: GroupSource, methods: Methods) -> Iterator[str]:
    if tables := source.select("table.tsv", desc="reliability"):
        what = "runs" if tables[0].metadata["Across"] == "run" else "sessions"
        yield (
            f"Reliability over {span(stated(tables, 'Repeats'))} {what} of "
            f"{span(len(own.metadata['Subjects']) for own in tables)} participants was the "
            f"intraclass correlation ICC(2,1) {methods.cite(SHROUT1979)}, with correlations as "
            "Fisher z, averaged over a feature's edges, regions or states and given with a "
            "bootstrap interval. Identification was the share of participants whose own other "
            f"repeat was their best match {methods.cite(FINN2015)}."
        )


REPORT = Report(
    group_paragraphs=[("Further group analyses", _sentences)], tables=[("reliability", "", "")]
)
