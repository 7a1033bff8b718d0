"""C-PAC: each set of nuisance regressors is a ``reg-`` of its own."""

from dataclasses import replace

from bids_dfc.io.pipelines.earlier import Earlier, Source, of_any_pipeline
from bids_dfc.io.runs import History

_UNKNOWN_START = (
    "C-PAC does not record how many leading volumes it dropped. If it dropped any, events are "
    "off: pass --start-time with the time of the first remaining volume, or 0."
)


def read(source: Source) -> Earlier | None:
    steps, regressors = source.metadata.get("CpacProvenance"), source.data.entities.get("reg")
    if not (steps or regressors or source.dataset.pipeline in ("c-pac", "cpac")):
        return None
    usual = of_any_pipeline(source)
    unnamed = "unnamed" if "nuisance_regression" in str(steps) else usual.history.denoising
    return replace(
        usual,
        history=History(regressors or unnamed),
        confounds=usual.confounds or source.beside("motion", ".1D", "FDPower"),
        start_doubt=_UNKNOWN_START * source.has_events,
        rows_are_volumes=source.data.name.extension == ".1D",
    )
