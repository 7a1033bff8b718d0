"""giga_connectome: denoised time series, without their dummy and scrubbed volumes."""

import re

from bids_dfc.errors import DataError
from bids_dfc.io.pipelines.earlier import LOST_START, Earlier, Source
from bids_dfc.io.pipelines.versions import Versions
from bids_dfc.io.runs import History

VERSIONS = Versions("giga_connectome", (0, 5), (0, 6), {"shortens names": (0, 6)})
_DUMMIES = "NumberOfVolumesDiscardedByNonsteadyStatesDetector"
_SCRUBBED = "NumberOfVolumesDiscardedByMotionScrubbing"
_PRESET_WITHOUT_SCRUBBING = re.compile(r"(Simple(\+gsr)?|Acompcor50|Icaaroma)$")
_MAY_HAVE_SCRUBBED = (
    "giga_connectome does not record whether this strategy scrubbed volumes. If it did, windows "
    "span the cuts: add an _outliers.tsv with a 0 or 1 for each volume after the dummies."
)


def read(source: Source) -> Earlier | None:
    metadata, outliers = source.metadata, source.beside("outliers")
    if not ("giga" in source.dataset.pipeline or _SCRUBBED in metadata or _DUMMIES in metadata):
        return None
    version, strategy = source.version_of("giga"), source.data.entities.get("desc", "unnamed")
    warnings = VERSIONS.doubts(version)
    if outliers is None:
        warnings += _check_scrubbing(source, strategy)
    has_full_name = VERSIONS.lacks("shortens names", version)
    return Earlier(
        History(strategy),
        source.beside("motion"),
        outliers,
        metadata.count(_DUMMIES),
        LOST_START,
        rows_are_volumes=True,
        lost_entities=() if has_full_name else ("acq", "ce", "rec", "dir"),
        warnings=warnings,
    )


def _check_scrubbing(source: Source, strategy: str) -> tuple[str, ...]:
    """Before 0.6 there is no count, and only the strategy's name tells."""
    n_scrubbed = source.metadata.number(_SCRUBBED)
    if n_scrubbed == 0 or (n_scrubbed is None and _PRESET_WITHOUT_SCRUBBING.search(strategy)):
        return ()
    if n_scrubbed is None and "scrub" not in strategy.lower():
        return (_MAY_HAVE_SCRUBBED,)
    volumes = f"{n_scrubbed:g} volumes" if n_scrubbed else "any volumes of high motion"
    raise DataError(
        f"giga_connectome scrubbed {volumes} and does not record which, so the remaining ones "
        "cannot be placed in time.",
        "Use a strategy without scrubbing, or fMRIPrep's images with --fd-threshold, or add an "
        "_outliers.tsv with a 0 or 1 for each volume after the dummies.",
        source.data.path,
    )
