"""Finds the states of each measure, and writes all that follows from them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.group.cohort import Cohort
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.names import join_entities
from bids_dfc.methods.states.definitions import VISIT_FEATURES, StateOptions, is_of_states
from bids_dfc.methods.states.frames import MapFrames, RegionFrames, RunFrames
from bids_dfc.methods.states.matrices import write_matrices
from bids_dfc.methods.states.models import Model, distance_of, hmm_model, kmeans_model, state_counts
from bids_dfc.methods.states.sets import frame_sets, open_runs
from bids_dfc.methods.states.source import GivenStates, given_states, overridden_options
from bids_dfc.methods.states.stability import write_stability
from bids_dfc.methods.states.tables import write_tables
from bids_dfc.pipeline.steps import BASE_MEMORY_GB, GB, Work
from bids_dfc.signals.phases import band_warnings
from bids_dfc.states.clustering import sample_size
from bids_dfc.states.frames import Coverage, coverage, mean_frames
from bids_dfc.states.visits import NO_STATE
from bids_dfc.version import FORMAT_VERSION


class BrainStates(Work[Cohort]):
    def check(self, cohort: Cohort) -> None:
        """One measure that the other folder lacks is skipped, as is one that cannot be fitted."""
        sets, errors = frame_sets(cohort) if cohort.settings[StateOptions].states_from else [], []
        for entities, results in sets:
            try:
                given_states(cohort, entities, open_runs(cohort, results[:1])[0])
            except DataError as error:
                errors.append(error)
        if errors and len(errors) == len(sets):
            raise errors[0]

    def memory_gb(self, cohort: Cohort) -> float:
        widths = (open_runs(cohort, files[:1])[0].n_features for _, files in frame_sets(cohort))
        widest, most_states = max(widths, default=1), max(state_counts(cohort))
        n_values = widest * (2 * sample_size(widest, most_states) + 12 * most_states)
        return BASE_MEMORY_GB + 0.2 + 4 * n_values / GB

    def write(self, cohort: Cohort, out: Writer) -> None:
        sets, failures = frame_sets(cohort), []
        if not sets:
            cohort.warn(
                "Nothing here can have states. kmeans needs a measure over time, of regions or of "
                "seeds in a template space; the other --state-method choices need an atlas."
            )
        for entities, results in sets:
            runs = open_runs(cohort, results)
            try:
                given = given_states(cohort, entities, runs[0])
                covered = _shared_features(cohort, runs, given)
                runs = [run.among(covered.shared) for run in runs]
                fit = hmm_model if entities["meas"] == "hmm" else kmeans_model
                rng = cohort.rng("states", *entities.values())
                model = fit(cohort, runs, covered.shared, given, rng)
            except DataError as error:
                failures.append(f"No states for {join_entities(entities)}: {error}")
                continue
            described = _described(cohort, model, runs, covered, given)
            if given:
                described["Differences"] = given.study.differences(entities["meas"])
                # So that a study which takes these states from here is held against their origin.
                described["Provenance"] = vars(given.study.theirs) if given.study.theirs else None
            for warning in _caveats(model, runs, covered, described, given):
                cohort.warn(f"States of {join_entities(entities)}: {warning}")
            cohort.warn(*overridden_options(cohort.settings, described))
            named = out.named(**entities)
            _write(cohort, model, runs, covered, named.described(described))
            matrices = [run for run in runs if isinstance(run, RegionFrames)]
            if matrices and _wants_matrices(cohort):
                write_matrices(matrices, model.labels, model.k, named)
        if failures and len(failures) == len(sets):
            raise DataError("\n".join(failures))
        for failure in failures:
            cohort.warn(failure)


def _wants_matrices(cohort: Cohort) -> bool:
    asked = (question for question in cohort.settings.questions if is_of_states(question))
    return cohort.settings.explores or any(each.feature not in VISIT_FEATURES for each in asked)


def _write(
    cohort: Cohort, model: Model, runs: Sequence[RunFrames], covered: Coverage, out: Writer
) -> None:
    scores = model.scores or {"states": np.array([model.k])}
    chosen = scores["states"] == model.k
    out.named(desc="selection").table("states", scores | {"chosen": chosen}, {})
    _write_centroids(runs, model, covered, out)
    write_tables(cohort, runs, model.labels, model.k, out)
    if cohort.settings.explores or cohort.settings[StateOptions].state_surrogates:
        write_stability(cohort, runs, covered.shared, model, out)


def _shared_features(
    cohort: Cohort, runs: Sequence[RunFrames], given: GivenStates | None
) -> Coverage:
    covered = coverage([run.rows for run in runs], runs[0].n_features)
    if not len(covered.seen):
        raise DataError("No run has a valid frame.", "See the participant level's warnings.")
    if given:
        used = np.flatnonzero(np.isfinite(given.by_feature).all(axis=0))
        covered = replace(covered, shared=np.intersect1d(covered.shared, used))
    poorest, distance = runs[covered.poorest_run].result.run_name, distance_of(cohort, given)
    if len(covered.shared) < (3 if distance == "correlation" else 1):
        raise DataError(
            f"Only {len(covered.shared)} of {len(covered.seen)} {runs[0].element} have a value in "
            f"every frame, too few{f' for --state-distance {distance}' if distance else ''}.",
            f"Use more regions, or leave out the runs that lack some ({poorest} has the fewest).",
        )
    return covered


def _caveats(
    model: Model,
    runs: Sequence[RunFrames],
    covered: Coverage,
    described: Mapping[str, Any],
    given: GivenStates | None,
) -> Iterator[str]:
    if len(covered.shared) < 0.9 * len(covered.seen):
        yield (
            f"only the {len(covered.shared)} of {len(covered.seen)} {runs[0].element} that every "
            f"frame has{' here and under --states-from' * bool(given)} are clustered; "
            f"{runs[covered.poorest_run].result.run_name} has the fewest."
        )
    if n_blank := sum(run.frames.valid.sum() for run in runs) - described["Frames"]:
        yield f"{n_blank} valid frames are empty or the same everywhere, and are n/a."
    if not described.get("Converged", True):
        yield f"the fit still changed after {described['MostIterations']} iterations."
    if described["Method"] == "leida":
        for band_hz in described["PassBandHz"]:
            yield from band_warnings(band_hz)
    if described["Method"] == "hmm" and len(described["FrameSeconds"]) > 1:
        yield "the runs differ in their TR, and the model has one set of transitions per volume."
    if unlike := described.get("Differences"):
        yield f"those of --states-from may not carry over. {' '.join(unlike)}"
    visitors: list[set[str]] = [set() for _ in range(model.k)]
    for run, labels in zip(runs, model.labels, strict=True):
        for state in np.unique(labels[labels != NO_STATE]):
            visitors[state].add(run.result.entities["sub"])
    lonely = [str(state + 1) for state, subjects in enumerate(visitors) if len(subjects) < 2]
    if lonely and len(set().union(*visitors)) > 2:
        yield (
            f"no two subjects share state {', '.join(lonely)}, which may be one person's anatomy "
            "or artefact. Look at its centroid, or lower --states."
        )


def _described(
    cohort: Cohort,
    model: Model,
    runs: Sequence[RunFrames],
    covered: Coverage,
    given: GivenStates | None,
) -> dict[str, Any]:
    is_map = isinstance(runs[0], MapFrames)
    cleaned = [run.result if is_map else run.result.sibling("timeseries.tsv") for run in runs]
    lengths_s, bands_hz = set(), set()
    for run, facts in zip(runs, (result.metadata for result in cleaned), strict=True):
        n_volumes = int(run.frames.stop[0] - run.frames.start[0])
        lengths_s.add(round(n_volumes * facts["RepetitionTime"], 3))
        bands_hz.add(tuple(round(hz, 4) for hz in facts["PassBandHz"]))
    return {
        "States": model.k,
        "Method": cohort.settings[StateOptions].state_method,
        "StatesFrom": given.name if given else None,
        "Distance": distance_of(cohort, given),
        "FisherZ": runs[0].fisher_z,
        "Frames": sum(int((labels != NO_STATE).sum()) for labels in model.labels),
        "FrameSeconds": sorted(lengths_s),
        "PassBandHz": list(map(list, sorted(bands_hz))),
        **model.described,
        "Features": len(covered.shared),
        "FeaturesLeftOut": len(covered.seen) - len(covered.shared),
        "Conditions": {label: name for run in runs for label, name in run.conditions.items()},
    }


def _write_centroids(
    runs: Sequence[RunFrames], model: Model, covered: Coverage, out: Writer
) -> None:
    first, out = runs[0], out.described({"Scale": runs[0].scale})
    features = covered.seen if isinstance(first, MapFrames) else np.arange(first.n_features)
    means = mean_frames([run.rows for run in runs], model.labels, model.k, features)
    means = (np.tanh(means) if first.fisher_z else means).astype(np.float32)
    with out.named(desc="centroids").hdf5("states", {}) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file["centroids"] = means
        file["n_frames"] = sum(
            np.bincount(labels[labels >= 0], minlength=model.k) for labels in model.labels
        )
        for name, values in model.by_feature.items():
            spread = np.full((len(values), len(features)), np.nan, np.float32)
            spread[:, np.searchsorted(features, covered.shared)] = values
            file[name] = spread
        file.update(model.arrays)
        first.write_axes(file, features, means, out)
