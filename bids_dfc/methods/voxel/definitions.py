"""The options and the kinds of voxel-to-voxel maps."""

from bids_dfc.methods.maps.definitions import MapKind
from bids_dfc.settings import values as v
from bids_dfc.settings.option import OptionGroup, option


class VoxelOptions(OptionGroup):
    """Voxel-to-voxel maps"""

    voxel_p: float | None = option(
        None, "p below which two voxels are connected (default: Bonferroni 0.05)", v.fraction, "P"
    )
    voxel_threshold: str = option(
        "nominal",
        "take p from theory for white signals, or from phase-randomised ones",
        choices=("nominal", "calibrated"),
    )


def _kinds(*rows: tuple[str, str, str, str]) -> tuple[MapKind, ...]:
    return tuple(MapKind(desc, text, name, unit) for desc, name, unit, text in rows)


# fmt: off
VOXEL_KINDS = {
    "correlation": _kinds(
        ("degreePos", "positive degree", "voxels",
         "Number of voxels correlated positively past the threshold."),
        ("degreeAbs", "absolute degree", "voxels",
         "Number of voxels correlated past the threshold, of either sign."),
        ("strengthPos", "positive strength", "summed Fisher z",
         "Sum of Fisher z over the positive correlations past the threshold."),
        ("strengthAbs", "absolute strength", "summed |Fisher z|",
         "Sum of absolute Fisher z over the correlations past the threshold."),
    ),
    "fls": _kinds(
        ("strength", "strength", "summed |coefficient|",
         "Sum of the absolute FLS coefficients of all voxels on this one."),
    ),
    "granger": _kinds(
        ("densityIn", "incoming density", "voxels",
         "Number of voxels whose Granger index into this one is past the threshold."),
        ("strengthIn", "incoming strength", "summed index",
         "Sum of the Granger indices into this voxel that are past the threshold."),
        ("densityOut", "outgoing density", "voxels",
         "Number of voxels to which this one's Granger index is past the threshold."),
        ("strengthOut", "outgoing strength", "summed index",
         "Sum of the Granger indices out of this voxel that are past the threshold."),
    ),
}
"""In the order in which the library returns them."""
# fmt: on
