"""A specification curve for each feature and test."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bids_dfc.measures import MISSING
from bids_dfc.methods.multiverse.report import choices_of, question_line
from bids_dfc.reports.blocks import Text
from bids_dfc.reports.contents import Report
from bids_dfc.reports.figures.style import BLUE, GREY, ORANGE, WIDE_INCHES, Data
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.page import Page
from bids_dfc.reports.tables import table_of
from bids_dfc.reports.words import counted, number

_ALWAYS_NAMED = ("feature", "condition", "test")
_NAMED_IF_SEVERAL = ("task", "session", "atlas", "measure", "contrast", "model")
_MOST_CURVES = 40
Choices = Mapping[str, Mapping[str, str]]


def _add_curves(page: Page, source: GroupSource) -> None:
    for table in source.select("table.tsv", desc="multiverse"):
        frame, combinations = source.frame(table), table.metadata["Combinations"]
        if not (families := _families(frame, table.metadata["AtlasesInAll"])):
            continue
        page.add(
            Text(
                f"There are {counted(len(combinations), 'combination')} of choices, and the table "
                "says in how many each test of edges could be made. "
                "pjoint asks whether the typical combination finds anything. pspec is "
                "the p to quote for a combination that was picked after seeing the results. "
                f"Neither allows for there being {counted(len(families), 'row')} in this table."
            )
        )
        asked = (f"{name} is {own}" for name, own in table.metadata["Tests"].items() if name != own)
        page.add(*(Text(f"Test {text}.", "small") for text in asked))
        summary = pd.DataFrame(names | _counts(own, source.alpha) for names, own in families)
        caption = f"Bold: pjoint at most {source.alpha:g}. From {table.path.name}."
        caption += f" The first {_MOST_CURVES} are drawn." * (len(families) > _MOST_CURVES)
        page.add(table_of(summary, "All tests", caption, summary["pjoint"] <= source.alpha))
        for names, own in families[:_MOST_CURVES]:
            said = {key: name for key, name in names.items() if name != MISSING}
            with page.option("Test", ", ".join(f"{key} {name}" for key, name in said.items())):
                _add_curve(page, own, combinations, list(said.values()), source.alpha)


def _add_question_curves(page: Page, source: GroupSource) -> None:
    for table in source.select("table.tsv", desc="specifications"):
        choices = table.metadata["Combinations"]
        inches = WIDE_INCHES, 2.4 + 0.17 * sum(map(len, choices_of(choices).values()))
        for name, rows in source.frame(table).groupby("question", sort=False):
            page.add(Text(question_line(str(name), rows, source.alpha), "heading"))
            page.add(Text(f"{table.metadata['Questions'][name]}. From {table.path.name}.", "small"))
            statistic = "effect" if rows["effect"].notna().any() else "f"
            draw = partial(
                _draw, rows.sort_values(statistic, kind="stable"), statistic, choices, source.alpha
            )
            caption = (
                "Each column is a combination, with its 95% interval and, below, its choices. The "
                "grey line is the median. Quote pspec for a combination that was picked afterwards."
            )
            page.figure(f"question-{name}_curve", "Specification curve", caption, draw, inches)


def _families(frame: pd.DataFrame, atlases: list[str]) -> list[tuple[dict[str, str], pd.DataFrame]]:
    """The rows that were corrected together, with what names them. The least pjoint comes first."""
    frame = frame[frame["p"].notna()].sort_values(["pjoint", "pspec"], kind="stable")
    frame = frame.assign(atlas=frame["atlas"].where(frame["atlas"].astype(str).isin(atlases)))
    keys = [key for key in _NAMED_IF_SEVERAL if key in frame and frame[key].nunique(False) > 1]
    keys += _ALWAYS_NAMED
    labels = [frame[key].astype(object).fillna(MISSING).astype(str) for key in keys]
    groups = frame.groupby(labels, sort=False)
    return [(dict(zip(keys, names, strict=True)), own) for names, own in groups]


def _counts(own: pd.DataFrame, alpha: float) -> dict[str, float]:
    return {
        "n": own["n"].max(),
        "combinations": len(own),
        f"with p ≤ {alpha:g}": (own["p"] <= alpha).sum(),
        f"with pspec ≤ {alpha:g}": (own["pspec"] <= alpha).sum(),
        "least pspec": own["pspec"].min(),
        "pjoint": own["pjoint"].min(),
    }


def _add_curve(
    page: Page, own: pd.DataFrame, choices: Choices, names: list[str], alpha: float
) -> None:
    statistic = "t" if own["t"].notna().any() else "f"
    own = own.sort_values(statistic, kind="stable")
    caption = (
        f"pjoint is {number(own['pjoint'].min())}. Each column is a combination, with "
        "its choices marked below. The line is the median."
    )
    height = 2.4 + 0.17 * sum(map(len, choices_of(choices).values()))
    draw = partial(_draw, own, statistic, choices, alpha)
    page.figure(
        "_".join(["multiverse", *names]),
        "Specification curve",
        caption,
        draw,
        (WIDE_INCHES, height),
    )
    columns = ["combination", "region1", "region2", "effect", statistic, "p", "pspec"]
    listing = own[::-1][columns].dropna(axis=1, how="all")
    caption = f"The edge with the largest statistic. Bold: pspec at most {alpha:g}."
    page.add(table_of(listing, "Combinations", caption, listing["pspec"] <= alpha))


def _draw(
    own: pd.DataFrame, statistic: str, choices: Choices, alpha: float, figure: Figure
) -> Data:
    levels = [(key, label) for key, labels in choices_of(choices).items() for label in labels]
    curve, grid = figure.subplots(2, sharex=True, height_ratios=(2, 0.17 * len(levels)))
    ranks, size = np.arange(1, len(own) + 1), min(30, 1500 / len(own))
    is_made = np.array(
        [[choices[c][key] == label for key, label in levels] for c in own["combination"]]
    )
    for passed, colour, marker, name in (
        (own["pspec"] <= alpha, BLUE, "o", f"pspec ≤ {alpha:g}"),
        ((own["p"] <= alpha) & (own["pspec"] > alpha), ORANGE, "D", f"only its own p ≤ {alpha:g}"),
        ((own["p"] > alpha) & (own["pspec"] > alpha), GREY, "x", "neither"),
    ):
        curve.scatter(
            ranks[passed], own[statistic][passed], size, colour, marker=marker, label=name
        )
        columns, rows = np.nonzero(is_made[passed])
        grid.scatter(ranks[passed][columns], rows, size, colour, marker=marker)
    curve.axhline(own[statistic].median(), color=GREY, linewidth=0.6)
    if statistic == "effect":
        curve.vlines(ranks, own["ci_low"], own["ci_high"], color=GREY, linewidth=0.8, zorder=0)
        curve.axhline(0, color="black", linewidth=0.6)
        curve.set_ylabel(
            f"Effect ({own['unit'].iloc[0]})".removesuffix(f" ({MISSING})").removesuffix(" (nan)")
        )
    else:
        curve.set_ylabel("Largest |t|" if statistic == "t" else "Largest F")
        curve.set_ylim(0, 1.1 * own[statistic].max())
    figure.legend(loc="outside upper right", ncols=3)
    grid.set_yticks(range(len(levels)), [f"{key} {label}"[:50] for key, label in levels])
    grid.set(ylim=(len(levels) - 0.5, -0.5), xlabel="Combinations, in the order of their statistic")
    grid.xaxis.set_major_locator(MaxNLocator(integer=True))
    return own


REPORT = Report(
    group_sections=[
        ("answers", "Answers over all combinations", _add_question_curves),
        ("multiverse", "Multiverse", _add_curves),
    ]
)
