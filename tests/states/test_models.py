"""The arithmetic of the HMM, LEiDA and stability, against plain versions of each."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from bids_dfc.errors import DataError
from bids_dfc.states import hmm, hmm_states
from bids_dfc.states.leida import leading_eigenvectors
from bids_dfc.states.stability import match, random_halves
from tests.support import each

SEEDS = st.integers(0, 2**16)


def random_model(rng, k, width):
    roots = rng.normal(size=(k, width, width))
    covariances = roots @ roots.transpose(0, 2, 1) + np.eye(width)
    start, *transitions = rng.dirichlet(np.ones(k), k + 1)
    return hmm.Hmm(start, np.array(transitions), rng.normal(size=(k, width)), covariances)


def every_path(model, run):
    """All sequences of states, and the joint density of each with the kept volumes."""
    paths = np.array(list(itertools.product(range(len(model.start)), repeat=len(run))))
    parts = zip(model.means, model.covariances, strict=True)
    densities = np.array([multivariate_normal(*own).pdf(np.nan_to_num(run)) for own in parts])
    densities[:, np.isnan(run[:, 0])] = 1
    steps = model.transitions[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    return paths, model.start[paths[:, 0]] * steps * densities[paths, range(len(run))].prod(axis=1)


@given(SEEDS)
def test_an_update_and_the_labels_equal_those_from_every_path(seed):
    rng = np.random.default_rng(seed)
    model, runs = random_model(rng, 3, 2), [rng.normal(size=(n, 2)) for n in (6, 4)]
    runs[0][rng.choice(6, 2, replace=False)] = np.nan
    total, starts, steps, shares = 0, np.zeros(3), np.zeros((3, 3)), []
    for run, labels in zip(runs, hmm.viterbi(model, runs), strict=True):
        paths, joint = every_path(model, run)
        kept, weights = ~np.isnan(run[:, 0]), joint / joint.sum()
        assert_array_equal(labels, np.where(kept, paths[joint.argmax()], -1))
        total += np.log(joint.sum())
        np.add.at(starts, paths[:, 0], weights)
        np.add.at(steps, (paths[:, :-1], paths[:, 1:]), weights[:, None])
        shares.append(np.einsum("p,ptk->tk", weights, np.eye(3)[paths])[kept])
    fit, x = hmm.baum_welch(model, runs, 1), np.vstack(runs)
    assert fit.log_likelihood == pytest.approx(total, rel=1e-5)
    starts, steps, x = starts + 0.01, steps + 0.01, x[~np.isnan(x[:, 0])]
    assert_allclose(fit.model.start, starts / starts.sum(), atol=1e-5)
    assert_allclose(fit.model.transitions, steps / steps.sum(axis=1, keepdims=True), atol=1e-5)
    for state, weights in each(enumerate(np.vstack(shares).T)):
        scatter = weights.sum() * np.cov(x.T, aweights=weights, ddof=0)
        assert_allclose(fit.model.means[state], np.average(x, 0, weights), atol=1e-4)
        expected = (scatter + np.eye(2)) / (weights.sum() + 1)
        assert_allclose(fit.model.covariances[state], expected, atol=1e-4)


def test_an_outlier_and_a_wholly_censored_run_leave_the_fit_finite():
    rng = np.random.default_rng(0)
    runs = [rng.normal(size=(300, 3)), np.full((20, 3), np.nan)]
    runs[0][7] = 60
    states = hmm_states.fit_hmm_states(runs, [2], rng)
    assert all(np.isfinite(values).all() for values in each(vars(states.model).values()))
    assert (states.labels[0] == 1).sum() == 1 and (states.labels[1] == -1).all()
    with pytest.raises(DataError, match="8 volumes are too few for 2 states of 3 components"):
        hmm_states.fit_hmm_states([runs[0][:8]], [2], rng)


def test_bic_finds_the_planted_count_from_a_sample_of_the_runs(monkeypatch):
    monkeypatch.setattr(hmm_states, "_SAMPLED_VOLUMES", 900)
    rng, planted = np.random.default_rng(0), np.repeat([0, 1, 2, 0, 1, 0], 50)
    runs = [rng.normal(size=(300, 3)) * (0.4 + 1.6 * np.eye(3))[planted] for _ in range(5)]
    states = hmm_states.fit_hmm_states(runs, [2, 3, 4], rng)
    assert len(states.model.start) == 3 and np.mean(np.array(states.labels) == planted) > 0.95


def test_components_are_white_and_skip_what_holds_nothing():
    x = np.random.default_rng(0).normal(size=(200, 5)) * [1, 2, 3, 4, 5]
    x -= x.mean(axis=1, keepdims=True)
    loadings, share = hmm_states.principal_loadings([x[:90], x[90:]], 30)
    white = x @ np.linalg.pinv(loadings).T
    assert_allclose(white.T @ white / len(x), np.eye(4), atol=1e-9)
    assert share == pytest.approx(1)
    sizes = np.linalg.svd(x, compute_uv=False) ** 2
    assert hmm_states.principal_loadings([x], 2)[1] == pytest.approx(sizes[:2].sum() / sizes.sum())


def test_without_a_region_the_model_is_that_of_the_others():
    rng = np.random.default_rng(0)
    model, loadings, x = random_model(rng, 3, 4), rng.normal(size=(4, 4)), rng.normal(size=(60, 3))
    projection, axes = hmm_states.projection(loadings[1:])
    expected = hmm.viterbi(model.marginal(loadings[1:].T), [x])
    assert_array_equal(hmm.viterbi(model.marginal(axes), [x @ projection]), expected)
    assert len(set(expected[0])) > 1


@given(SEEDS, st.integers(3, 8))
def test_leading_eigenvectors_are_those_of_the_whole_matrix(seed, n_regions):
    phases = np.random.default_rng(seed).uniform(-np.pi, np.pi, (5, n_regions))
    for own, vector in each(zip(phases, leading_eigenvectors(np.exp(1j * phases)), strict=True)):
        expected = np.linalg.eigh(np.cos(own[:, None] - own))[1][:, -1]
        assert_allclose(vector, expected * np.sign(expected @ vector), atol=1e-8)
        assert ((vector > 0).sum(), vector.sum()) < (n_regions / 2, 0)


def test_states_are_paired_one_to_one_and_a_subjects_runs_stay_together():
    states = np.eye(3)
    assert match(states, 2 * states[::-1]) == pytest.approx(1)
    assert match(states, states[[0, 0, 1]]) == match(states, states * [1, 1, 0]) == 2 / 3
    halves = random_halves(list("aabbcdee"), np.random.default_rng(0))
    assert_array_equal(halves[:, [0, 2, 6]], halves[:, [1, 3, 7]])
    assert set(halves[:, [0, 2, 4, 5, 6]].sum(axis=1)) == {3}
