"""The sentences on phase coherence and metastability."""

from collections.abc import Iterator

from bids_dfc.reports.boilerplate.document import Methods
from bids_dfc.reports.contents import Report
from bids_dfc.reports.source import Source
from bids_dfc.signals.phases import MARGIN_S

_CAUTION = (
    "Stationary noise has a metastability too, which depends on its correlations and on the "
    "number of regions."
)


def _sentences(source: Source, methods: Methods) -> Iterator[str]:
    if "phase" in source.steps:
        yield (
            "Phase coherence at each volume was the cosine of the difference between two regions' "
            f"Hilbert phases {methods.cite('cabral2017')}. Censored volumes were interpolated for "
            f"the transform and then left out, as were {MARGIN_S:g} s at each end of a run and, up "
            "to that, half the length of a gap on each side of it."
        )
    if "phase_synchrony" in source.steps:
        yield (
            "Synchrony and metastability were the mean and the standard deviation over time of the "
            f"Kuramoto order parameter {methods.cite('shanahan2010')}."
        )


REPORT = Report(
    paragraphs=[("Time-varying connectivity", _sentences)],
    tables=[("synchrony", "Synchrony and metastability", _CAUTION)],
)
