"""The option of reliability."""

from bids_dfc.settings.option import OptionGroup, option


class ReliabilityOptions(OptionGroup):
    """Reliability"""

    level = "group"
    reliability: str | None = option(
        None,
        "the ICC of every feature, and identification of subjects, over their runs or sessions",
        choices=("run", "ses"),
    )
