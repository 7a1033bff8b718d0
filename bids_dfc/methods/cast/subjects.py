"""Reduces each subject's CAST files to what the comparison of the models needs."""

from dataclasses import dataclass

import numpy as np

from bids_dfc.connectivity.cast.trajectories import MODELS
from bids_dfc.dynamics import edge_count
from bids_dfc.group.cohort import Cohort
from bids_dfc.group.stored_features import read_edge_values, read_tables
from bids_dfc.io.derivatives.results import Result, by_entity
from bids_dfc.networks.hierarchy import HIERARCHIES, METRICS
from bids_dfc.networks.pairs import NetworkPairs
from bids_dfc.stats.fisher import fisher_z
from bids_dfc.stats.model_comparison import correlate, pattern_consistency
from bids_dfc.stats.moments import mean_of_defined


@dataclass(frozen=True, eq=False)
class Sample:
    """One condition in one session. Arrays are subjects x models x ..., averaged over runs.

    ``variability`` and ``overlap`` are by pair of networks, and ``metrics`` by hierarchy and
    metric. ``dependence`` is Fisher's z of variability with overlap. ``consistency`` is that of
    each model's patterns, with its p.
    """

    session: str | None
    condition: str
    subjects: list[str]
    variability: np.ndarray
    overlap: np.ndarray
    dependence: np.ndarray
    metrics: np.ndarray
    consistency: tuple[np.ndarray, np.ndarray]


def read_sample(cohort: Cohort, runs: list[Result], networks: NetworkPairs) -> Sample:
    """``runs`` are any one CAST file of the condition from each run of the session.

    The patterns are the one large array, so they are tested here and let go.
    """
    session, condition = runs[0].entities.get("ses"), runs[0].entities["cond"]
    by_subject, summaries = by_entity(runs, "sub"), []
    n_edges = edge_count(len(cohort.regions), directed=True)
    patterns = np.empty((len(by_subject), len(MODELS), n_edges), np.float32)
    for index, files in enumerate(by_subject.values()):
        read = [(*_read_matrices(cohort, run, networks), _read_metrics(run)) for run in files]
        patterns[index], *rest = map(mean_of_defined, zip(*read, strict=True))
        summaries.append(rest)
    variability, overlap, dependence, metrics = map(np.array, zip(*summaries, strict=True))
    tested = pattern_consistency(patterns, cohort.rng("consistency", session, condition))
    subjects = list(map(str, by_subject))
    return Sample(session, condition, subjects, variability, overlap, dependence, metrics, tested)


def _read_matrices(cohort: Cohort, run: Result, networks: NetworkPairs) -> list[np.ndarray]:
    by_model = []
    for model in MODELS:
        named = {"meas": "cast", "cond": run.entities["cond"]}
        named |= {} if model == "cast" else {"model": model}
        variability, overlap = (
            read_edge_values(run.sibling("relmat.tsv", **named, stat=stat), cohort.regions, True)
            for stat in ("variability", "overlap")
        )
        active = overlap > 0
        pattern = np.where(np.isnan(overlap), np.nan, active)
        r = correlate(variability[active], overlap[active][:, None]).r[0]
        dependence = fisher_z(r)
        by_model.append((pattern, networks.means(variability), networks.means(overlap), dependence))
    return [np.array(values) for values in zip(*by_model, strict=True)]


def _read_metrics(run: Result) -> np.ndarray:
    keys = ("condition", "model", "hierarchy", "metric")
    (table,) = read_tables([run.sibling("hierarchy.tsv", meas="cast")], (*keys, "region"))
    rows = zip(*(table.columns[key] for key in keys), strict=True)
    value = dict(zip(rows, table.columns["value"], strict=True))
    condition = run.entities["cond"]
    return np.array(
        [
            [[value[condition, m, h, metric] for metric in METRICS] for h in HIERARCHIES]
            for m in MODELS
        ]
    )
