"""What is measured of the regions' phases."""

from bids_dfc.measures import NETWORK, Feature, Measure, Table, summaries

_SYNCHRONY = Table(
    "synchrony",
    keys=("network", "condition"),
    values={name: Feature(name) for name in ("synchrony", "metastability")},
    elements=(NETWORK,),
)
PHASE = Measure(
    "phase",
    "Phase coherence",
    "cosine of the phase difference",
    summaries(zero_is_null=True) | {"synchrony": _SYNCHRONY},
    windowed=False,
)
