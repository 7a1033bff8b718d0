"""fMRIPrep and NiBabies: every volume is there, and only an ICA-AROMA image is denoised."""

from dataclasses import replace

from bids_dfc.io.discovery.timing import start_time_doubts
from bids_dfc.io.pipelines.earlier import Earlier, Source, of_any_pipeline
from bids_dfc.io.pipelines.versions import Versions

VERSIONS = Versions("fMRIPrep", (1, 0), (25, 2), {"StartTime": (20, 2, 4)})
INFANT_VERSIONS = Versions("NiBabies", (21, 0), (25, 2), {"StartTime": (21, 0)})
_NO_START_TIME = (
    "fMRIPrep before 20.2.4 wrote no StartTime when it corrected slice timing, so events may be "
    "off by half a TR. Pass --start-time with the time of the reference slice, usually half a TR, "
    "or 0."
)


def read(source: Source) -> Earlier | None:
    dataset, is_oldest = source.dataset, source.data.name.suffix == "bold_preproc"
    if not (is_oldest or dataset.pipeline in ("fmriprep", "nibabies")):
        return None
    versions = INFANT_VERSIONS if dataset.pipeline == "nibabies" else VERSIONS
    usual = of_any_pipeline(source)
    is_raw_signal = not (source.data.reader.has_regions or usual.history.denoising)
    warnings = list(versions.doubts(dataset.version))
    lacks_start = is_oldest or versions.lacks("StartTime", dataset.version)
    if lacks_start and source.settings.timing.start_time is None:
        warnings += start_time_doubts(source.metadata, _NO_START_TIME)
    return replace(
        usual,
        history=replace(usual.history, needs_confounds=is_raw_signal, may_zero_volumes=False),
        space="boldref",  # its name for a run's own space, which its file names leave out
        warnings=tuple(warnings),
    )
