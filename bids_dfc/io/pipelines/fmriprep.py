"""fMRIPrep and NiBabies: every volume is there, and only an ICA-AROMA image is denoised."""

from dataclasses import replace

from bids_dfc.io.pipelines.earlier import Earlier, Source, of_any_pipeline

_FIRST_WITH_START_TIME = (20, 2, 4)
_NO_START_TIME = (
    "fMRIPrep before 20.2.4 wrote no StartTime when it corrected slice timing, so events may be "
    "off by half a TR. Pass --start-time with the time of the reference slice, usually half a TR, "
    "or 0."
)


def read(source: Source) -> Earlier | None:
    dataset, is_oldest = source.dataset, source.data.name.suffix == "bold_preproc"
    if not (is_oldest or dataset.pipeline in ("fmriprep", "nibabies")):
        return None
    usual = of_any_pipeline(source)
    is_raw_signal = not (source.data.reader.has_regions or usual.history.denoising)
    is_old = dataset.pipeline == "fmriprep" and (dataset.version or (99,)) < _FIRST_WITH_START_TIME
    return replace(
        usual,
        history=replace(usual.history, needs_confounds=is_raw_signal, may_zero_volumes=False),
        start_doubt=_NO_START_TIME * (is_oldest or is_old),
        space="boldref",  # its name for a run's own space, which its file names leave out
    )
