from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn import metrics
from sklearn.cluster import KMeans

from bids_dfc.errors import DataError
from bids_dfc.states import clustering as states
from bids_dfc.states import kmeans
from bids_dfc.states.clustering import AUTO_COUNTS, fit_states, local_maxima
from bids_dfc.states.kmeans import distances, embed, lloyd
from bids_dfc.states.visits import NO_STATE, count_visits
from tests.support import each

DISTANCES = ["correlation", "euclidean", "cityblock"]


def clouds(sizes=(40, 90, 60), n_features=250, noise=1.0):
    rng = np.random.default_rng(0)
    truth = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    patterns = rng.normal(size=(len(sizes), n_features))
    return patterns[truth] + noise * rng.normal(size=(len(truth), n_features)), truth


def fit(frames, counts, distance="correlation", exemplars=None):
    exemplars = np.zeros(len(frames), bool) if exemplars is None else exemplars
    return fit_states(
        embed(frames, distance), exemplars, counts, distance, np.random.default_rng(0)
    )


@pytest.mark.parametrize("distance", DISTANCES)
def test_distances_equal_scipys(distance):
    frames = clouds()[0][:9] + 3
    points = embed(frames, distance)
    expected = cdist(frames[:6], frames[6:], distance.replace("euclidean", "sqeuclidean"))
    np.testing.assert_allclose(distances(points[:6], points[6:], distance), expected, rtol=1e-4)


def test_streamed_lloyd_equals_scikit_learn(monkeypatch):
    points = embed(clouds(n_features=6, noise=2)[0], "euclidean")
    monkeypatch.setattr(kmeans, "BLOCK_VALUES", 100)
    ours, peer = (
        lloyd(points, points[:4], "euclidean"),
        KMeans(4, init=points[:4], tol=0).fit(points),
    )
    assert peer.n_iter_ > 3 and ours.converged and list(ours.labels) == list(peer.labels_)
    np.testing.assert_allclose(ours.centres, peer.cluster_centers_, atol=1e-5)
    assert ours.cost == pytest.approx(peer.inertia_, rel=1e-5)


@pytest.mark.parametrize("distance", DISTANCES)
def test_the_fit_is_a_fixed_point_of_its_distance(distance):
    frames = clouds(n_features=8, noise=2)[0]
    found = fit(frames, [4], distance, exemplars=np.arange(len(frames)) % 3 == 0)
    assert found.from_exemplars and found.n_sampled == 64
    assert list(cdist(frames, found.centres, distance).argmin(axis=1)) == list(found.labels)
    for state, centre in each(enumerate(found.centres)):
        members = embed(frames[found.labels == state], distance)
        expected = (np.median if distance == "cityblock" else np.mean)(members, axis=0)
        np.testing.assert_allclose(centre, embed(expected[None], distance)[0], atol=1e-5)


@pytest.mark.parametrize("distance", DISTANCES)
def test_auto_finds_planted_states_commonest_first_with_scikit_learns_scores(distance):
    frames, truth = clouds()
    found = fit(frames, AUTO_COUNTS, distance)
    assert list(found.labels) == list(np.array([2, 0, 1])[truth]) and not found.from_exemplars
    points = embed(frames, distance)
    expected = {
        "states": 3,
        "silhouette": metrics.silhouette_score(frames, truth, metric=distance),
        "calinski_harabasz": metrics.calinski_harabasz_score(points, truth),
        "davies_bouldin": metrics.davies_bouldin_score(points, truth),
    }
    assert {name: row[1] for name, row in found.scores.items()} == pytest.approx(expected, rel=1e-3)


def test_correlation_distance_ignores_the_offset_and_scale_of_a_frame():
    (frames, truth), rng = clouds(), np.random.default_rng(1)
    frames = frames * rng.uniform(0.1, 9, (len(frames), 1)) + rng.normal(0, 20, (len(frames), 1))
    assert metrics.adjusted_rand_score(truth, fit(frames, [3]).labels) == 1
    assert metrics.adjusted_rand_score(truth, fit(frames, [3], "euclidean").labels) < 0.2


@pytest.mark.parametrize("distance", DISTANCES)
def test_no_more_than_the_sample_is_ever_read_at_once(distance, monkeypatch):
    frames, truth = clouds(sizes=(400, 900, 600))
    points, sizes = embed(frames, distance), []

    class OnDisk:
        shape = points.shape

        def __getitem__(self, key):
            sizes.append(len(points[key]))
            return points[key]

    monkeypatch.setattr(states, "SAMPLE_VALUES", 250 * 80)
    monkeypatch.setattr(kmeans, "BLOCK_VALUES", 250 * 50)
    found = fit_states(OnDisk(), np.ones(1900, bool), [3], distance, np.random.default_rng(0))
    assert max(sizes) == 80 and metrics.adjusted_rand_score(truth, found.labels) == 1


def test_too_few_frames_are_refused():
    frames = clouds()[0]
    with pytest.raises(DataError, match="3 frames are too few for 3 states"):
        fit(frames[:3], [3])
    with pytest.raises(DataError, match="Only 2 of the frames differ"):
        fit(np.tile(frames[:2], (9, 1)), [3])
    assert list(fit(frames[:5], AUTO_COUNTS).scores["states"]) == [2, 3, 4]


def test_exemplars_are_peaks_between_two_usable_frames():
    spread = np.array([9, 1, 3, 3, 2, np.nan, 5, 1, 2, 1, 7])
    assert list(np.flatnonzero(local_maxima(spread))) == [2, 8]


@given(
    st.lists(st.lists(st.integers(NO_STATE, 2), min_size=1, max_size=15), min_size=1, max_size=3)
)
def test_no_visit_or_transition_crosses_a_gap_or_a_run(runs):
    first, *others = (count_visits(np.array(run), 3, 1.5) for run in runs)
    found = sum(others, first)
    visits = [(state, len(list(stay))) for run in runs for state, stay in groupby(run)]
    steps = [pair for run in runs for pair in pairwise(run) if NO_STATE not in pair]
    n_labelled = sum(length for state, length in visits if state != NO_STATE)
    for state in range(3):
        lengths = [length for other, length in visits if other == state]
        counts = np.array([steps.count((state, to)) for to in range(3)])
        assert found.count[state] == len(lengths) and list(found.steps[state]) == list(counts)
        for value, part, whole in (
            (found.dwell_s[state], 1.5 * sum(lengths), len(lengths)),
            (found.occupancy[state], sum(lengths), n_labelled),
            (found.probabilities[state], counts, counts.sum()),
            (found.switches_per_minute, sum(a != b for a, b in steps), len(steps) * 1.5 / 60),
        ):
            np.testing.assert_allclose(value, part / whole if whole else np.nan)
