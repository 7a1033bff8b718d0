"""Each feature's reliability, as a table and over the edges."""

from functools import partial

from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.derivatives.tsv import read_matrix
from bids_dfc.measures import WHOLE_RUN
from bids_dfc.reports.contents import Report
from bids_dfc.reports.figures.matrices import draw_matrix
from bids_dfc.reports.figures.points import draw_by_category
from bids_dfc.reports.figures.style import SQUARE, Scale
from bids_dfc.reports.group.feature_tables import feature_names, without_blanks
from bids_dfc.reports.group.source import GroupSource, stem_of
from bids_dfc.reports.page import Page
from bids_dfc.reports.tables import table_of

_MOST_POINTS, _MOST_MATRICES = 12, 4
_CAUTION = (
    "Whatever is stable in a person raises an ICC, such as head motion or the scanner. Variance "
    "and SD over time inherit the reliability of static connectivity; their excess does not."
)


def _add_reliability(page: Page, source: GroupSource) -> None:
    for result in sorted(source.select("table.tsv", desc="reliability"), key=source.glossary.rank):
        with page.option("Reliability of", source.title(result)):
            frame = source.frame(result)
            edges = frame[(frame["over"] == "edge") & (frame["condition"] == WHOLE_RUN)]
            if len(edges := edges.head(_MOST_POINTS)):
                icc = edges["icc"].to_numpy()
                series = {"ICC": (icc, icc - edges["icc_low"].to_numpy())}
                names, labels = feature_names(edges), ("", "Mean ICC of the edges")
                draw = partial(draw_by_category, series=series, categories=names, labels=labels)
                caption = "Of the whole run, with 95% intervals."
                page.figure(stem_of(result), "Reliability of the edges", caption, draw)
            _add_matrices(page, source, result)
            caption = f"{result.metadata['Description']} {_CAUTION} From {result.path.name}."
            page.add(table_of(without_blanks(frame), "Reliability of every feature", caption))


def _add_matrices(page: Page, source: GroupSource, table: Result) -> None:
    place = {key: table.entities.get(key) for key in ("ses", "task", "atlas", "meas")}
    matrices = source.select("relmat.tsv", **place, cond=None, stat="icc")
    features = {file: source.glossary.feature(file, file.entities["desc"]) for file in matrices}
    main = [(file, feature) for file, feature in features.items() if feature.is_main]
    for result, feature in main[:_MOST_MATRICES]:
        draw = partial(
            draw_matrix,
            matrix=read_matrix(result.path)[0],
            layout=source.regions(result)[1],
            scale=Scale(-1, 1, "ICC"),
            directed=result.metadata["Directed"],
        )
        caption = f"{source.title(result)}. From {result.path.name}."
        page.figure(stem_of(result), f"ICC: {feature.name}", caption, draw, SQUARE)


REPORT = Report(group_sections=[("reliability", "Reliability", _add_reliability)])
