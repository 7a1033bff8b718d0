"""``--behaviour``: how well each of CAST's models represents what was measured of the subjects."""

from collections.abc import Iterator, Sequence

import numpy as np

from bids_dfc.connectivity.cast.trajectories import MODELS
from bids_dfc.errors import UsageError
from bids_dfc.group.cohort import Cohort
from bids_dfc.group.row_tables import Cells
from bids_dfc.io.tables import read_participants
from bids_dfc.io.tables.phenotypes import Column, read_column
from bids_dfc.io.tables.table import some
from bids_dfc.methods.cast.definitions import CastGroupOptions
from bids_dfc.methods.cast.subjects import Sample
from bids_dfc.networks.hierarchy import HIERARCHIES, METRICS
from bids_dfc.networks.pairs import NetworkPairs
from bids_dfc.settings.inputs import Phenotypes
from bids_dfc.stats.fdr import benjamini_hochberg
from bids_dfc.stats.model_comparison import INDICES, MIN_PAIRS, correlate, representational_ability


def _scores(columns: Sequence[Column], subjects: Sequence[str]) -> np.ndarray:
    """Subjects x ``--behaviour`` columns, NaN where the table has no value."""
    rows = [[column.values.get(subject, np.nan) for column in columns] for subject in subjects]
    return np.array(rows)


def _columns(cohort: Cohort, subjects: Sequence[str]) -> Iterator[Column]:
    if (path := cohort.model.sources.participants) is None:
        raise UsageError(
            "--behaviour names columns of participants.tsv, and there is none.",
            "Pass the raw dataset with --raw-dir, or a table with --participants-file.",
        )
    codes = cohort.settings[Phenotypes].missing_codes
    participants = read_participants(path, subjects, codes)
    places = {s: (participants.table, row) for s, row in participants.rows_of(subjects).items()}
    for name in cohort.settings[CastGroupOptions].behaviour:
        if not participants.table.has(name):
            raise UsageError(
                f"--behaviour {name}: there is no such column.",
                f"The columns are: {some(participants.columns, 30) or 'participant_id'}.",
                path,
            )
        yield read_column(name, places, path.with_suffix(".json"), as_factor=False)


def check_behaviour(cohort: Cohort, subjects: Sequence[str]) -> None:
    """Raises if a column is missing or too few of the subjects have it, and warns of its cells."""
    columns = list(_columns(cohort, subjects))
    scores = _scores(columns, subjects)
    for name, column in zip(cohort.settings[CastGroupOptions].behaviour, scores.T, strict=True):
        known = column[np.isfinite(column)]
        if len(known) < MIN_PAIRS or np.ptp(known) == 0:
            raise UsageError(
                f"--behaviour {name}: {len(known)} of the {len(subjects)} subjects have a value, "
                f"and a correlation needs at least {MIN_PAIRS} that are not all the same.",
                "Fill in the column, or leave it out.",
                cohort.model.sources.participants,
            )
    cohort.warn(*(text for column in columns for text in column.warnings))


def rows(cohort: Cohort, sample: Sample, networks: NetworkPairs) -> Iterator[tuple[str, Cells]]:
    """By table: a row for each feature and model, and one for each correlation behind it."""
    if not (behaviours := cohort.settings[CastGroupOptions].behaviour):
        return
    scores = _scores(list(_columns(cohort, sample.subjects)), sample.subjects)
    pairs = [{"source": a, "target": b, "metric": None} for a, b in networks.pairs]
    metrics = [{"source": None, "target": None, "metric": metric} for metric in METRICS]
    features = [("variability", sample.variability, pairs)]
    features += [(name, sample.metrics[:, :, i], metrics) for i, name in enumerate(HIERARCHIES)]
    for feature, values, labels in features:
        correlations = correlate(values, scores)
        rng = cohort.rng("representation", sample.session, sample.condition, feature)
        indices, p = representational_ability(correlations, rng)
        for index, model in enumerate(MODELS):
            key: Cells = {"feature": feature, "model": model}
            ability = {"n": correlations.n[index].max(), "cells": correlations.n[index].size}
            ability |= zip(INDICES, indices[index], strict=True)
            ability |= zip((f"p_{name}" for name in INDICES), p[index], strict=True)
            yield "representation", key | ability
            # The FDR is held over each model's features and behaviours.
            cells = {name: getattr(correlations, name)[index] for name in ("n", "r", "t", "p")}
            cells["pfdr"] = benjamini_hochberg(cells["p"].ravel()).reshape(cells["p"].shape)
            for row, column in np.ndindex(cells["p"].shape):
                which = key | labels[row] | {"behaviour": behaviours[column]}
                yield "behaviour", which | {name: grid[row, column] for name, grid in cells.items()}
