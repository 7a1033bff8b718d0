"""The sentences on multilayer communities."""

from collections.abc import Iterator

from bids_dfc.reports.boilerplate.document import Methods
from bids_dfc.reports.contents import Report
from bids_dfc.reports.source import Source
from bids_dfc.reports.words import span, stated


def _sentences(source: Source, methods: Methods) -> Iterator[str]:
    if results := source.select("communities.tsv"):
        settings, repeats = source.settings, source.settings["multilayer_repeats"]
        yield (
            f"Communities were found by multilayer modularity {methods.cite('mucha2010')} on the "
            f"positive correlations in non-overlapping windows of "
            f"{span(stated(results, 'LayerSeconds'))} s, with gamma = "
            f"{settings['multilayer_gamma']:g} and omega = {settings['multilayer_omega']:g}. "
            "Flexibility, promiscuity, allegiance, recruitment and integration "
            f"{methods.cite('bassett2011', 'bassett2015')} were averaged over "
            f"{repeats} {'searches' if repeats > 1 else 'search'}."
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
