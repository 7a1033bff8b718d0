"""The options and features of gPPI."""

from bids_dfc.measures import ESTIMATES, Measure
from bids_dfc.settings import options_of
from bids_dfc.settings.design import Conditions
from bids_dfc.settings.option import OptionGroup, option


class GppiOptions(OptionGroup):
    """gPPI"""

    no_deconvolution: bool = option(False, "form interactions from the BOLD signal itself")


GPPI = Measure("gppi", "gPPI", "interaction coefficient", ESTIMATES, directed=True)
MODEL_OPTIONS = options_of(Conditions, GppiOptions) | {"noise_model"}
