"""giga_connectome: denoised time series, without their dummy and scrubbed volumes."""

from bids_dfc.errors import DataError
from bids_dfc.io.pipelines.earlier import Earlier, Source
from bids_dfc.io.runs import History

_DUMMIES = "NumberOfVolumesDiscardedByNonsteadyStatesDetector"
_SCRUBBED = "NumberOfVolumesDiscardedByMotionScrubbing"


def read(source: Source) -> Earlier | None:
    metadata, outliers = source.metadata, source.beside("outliers")
    if not ("giga" in source.dataset.pipeline or _SCRUBBED in metadata or _DUMMIES in metadata):
        return None
    if (n_scrubbed := metadata.number(_SCRUBBED)) and outliers is None:
        raise DataError(
            f"giga_connectome scrubbed {n_scrubbed:g} volumes and does not record which, so "
            "the remaining ones cannot be placed in time.",
            "Use a strategy without scrubbing, or fMRIPrep's images with --fd-threshold, or "
            "add an _outliers.tsv with a 0 or 1 for each volume after the dummies.",
            source.data.path,
        )
    return Earlier(
        History(source.data.entities.get("desc", "unnamed")),
        source.beside("motion"),
        outliers,
        metadata.count(_DUMMIES),
        source.lost_start(),
        rows_are_volumes=True,
    )
