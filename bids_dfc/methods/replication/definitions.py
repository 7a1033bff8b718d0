"""The options of replication."""

from pathlib import Path

from bids_dfc.settings import values as v
from bids_dfc.settings.option import OptionGroup, option


class ReplicationOptions(OptionGroup):
    """Replication"""

    level = "group"
    replicate_with: Path | None = option(
        None, "another output folder whose group results to compare", v.existing_folder, "DIR"
    )
    edge_mask: Path | None = option(
        None, "a region x region table of -1, 0 and 1 to compare with", v.existing_file, "TSV"
    )
