"""HALFpipe: features and ``setting-`` images, whose sidecar says what was done to them.

Its own confounds table went through the denoising too, so it tells nothing of motion.
"""

from typing import Any

from bids_dfc.io.discovery.content import stored_volumes
from bids_dfc.io.discovery.dataset import Version, parse_version
from bids_dfc.io.discovery.timing import pass_band
from bids_dfc.io.images.spaces import SOME_MNI
from bids_dfc.io.pipelines.earlier import LOST_START, Earlier, Source
from bids_dfc.io.pipelines.versions import Versions
from bids_dfc.io.runs import History

VERSIONS = Versions("HALFpipe", (1, 2), (1, 3), {"drops dummy scans": (1, 2, 3)})
_SPIKE = "motion_outlier"
_ADD_OUTLIERS = (
    "so they count as data. Add an _outliers.tsv with a 0 or 1 for each volume, or use a setting "
    "without scrubbing."
)


def read(source: Source) -> Earlier | None:
    entities, metadata = source.data.entities, source.metadata
    name = entities.get("feature") or entities.get("setting")
    if not (name or "Setting" in metadata):
        return None
    if "SamplingFrequency" in metadata and "RepetitionTime" not in metadata:  # it is in seconds
        metadata["RepetitionTime"] = metadata["SamplingFrequency"]
        metadata.sources["RepetitionTime"] = metadata.sources["SamplingFrequency"]
    version = parse_version(metadata.get("HALFpipeVersion")) or source.version_of("halfpipe")
    setting, outliers = metadata.section("Setting"), source.beside("outliers")
    warnings = list(VERSIONS.doubts(version))
    if outliers is None:
        warnings += _scrubbing_doubts(source, setting)
    denoising = name or "unnamed"
    if setting and not (setting.get("ICAAROMA") or setting.get("ConfoundsRemoval")):
        denoising = ""
        warnings += source.not_denoised(f"HALFpipe's {name or 'setting'}")
    n_dropped, n_dummies = _dummy_scans(source, version)
    band = metadata.section("Setting", "BandpassFilter")
    return Earlier(
        History(
            denoising,
            may_zero_volumes=False,
            n_dummies=n_dummies,
            band_hz=pass_band(band.get("Low"), band.get("High")),
        ),
        outliers=outliers,
        n_dropped=n_dropped,
        start_doubt=LOST_START,
        space="T1w" if setting.get("Space") == "native" else SOME_MNI,
        rows_are_volumes=True,
        warnings=tuple(warnings),
    )


def _dummy_scans(source: Source, version: Version | None) -> tuple[int | None, int]:
    """How many were dropped, and how many are still there. NumberOfVolumes is the raw run's."""
    count = source.metadata.count("DummyScans")
    if not count:
        return count, 0
    if n_acquired := source.metadata.count("NumberOfVolumes"):
        n_dropped = n_acquired - stored_volumes(source.data)
    else:
        n_dropped = 0 if VERSIONS.lacks("drops dummy scans", version) else count
    if n_dropped not in (0, count):
        return None, 0
    return n_dropped, count - n_dropped


def _scrubbing_doubts(source: Source, setting: dict[str, Any]) -> list[str]:
    """Only from 1.3 does the sidecar list the regressors that the setting's patterns matched."""
    if n_spikes := str(source.metadata.get("ConfoundRegressors")).count(_SPIKE):
        return [
            f"HALFpipe flattened {n_spikes} volumes with spike regressors and does not record "
            f"which, {_ADD_OUTLIERS}"
        ]
    if _SPIKE in str(setting.get("ConfoundsRemoval")) and not source.metadata.get(
        "ConfoundRegressors"
    ):
        return [
            "HALFpipe flattened any volumes of high motion with spike regressors and does not "
            f"record which, {_ADD_OUTLIERS}"
        ]
    return []
