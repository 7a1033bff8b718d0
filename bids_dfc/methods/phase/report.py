"""The sentences on phase coherence and metastability."""

from collections.abc import Iterator

from bids_dfc.reports.boilerplate.document import Methods, Reference
from bids_dfc.reports.boilerplate.references import CABRAL2017
from bids_dfc.reports.contents import Report
from bids_dfc.reports.source import Source
from bids_dfc.signals.phases import MARGIN_S

# fmt: off
SHANAHAN2010 = Reference(
    "Shanahan, M.", 2010,
    "Metastable chimera states in community-structured oscillator networks",
    "Chaos", "20", "013108", "10.1063/1.3305451")
# fmt: on
_CAUTION = (
    "Stationary noise has a metastability too, which depends on its correlations and on the "
    "number of regions."
)


def _sentences(source: Source, methods: Methods) -> Iterator[str]:
    if "phase" in source.steps:
        yield (
            "Phase coherence at each volume was the cosine of the difference between two regions' "
            f"Hilbert phases {methods.cite(CABRAL2017)}. Censored volumes were interpolated for "
            f"the transform and then left out, as were {MARGIN_S:g} s at each end of a run and, up "
            "to that, half the length of a gap on each side of it."
        )
    if "phase_synchrony" in source.steps:
        yield (
            "Synchrony and metastability were the mean and the standard deviation over time of the "
            f"Kuramoto order parameter {methods.cite(SHANAHAN2010)}."
        )


REPORT = Report(
    paragraphs=[("Time-varying connectivity", _sentences)],
    tables=[("synchrony", "Synchrony and metastability", _CAUTION)],
)
