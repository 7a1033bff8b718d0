"""The sentences on multilayer communities."""

from collections.abc import Iterator

from bids_dfc.reports.boilerplate.document import Methods, Reference
from bids_dfc.reports.contents import Report
from bids_dfc.reports.source import Source
from bids_dfc.reports.words import span, stated

# fmt: off
BASSETT2011 = Reference(
    "Bassett, D. S. and Wymbs, N. F. and Porter, M. A. and Mucha, P. J. and Carlson, J. M. and "
    "Grafton, S. T.", 2011, "Dynamic reconfiguration of human brain networks during learning",
    "Proceedings of the National Academy of Sciences", "108", "7641-7646",
    "10.1073/pnas.1018985108")
BASSETT2015 = Reference(
    "Bassett, D. S. and Yang, M. and Wymbs, N. F. and Grafton, S. T.", 2015,
    "Learning-induced autonomy of sensorimotor systems",
    "Nature Neuroscience", "18", "744-751", "10.1038/nn.3993")
MUCHA2010 = Reference(
    "Mucha, P. J. and Richardson, T. and Macon, K. and Porter, M. A. and Onnela, J.-P.", 2010,
    "Community structure in time-dependent, multiscale, and multiplex networks",
    "Science", "328", "876-878", "10.1126/science.1184819")
# fmt: on


def _sentences(source: Source, methods: Methods) -> Iterator[str]:
    if results := source.select("communities.tsv"):
        settings = source.settings
        yield (
            f"Communities were found by multilayer modularity {methods.cite(MUCHA2010)} on the "
            f"positive correlations in non-overlapping windows of "
            f"{span(stated(results, 'LayerSeconds'))} s, with gamma = "
            f"{settings['multilayer_gamma']:g} and omega = {settings['multilayer_omega']:g}. "
            "Flexibility, promiscuity, allegiance, recruitment and integration "
            f"{methods.cite(BASSETT2011, BASSETT2015)} were averaged over "
            f"{settings['multilayer_repeats']} search{'es' * (settings['multilayer_repeats'] > 1)}."
        )
        if any(counts := stated(results, "Surrogates")):
            yield f"Flexibility was compared with that of {span(counts)} stationary surrogates."


REPORT = Report(
    paragraphs=[("Temporal networks", _sentences)],
    tables=[
        ("networkmeans", "Means over each network's regions", ""),
        ("networkpairs", "Allegiance by pair of networks", ""),
        ("excess", "Flexibility less that of stationary surrogates", ""),
    ],
)
