"""The sentences on Granger causality, and its noise rate."""

from collections.abc import Iterator

from bids_dfc.reports.blocks import Check
from bids_dfc.reports.boilerplate.document import Methods
from bids_dfc.reports.boilerplate.sentences import TOLERATED
from bids_dfc.reports.contents import Report
from bids_dfc.reports.source import Source, one_per_run
from bids_dfc.reports.words import percentages


def _sentences(source: Source, methods: Methods) -> Iterator[str]:
    if "granger" in source.steps:
        yield (
            f"Bivariate Granger causality of order {source.settings['granger_order']} was computed "
            f"for the whole run and in rectangular windows {methods.cite('liao2014')}."
        )
        if source.settings.get("deconvolve") == "blind":
            yield (
                "Before that, each region's haemodynamic response was estimated from its peaks "
                "above one standard deviation, as the canonical response with its time and "
                f"dispersion derivatives, and removed by a Wiener filter {methods.cite('wu2013')}."
            )
        results = source.select("dynamics.h5", meas="granger")
        rates = [result.metadata["NominalNoiseRate"]["PhaseRandomised"] for result in results]
        if rates := [rate for rate in rates if rate is not None]:
            yield (
                "Its parametric p values are nominal: between independently phase-randomised "
                f"signals, {percentages(rates)} fell below 0.05."
            )


def _noise_rate(title: str, source: Source) -> Iterator[Check]:
    results = one_per_run(source.select("dynamics.h5", meas="granger"))
    rates = [result.metadata["NominalNoiseRate"] for result in results]
    if shares := [rate["PhaseRandomised"] for rate in rates if rate["PhaseRandomised"] is not None]:
        alpha = rates[0]["Alpha"]
        text = (
            f"Between unrelated signals with the spectra of these, the nominal p falls below "
            f"{alpha:g} for {percentages(shares)} of the pairs; {alpha:.0%} would be right."
        )
        yield Check(title, "warning" if max(shares) > TOLERATED * alpha else "ok", text)


REPORT = Report(
    paragraphs=[("Time-varying connectivity", _sentences)],
    checks=[("Granger's noise rate", _noise_rate)],
)
