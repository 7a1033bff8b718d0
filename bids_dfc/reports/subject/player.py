"""The data behind the player: frames and metric curves, thinned to fit the page."""

import math

import h5py
import numpy as np

from bids_dfc.io.derivatives.graph_files import metric_names, open_metrics, time_course
from bids_dfc.io.derivatives.results import Result, beside
from bids_dfc.io.derivatives.signals_file import read_signals
from bids_dfc.reports import words
from bids_dfc.reports.blocks import Text, Widget
from bids_dfc.reports.figures.style import Scale
from bids_dfc.reports.frames import stored_clock
from bids_dfc.reports.glossary import Glossary
from bids_dfc.reports.layout import layout_of
from bids_dfc.reports.packing import colour_maps, pack, pack_scale
from bids_dfc.reports.page import Page
from bids_dfc.reports.source import Source
from bids_dfc.reports.subject.design import tracks_of

FRAME_BYTES, CURVE_BYTES = 4_800_000, 1_500_000
"""Of a whole page, before they are encoded as text."""


def add_player(page: Page, source: Source) -> None:
    results = sorted(source.select("dynamics.h5"), key=source.glossary.rank)
    if not results:
        return
    shapes = [source.dynamics(result).values.shape for result in results]
    graphs = {result.path for result in source.select("graph.h5")}
    films = []
    for result, (n_frames, _), room in zip(results, shapes, frames_that_fit(shapes), strict=True):
        with page.attempt(f"{words.run_label(result)} {source.glossary.subject_matter(result)}"):
            stride = math.ceil(n_frames / room)
            film = _film(source, result, stride)
            if (graph := beside(result, "graph.h5").path) in graphs:
                with open_metrics(graph, source.report.remake) as file:
                    share = CURVE_BYTES // len(graphs)
                    film["metrics"] = _metrics(source.glossary, file, stride, share)
            films.append(film)
    if films:
        page.add(
            Text(
                "Drag the slider, press Play or click on the time course. Point at the matrix for "
                "the names and value of an edge; click on a row to follow that region."
            ),
            Widget("player", {"films": films, "colours": colour_maps()}),
        )


def frames_that_fit(shapes: list[tuple[int, int]]) -> list[int]:
    """How many frames each film of frames x edges may show. What small ones leave is shared."""
    room, counts = FRAME_BYTES, [0] * len(shapes)
    for done, index in enumerate(np.argsort([math.prod(shape) for shape in shapes])):
        n_frames, n_edges = shapes[index]
        counts[index] = max(1, min(n_frames, room // (len(shapes) - done) // n_edges))
        room -= counts[index] * n_edges
    return counts


def _film(source: Source, result: Result, stride: int) -> dict[str, object]:
    dynamics, stored = source.dynamics(result), read_signals(result.sibling("signals.h5").path)
    measure, clock = source.glossary.measure(result), stored_clock(result, len(stored.kept))
    values = np.asarray(dynamics.values[::stride])
    scale = Scale(-1, 1, measure.unit) if measure.fisher_z else Scale.of(values, measure.unit)
    return {
        "run": words.run_label(result),
        "measure": source.glossary.subject_matter(result),
        "layout": layout_of(stored.extracted.regions).plain(),
        "directed": dynamics.directed,
        "scale": pack_scale(scale),
        "stride": stride,
        "values": pack(values),
        "time": dynamics.time.round(3).tolist(),
        "valid": dynamics.valid.astype(int).tolist(),
        "length": float(dynamics.stop[0] - dynamics.start[0]) * clock.tr_s,
        "clock": {"start": clock.start_s, "step": clock.tr_s, "volumes": clock.n_volumes},
        "tracks": [
            vars(track) | {"response": None if track.response is None else pack(track.response)}
            for track in tracks_of(result, clock)
        ],
        "metrics": [],
    }


def _metrics(
    glossary: Glossary, file: h5py.File, film_stride: int, room: int
) -> list[dict[str, object]]:
    """Global metrics first: they may take half of the room, and nodal ones take the rest."""
    names = sorted(metric_names(file), key=glossary.metric_rank)
    thresholds, valid = file["thresholds"][()], file["valid"][()].astype(bool)
    metrics = []
    for nodal, n_bytes, share in ((False, 2, 0.5), (True, 1, 1.0)):
        kind = [name for name in names if (file[name].ndim == 3) == nodal]
        if not kind:
            continue
        curve_bytes = n_bytes * sum(file[name].size for name in kind) // len(thresholds)
        stride = 1 if 3 * curve_bytes <= share * room else film_stride
        n_curves = int(np.clip(share * room * stride // curve_bytes, 1, len(thresholds) + 1))
        chosen = np.linspace(0, len(thresholds) - 1, n_curves - 1).round().astype(int)
        room -= n_curves * curve_bytes // stride
        for name in kind:
            curves = {f"{thresholds[i]:g}": file[name][::stride, i] for i in chosen}
            if len(thresholds) > 1 or not curves:
                curves = {"Mean": time_course(file[name], valid)[::stride], **curves}
            metrics.append(
                {
                    "name": words.metric_name(name),
                    "label": glossary.metric_label(name),
                    "nodal": nodal,
                    "stride": stride,
                    "omitted": len(thresholds) - len(chosen),
                    "curves": [{"name": k, **pack(v, n_bytes)} for k, v in curves.items()],
                }
            )
    return metrics
