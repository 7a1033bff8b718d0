"""The option and the features of FCD."""

from bids_dfc.measures import VARIABILITY, Feature, Measure, Table, summaries
from bids_dfc.settings.option import OptionGroup, option


class FcdOptions(OptionGroup):
    """Functional connectivity dynamics"""

    fcd_of: str = option("window", "the estimator whose frames are compared", metavar="NAME")


_VALUES = {name: summaries()[name] for name in ("mean", "variance")} | {"speed": Feature("speed")}
_FEATURES = {"fcd": Table("FCD", keys=("condition",), values=_VALUES), "variability": VARIABILITY}
FCD = Measure("fcd", "Functional connectivity dynamics", "r between frames", _FEATURES)
