"""The sentences on the multiverse."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from bids_dfc.reports.boilerplate.document import Methods
from bids_dfc.reports.contents import Report
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.words import counted, listed, span

if TYPE_CHECKING:  # a job without pages has no need of it
    import pandas as pd


def choices_of(combinations: Mapping[str, Mapping[str, str]]) -> dict[str, list[str]]:
    """The values that each option took."""
    labels = list(combinations.values())
    return {key: list(dict.fromkeys(own[key] for own in labels)) for key in labels[0]}


def _sentences(source: GroupSource, methods: Methods) -> Iterator[str]:
    for table in source.select("table.tsv", desc="multiverse"):
        about, frame = table.metadata, source.frame(table)
        combinations = about["Combinations"]
        choices = (f"{key} ({', '.join(own)})" for key, own in choices_of(combinations).items())
        tests = listed(about["Tests"].get(name, name) for name in frame["test"].unique())
        yield (
            f"The settings above are the first of {counted(len(combinations), 'combination')} of "
            f"{listed(choices)}, all of which were analysed. We tested {tests} on every "
            f"edge, under the model {about['Model']}, two-sided, in the {span(frame['n'])} "
            f"participants common to all and with the same {span(frame['resamples'])} resamples."
        )
        if n_unmade := frame["p"].isna().sum():
            yield f"Of these {len(frame):,} tests in all combinations, {n_unmade:,} had no values."
        yield (
            "For each feature and test, family-wise error was controlled by the maximum statistic "
            "over all edges and combinations, and the median over combinations of the largest "
            f"statistic was tested jointly {methods.cite('simonsohn2020')}. No correction was made "
            "across features and tests."
        )


def _question_sentences(source: GroupSource, methods: Methods) -> Iterator[str]:
    for table in source.select("table.tsv", desc="specifications"):
        combinations = table.metadata["Combinations"]
        choices = (
            f"{key} ({', '.join(labels)})" for key, labels in choices_of(combinations).items()
        )
        yield (
            f"Each planned question was tested in all {counted(len(combinations), 'combination')} "
            f"of {listed(choices)}, of which the settings above are the first, in the "
            "participants common to all and with the same resamples. The median statistic over "
            f"the combinations was tested jointly {methods.cite('simonsohn2020')}, and corrected "
            f"over the questions by step-down min-p {methods.cite('westfall1993')}."
        )


def question_line(name: str, rows: "pd.DataFrame", alpha: float) -> str:
    """Ruled out takes an equivalence test that passes in every combination."""
    first, n_equivalent = rows.iloc[0], (rows["pequivalence"] <= alpha).sum()
    verdict = "ruled out" if n_equivalent == len(rows) else "inconclusive"
    if first["pplan"] <= alpha:
        verdict = "supported"
    text = (
        f"Question {name} ({first['expression']}; direction {first['direction']}), over all "
        f"combinations: {verdict} (joint p = {first['pjoint']:.2g}, {first['pplan']:.2g} over the "
        f"plan). Its own p is at most {alpha:g} in {(rows['p'] <= alpha).sum()} of {len(rows)}"
    )
    if rows["pequivalence"].notna().any():
        text += f", and its smallest effect is excluded in {n_equivalent}"
    return f"{text}."


def _headlines(source: GroupSource) -> Iterator[str]:
    for table in source.select("table.tsv", desc="specifications"):
        for name, rows in source.frame(table).groupby("question", sort=False):
            yield question_line(str(name), rows, source.alpha)
    for table in source.select("table.tsv", desc="multiverse"):
        frame = source.frame(table).dropna(subset="pjoint")
        for test, rows in frame.groupby("test", sort=False):
            passed = rows.loc[rows["pjoint"] <= source.alpha, "feature"].unique()
            yield (
                f"Test {test}, over all combinations: pjoint is at most {source.alpha:g} for "
                f"{listed(passed) or 'no feature'}. See {table.path.name}."
            )


REPORT = Report(
    group_paragraphs=[("Multiverse", _question_sentences), ("Multiverse", _sentences)],
    headlines=[_headlines],
    tables=[("multiverse", "", ""), ("specifications", "", "")],
)
