"""C-PAC: each set of nuisance regressors is a ``reg-`` of its own, and ``reg-Off`` has none."""

from dataclasses import replace
from pathlib import Path

from bids_dfc.io.pipelines.earlier import Earlier, Source, of_any_pipeline
from bids_dfc.io.pipelines.versions import Versions
from bids_dfc.io.runs import History

VERSIONS = Versions("C-PAC", (1, 8), (1, 8))
_DISPLACEMENT_FILES = (
    ("motion", ".tsv", {"desc": None}),  # from 1.8.6; desc-summary has one row
    ("", ".1D", {"framewise": "displacement-power"}),  # up to 1.8.5
    ("motion", ".1D", {"desc": "FDPower"}),  # as Reproducible Brain Charts renames it
)
_UNKNOWN_START = (
    "C-PAC does not record how many leading volumes it dropped. If it dropped any, events are "
    "off: pass --start-time with the time of the first remaining volume, or 0."
)
_MAY_HAVE_CUT = (
    "No file of framewise displacement lies beside this run, so it cannot be told whether C-PAC "
    "removed censored volumes. If it did, windows span the cuts: restore its _motion.tsv."
)


def read(source: Source) -> Earlier | None:
    steps, regressors = source.metadata.get("CpacProvenance"), source.data.entities.get("reg")
    if not (steps or regressors or source.dataset.pipeline in ("c-pac", "cpac")):
        return None
    usual = of_any_pipeline(source)
    confounds = usual.confounds or _displacement_file(source)
    if regressors not in (None, "Off"):
        denoising = regressors
    elif "aroma" in str(steps).lower():
        denoising = "ICA-AROMA"
    elif regressors is None and "nuisance_regression" in str(steps):
        denoising = "unnamed"
    else:
        denoising = usual.history.denoising
    warnings = list(VERSIONS.doubts(source.version_of("pac")))
    if denoising and not (confounds or usual.outliers):
        warnings.append(_MAY_HAVE_CUT)
    if not denoising and (steps or regressors):
        warnings += source.not_denoised("C-PAC")
    return replace(
        usual,
        history=History(denoising or ""),
        confounds=confounds,
        start_doubt=_UNKNOWN_START,
        rows_are_volumes=source.data.name.extension == ".1D",
        warnings=tuple(warnings),
    )


def _displacement_file(source: Source) -> Path | None:
    """Where regression is forked on and off, the motion of every fork is named reg-Off."""
    for suffix, extension, entities in _DISPLACEMENT_FILES:
        for file in source.dataset.listing.beside(source.data, suffix, extension, "reg", "space"):
            if all(file.entities.get(key) == value for key, value in entities.items()):
                return file.path
    return None
