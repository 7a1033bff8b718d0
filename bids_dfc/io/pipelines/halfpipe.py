"""HALFpipe: denoised features and ``setting-`` images, without their dummy scans.

Its own confounds table went through the denoising too, so it tells nothing of motion.
"""

from bids_dfc.io.images.spaces import SOME_MNI
from bids_dfc.io.pipelines.earlier import Earlier, Source
from bids_dfc.io.runs import History


def read(source: Source) -> Earlier | None:
    entities, metadata = source.data.entities, source.metadata
    name = entities.get("feature") or entities.get("setting")
    if not (name or "Setting" in metadata):
        return None
    if "SamplingFrequency" in metadata and "RepetitionTime" not in metadata:  # it is in seconds
        metadata["RepetitionTime"] = metadata["SamplingFrequency"]
        metadata.sources["RepetitionTime"] = metadata.sources["SamplingFrequency"]
    outliers = source.beside("outliers")
    n_spikes = str(metadata.get("ConfoundRegressors")).count("motion_outlier")
    doubt = (
        f"HALFpipe flattened {n_spikes} volumes with spike regressors and does not record which, "
        "so they count as data. Add an _outliers.tsv with a 0 or 1 for each volume, or use a "
        "setting without scrubbing."
    )
    return Earlier(
        History(name or "unnamed", may_zero_volumes=False),
        None,
        outliers,
        metadata.count("DummyScans"),
        source.lost_start(),
        SOME_MNI,
        rows_are_volumes=True,
        warnings=(doubt,) * bool(n_spikes and not outliers),
    )
