"""What each feature predicts, and what it adds to static connectivity."""

from collections.abc import Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from bids_dfc.io.derivatives.results import Result, beside
from bids_dfc.reports.blocks import Text
from bids_dfc.reports.contents import Report
from bids_dfc.reports.figures.style import BLUE, Data
from bids_dfc.reports.group.feature_tables import feature_names, without_blanks
from bids_dfc.reports.group.source import GroupSource, stem_of
from bids_dfc.reports.page import Page
from bids_dfc.reports.tables import table_of
from bids_dfc.reports.words import listed, number


def _add_predictions(page: Page, source: GroupSource) -> None:
    for result in sorted(source.select("table.tsv", desc="prediction"), key=source.glossary.rank):
        with page.option("Prediction from", source.title(result)):
            scores, rows = source.frame(result), source.frame(beside(result, desc="outoffold"))
            for target, of_target in scores.groupby("target", sort=False):
                _add_target(page, source.alpha, result, of_target, rows[rows["target"] == target])


def _add_target(
    page: Page, alpha: float, result: Result, scores: pd.DataFrame, rows: pd.DataFrame
) -> None:
    target = scores["target"].iloc[0]
    predicts, adds = scores["pfdr"] <= alpha, scores["pfdr_beyond"] <= alpha
    predictors = listed(map(repr, feature_names(scores[predicts])))
    beyond = listed(map(repr, feature_names(scores[adds])))
    page.add(
        Text(target, "heading"),
        Text(
            f"At an FDR of {alpha:g}, {target} is predicted by {predictors or 'no feature'}. "
            f"Static connectivity ({result.metadata['Static']}) is improved on by "
            f"{beyond or 'none'}."
        ),
    )
    for place, name in enumerate(feature_names(scores)):
        # Static comes first. One other is shown, if any adds to it.
        if place == 0 or (adds.any() and place == scores["p_beyond"].argmin()):
            row, points = scores.iloc[place], rows[[n == name for n in feature_names(rows)]]
            draw = partial(_draw, points, target, result.metadata["Levels"].get(target, {}))
            caption = f"{row['scoring']} = {number(row['score'])}, p = {number(row['p'])}."
            page.figure(
                f"{stem_of(result)}_{target}_{name}", f"{target} from {name}", caption, draw
            )
    shown = without_blanks(scores.drop(columns=["target", "resamples", "resamples_beyond"]))
    caption = f"{result.metadata['Description']} Bold: pfdr_beyond at most {alpha:g}."
    caption += f" From {result.path.name}."
    page.add(table_of(shown, f"Prediction of {target}", caption, adds))


def _draw(points: pd.DataFrame, target: str, levels: Mapping[str, str], figure: Figure) -> Data:
    axes = figure.subplots()
    observed = points["observed" if levels else "adjusted"]
    axes.plot(observed, points["predicted"], "o", color=BLUE, markersize=3, alpha=0.6)
    if levels:
        axes.set_xticks([0, 1], list(levels.values()))
        axes.set_xlim(-0.5, 1.5)
    is_adjusted = (observed - points["observed"]).abs().max() > 1e-6 * observed.abs().max()
    label = f"{target}, adjusted" if is_adjusted else target
    axes.set(xlabel=label, ylabel="Predicted out of fold")
    return without_blanks(points)


REPORT = Report(group_sections=[("prediction", "Prediction", _add_predictions)])
