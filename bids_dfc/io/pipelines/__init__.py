"""One reader for each pipeline. Nothing beyond discovery knows a pipeline's name."""

from bids_dfc.errors import Message
from bids_dfc.io.discovery.dataset import Dataset
from bids_dfc.io.discovery.listing import File
from bids_dfc.io.pipelines import abcd, cpac, fmriprep, giga, halfpipe, xcpd
from bids_dfc.io.pipelines.earlier import Earlier, Source, of_any_pipeline

_READERS = (giga.read, xcpd.read, halfpipe.read, cpac.read, abcd.read, fmriprep.read)


def read_earlier(source: Source) -> Earlier:
    """By the first reader that knows the file for its pipeline's."""
    return next(filter(None, (read(source) for read in _READERS)), None) or of_any_pipeline(source)


def single_runs(
    dataset: Dataset, files: list[File]
) -> tuple[list[File], list[tuple[File, Message]]]:
    """One subject's data files, with those that join several runs split or left out."""
    files, problems = xcpd.without_joins(dataset, files)
    return [part for file in files for part in abcd.split(dataset, file)], problems
