"""Matches sidecars, confounds, events and mask to the data of one run, and sets its clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.access import check_fetched, is_there
from bids_dfc.io.confounds import check_confounds
from bids_dfc.io.confounds.columns import read_confounds
from bids_dfc.io.discovery import timing
from bids_dfc.io.discovery.content import read_series_content
from bids_dfc.io.discovery.dataset import Dataset
from bids_dfc.io.discovery.listing import File
from bids_dfc.io.events import check_table
from bids_dfc.io.images.header import read_header
from bids_dfc.io.images.spaces import SOME_MNI
from bids_dfc.io.pipelines import Earlier, Source, read_earlier
from bids_dfc.io.readers.dense import ImageReader
from bids_dfc.io.runs import Content, Run
from bids_dfc.io.series.layout import Hints
from bids_dfc.settings import Settings
from bids_dfc.settings.patterns import ENTITIES
from bids_dfc.signals.clock import Clock

_ANY_TR_S = 1.0
"""Stands in for an unknown one, while the rest of the run is checked."""


class Faults(DataError):
    """All that can be known to be wrong with one run. As an error, it is the first."""

    def __init__(self, errors: list[DataError]):
        super().__init__(errors[0].cause, errors[0].remedy, errors[0].path)
        self.errors = errors


def describe_run(
    dataset: Dataset, rendering: dict[str, File], settings: Settings, wants_voxels: bool
) -> Run:
    data, errors = next(iter(rendering.values())), []

    @contextmanager
    def checked() -> Iterator[None]:
        try:
            yield
        except DataError as error:
            errors.append(error)

    own, raw = timing.own_metadata(dataset, data), timing.raw_metadata(dataset, data)
    events, tr_s, warnings = None, _ANY_TR_S, list[str]()
    with checked():
        events = _events(dataset, data)
    earlier = read_earlier(Source(dataset, data, own, events is not None, settings))
    with checked():
        tr_s, warnings = timing.repetition_time(data, own, raw, settings.timing.tr)
    start_s = settings.timing.start_time
    if start_s is None:
        start_s = (own.number("StartTime") or 0.0) + (earlier.n_dropped or 0) * tr_s
        doubt = earlier.start_doubt * (earlier.n_dropped is not None)
        warnings += timing.start_time_doubts(own, doubt)
    mask = _brain_mask(dataset, data) if data.reader.has_voxels else None
    described = [earlier.confounds.with_suffix(".json")] if earlier.confounds else []
    companions = [*filter(None, [earlier.outliers]), *earlier.files, *filter(is_there, described)]
    for path in filter(None, (earlier.confounds, events, mask, *companions)):
        with checked():
            check_fetched(path)
    run = None
    with checked():
        content = _content(dataset, rendering, earlier, settings)
        n_volumes, censored, removed = earlier.restore(content.n_volumes)
        if len(removed) and wants_voxels:
            cause = "Voxel maps need an image that still has its censored volumes."
            remedy = "Give the interpolated image, or fMRIPrep's with --fd-threshold."
            raise DataError(cause, remedy, data.path)
        missing = np.delete(np.arange(n_volumes), removed)[list(content.missing_rows)]
        history = replace(
            earlier.history,
            start_is_known=settings.timing.start_time is not None or earlier.n_dropped is not None,
            censored=tuple(np.union1d(censored, missing).tolist()),
            removed=tuple(removed.tolist()),
        )
        run = Run(
            dataset.root,
            data.run_entities,
            data.reader,
            {label: file.path for label, file in rendering.items()},
            Clock(n_volumes, tr_s, start_s),
            _space(data, earlier),
            earlier.confounds,
            events,
            tuple(dict.fromkeys((*own.paths, *raw.paths, *content.files, *companions))),
            tuple(dict.fromkeys((*warnings, *content.warnings, *earlier.warnings))),
            mask,
            history,
            content.layouts,
            dataset.event_roots,
            dataset.pipeline,
            {label: dataset.listing.variant(file) for label, file in rendering.items()},
            data.span,
            {name: data.entities[key] for name, key in ENTITIES.items() if key in data.entities}
            | data.spelled,
        )
    if run and not errors:
        return run
    with checked():
        if events:
            check_table(events)
    with checked():
        if run and not wants_voxels:
            run.regions(settings)
    with checked():
        if run:
            check_confounds(run, settings)
    raise Faults(errors)


def _content(
    dataset: Dataset, rendering: dict[str, File], earlier: Earlier, settings: Settings
) -> Content:
    if dense := rendering.get(""):
        return dense.reader.content(dense.path, dense.span)
    lengths = earlier.possible_lengths() or (
        (len(read_confounds(earlier.confounds)),) if earlier.confounds else ()
    )
    layout = "volumes-by-regions" if earlier.rows_are_volumes else settings.regions.series_layout
    known = Hints(layout, lengths)
    return read_series_content(dataset, rendering, known, earlier.labels, settings)


def _space(data: File, earlier: Earlier) -> str | None:
    if data.space or not data.reader.has_voxels:
        return data.space
    return earlier.space or (SOME_MNI if read_header(data.path).says_mni else None)


def _events(dataset: Dataset, data: File) -> Path | None:
    for extension, root in product((".tsv", ".csv"), dataset.event_roots):
        own = data.path.parent if root == dataset.root else None
        found = dataset.listing.inherited(root, data.run_entities, "events", extension, last=own)
        if not found:
            continue
        best = found[-1]
        for other in found[:-1]:
            if other.path.parent == best.path.parent and not (
                other.comparable.items() < best.comparable.items()
            ):
                cause = f"Both {other.path.name} and {best.path.name} apply to this run."
                raise DataError(cause, "Remove one, or name the run in full.", data.path)
        return best.path
    return None


def _brain_mask(dataset: Dataset, data: File) -> Path | None:
    entities = {key: value for key, value in data.entities.items() if key != "variant"}
    for suffix in ("mask", "bold_brainmask"):
        found = dataset.listing.inherited(
            dataset.root, entities | {"desc": "brain"}, suffix, *ImageReader.extensions
        )
        for file in reversed(found):
            if file.space == data.space and is_there(file.path):
                return file.path
    return None
