"""The sentences on gPPI."""

from collections.abc import Iterator

from bids_dfc.reports.boilerplate.document import Methods, Reference
from bids_dfc.reports.boilerplate.sentences import contrasts_sentence
from bids_dfc.reports.contents import Report
from bids_dfc.reports.source import Source

# fmt: off
MCLAREN2012 = Reference(
    "McLaren, D. G. and Ries, M. L. and Xu, G. and Johnson, S. C.", 2012,
    "A generalized form of context-dependent psychophysiological interactions (gPPI): a "
    "comparison to standard approaches",
    "NeuroImage", "61", "1277-1286", "10.1016/j.neuroimage.2012.03.068")
# fmt: on


def _sentences(source: Source, methods: Methods) -> Iterator[str]:
    settings = source.settings
    if "no_deconvolution" not in settings:
        return
    signal = "BOLD" if settings["no_deconvolution"] else "deconvolved"
    whitened = ", after AR(1) prewhitening" * (settings["noise_model"] == "ar1")
    yield (
        f"Generalised psychophysiological interactions {methods.cite(MCLAREN2012)} were "
        f"estimated between all ordered pairs of regions from the seed's {signal} signal{whitened}."
    )
    if "gppi" in source.steps:
        yield contrasts_sentence(source)


REPORT = Report(paragraphs=[("Psychophysiological interactions", _sentences)])
