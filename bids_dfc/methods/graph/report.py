"""The sentences on graph metrics and their tests."""

from collections.abc import Iterator

import numpy as np

from bids_dfc.networks.names import NORMALIZED_METRICS
from bids_dfc.reports.boilerplate.document import Methods
from bids_dfc.reports.contents import Report
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.source import Source
from bids_dfc.reports.words import listed, metric_name

_THRESHOLD_RULES = {
    "absolute": "keeping edges at or above a value of",
    "relative": "keeping edges at or above the strongest edge times",
    "cost": "keeping the strongest edges up to a density of",
}


def _sentences(source: Source, methods: Methods) -> Iterator[str]:
    settings = source.settings
    if "threshold_method" not in settings:
        return
    levels, metrics = settings["thresholds"], settings["metrics"]
    steps = np.diff(levels)
    described = listed(f"{level:g}" for level in levels)
    if len(levels) > 3 and np.allclose(steps, steps[0]):
        described = f"{levels[0]:g} to {levels[-1]:g} in steps of {steps[0]:.4g}"
    values = "absolute values" if settings["absolute_values"] else "signed values"
    rule = _THRESHOLD_RULES[settings["threshold_method"]]
    yield f"Each frame's {values} were thresholded by {rule} {described} {methods.cite('cao2022')}."
    names = listed(metric_name(name).lower() for name in metrics)
    yield f"On these graphs we computed {names} {methods.cite('rubinov2010')}."
    if set(metrics) & set(NORMALIZED_METRICS):
        kept = "degrees" if settings["null_graphs"] == "rewired" else "numbers of nodes and edges"
        yield (
            f"Normalised metrics are relative to the mean of {settings['random_graphs']} random "
            f"graphs with the same {kept}."
        )
        if settings["null_graphs"] == "expected":
            yield "For clustering, the exact mean over all such graphs was used."
    yield (
        "Means and variances over frames were taken at each threshold, and averaged over the "
        "thresholds at which the metric was defined."
    )


def _tests(source: GroupSource, methods: Methods) -> Iterator[str]:
    if source.select("graph.tsv", desc="thresholds"):
        yield "Graph metrics were compared over the thresholds at which all runs had them."
    tables = [t.path.read_text(encoding="utf-8") for t in source.select("graph.tsv", desc="tests")]
    if any("variance_beyond_level" in table for table in tables):
        yield (
            "Each graph metric's variance in the windows where a condition's modelled response had "
            "settled was compared by a paired t test with that in time shifts of those windows to "
            "any settled ones, after regressing out the conditions' window-averaged responses. "
            "Where there were other conditions, it also had to differ from shifts to windows "
            "without them, and the larger p value was taken."
        )
    if any("variance_vs_shifted" in table for table in tables):
        yield (
            "Variance during a condition was compared with its mean under all circular shifts of "
            "the condition's mask, which also responds to a change of level, and with that of the "
            f"whole run {methods.cite('cao2022')}, which overlapping windows bias. Tests of graph "
            f"metrics were corrected by the false discovery rate {methods.cite('benjamini1995')}."
        )


REPORT = Report(
    paragraphs=[("Graph metrics", _sentences)], group_paragraphs=[("Group statistics", _tests)]
)
