"""The match of states between random halves, in the cohort and in stationary surrogates of it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from bids_dfc.group.cohort import Cohort
from bids_dfc.grouping import grouped
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.disk_matrix import DiskMatrix
from bids_dfc.io.names import join_entities
from bids_dfc.methods.states.definitions import USUAL_SURROGATES, StateOptions
from bids_dfc.methods.states.frames import RunFrames
from bids_dfc.methods.states.models import Model
from bids_dfc.pipeline.stored_runs import stored_signals
from bids_dfc.signals.stationary import stationary_surrogates
from bids_dfc.states.frames import frame_matrix
from bids_dfc.states.stability import SPLITS, random_halves, split_half_match

FEWEST_SUBJECTS, MOST_RUNS = 4, 60
MOST_FEATURES, MOST_VALUES, MOST_FRAMES = 4096, 2**23, 12_000
"""Of the sample that stands for the cohort, since it is fitted hundreds of times."""
_DESCRIPTION = (
    "match: the cosine between paired states of two random halves of the subjects, each taken "
    "less its half's mean, averaged over states and splits. p: the share of stationary surrogate "
    "cohorts, and the cohort itself, that match as well."
)


def write_stability(
    cohort: Cohort, runs: Sequence[RunFrames], features: np.ndarray, model: Model, out: Writer
) -> None:
    """Writes how well halves of a sample of the runs match; nothing for too few subjects."""
    name = join_entities(out.entities)
    labelled = [run for run, labels in zip(runs, model.labels, strict=True) if (labels >= 0).any()]
    runs = _sampled_runs(labelled, cohort.rng("stability", name))
    subjects = [run.result.entities["sub"] for run in runs]
    if len(set(subjects)) < FEWEST_SUBJECTS:
        return
    features = features if model.projection is not None else _sampled_features(runs[0], features)
    width = len(features) if model.projection is None else model.projection.shape[1]
    chosen = _sampled_frames(runs, min(MOST_FRAMES, MOST_VALUES // width), model)
    lengths = [len(run.frames.time[part]) for run, part in zip(runs, chosen, strict=True)]
    ends = np.cumsum([0, *lengths])
    count, size = _surrogate_count(cohort, runs[0], out), int(ends[-1])
    halves, matches = random_halves(subjects, cohort.rng("halves", name)), []
    with closing(DiskMatrix(((1 + count) * size, width), np.float32, cohort.folder)) as samples:
        for run, part, first in zip(runs, chosen, ends, strict=False):
            for index, values in enumerate(_versions(cohort, run, part, features, count)):
                reduced = values if model.projection is None else values @ model.projection
                samples[index * size + first : index * size + first + len(values)] = reduced
        for index in range(1 + count):
            sample = np.split(samples[index * size : (index + 1) * size], ends[1:-1])
            departures = model.departures(sample, rng=cohort.rng("stability", name, index))
            matches.append(split_half_match(departures, halves))
    match, nulls = matches[0], np.array(matches[1:])
    is_tested = count > 0 and np.isfinite(matches).all()
    row = {
        "n_subjects": len(set(subjects)),
        "match": match,
        "n_surrogates": count,
        "surrogate_match": nulls.mean() if is_tested else np.nan,
        "surrogate_max": nulls.max() if is_tested else np.nan,
        "p": (1 + (nulls >= match).sum()) / (1 + count) if is_tested else np.nan,
    }
    sidecar = {"Description": _DESCRIPTION, "Splits": SPLITS, "SurrogateMatches": nulls}
    sidecar |= {"StabilitySample": {"Runs": len(runs), "Frames": size, "Features": width}}
    out.named(desc="stability").table("states", {key: [row[key]] for key in row}, sidecar)


def _surrogate_count(cohort: Cohort, run: RunFrames, out: Writer) -> int:
    """How many cohorts of surrogates to make. By default none where each may take as long as the
    participant level did, as for estimators other than correlation."""
    asked, measure = cohort.settings[StateOptions].state_surrogates, out.entities["meas"]
    if not run.can_be_remade:
        if asked:
            cohort.warn(f"--state-surrogates cannot remake the {run.element} of meas-{measure}.")
        return 0
    is_quick = run.element == "regions" or measure == "correlation"
    usual = USUAL_SURROGATES if is_quick else 0
    return usual if asked is None else asked


def _versions(
    cohort: Cohort, run: RunFrames, chosen: slice, features: np.ndarray, count: int
) -> Iterator[np.ndarray]:
    """The run's own frames, then each surrogate's."""
    measured = frame_matrix(run.rows, np.arange(len(run.frames))[chosen], features)
    yield measured
    if count:
        signals, rng = stored_signals(run.result), cohort.rng("surrogates", run.result.run_name)
        remake, draw = run.remake(signals, chosen, features), stationary_surrogates(signals)
        for _ in range(count):
            yield np.where(np.isnan(measured), np.nan, remake(draw(rng)))


def _sampled_runs(runs: Sequence[RunFrames], rng: np.random.Generator) -> list[RunFrames]:
    """Each subject's first run before anyone's second, in a random order of subjects."""
    subjects = list(grouped(runs, lambda run: run.result.entities["sub"]).values())
    shuffled = (subjects[index] for index in rng.permutation(len(subjects)))
    turns = [turn for of_subject in shuffled for turn in enumerate(of_subject)]
    turns.sort(key=lambda turn: turn[0])
    return [run for _, run in turns[:MOST_RUNS]]


def _sampled_features(run: RunFrames, features: np.ndarray) -> np.ndarray:
    """Features evenly through one frame's ranks, so that the regions' order has no say."""
    ranked = features[np.argsort(next(run.rows())[1][features], kind="stable")]
    return ranked[np.linspace(0, len(ranked) - 1, min(len(ranked), MOST_FEATURES)).astype(int)]


def _sampled_frames(runs: Sequence[RunFrames], most: int, model: Model) -> list[slice]:
    """Each run's frames to use: spaced evenly from its first valid one, or an HMM's in a row."""
    firsts = [int(run.frames.valid.argmax()) for run in runs]
    if model.projection is not None:
        return [slice(first, first + most // len(runs)) for first in firsts]
    stride = math.ceil(sum(len(run.frames) for run in runs) / most)
    return [slice(first, None, stride) for first in firsts]
