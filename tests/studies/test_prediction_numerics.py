from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, PredefinedSplit

from bids_dfc.stats.prediction.ridge import PENALTIES
from bids_dfc.stats.prediction.sample import Sample, assign_folds
from bids_dfc.stats.prediction.validation import CrossValidation, explained
from tests.studies.peers import cpm_predictions, ridge_predictions
from tests.support import each

N = 40
both_predictors = pytest.mark.parametrize("predictor", ["ridge", "cpm"])


def rng(seed=0):
    return np.random.default_rng(seed)


def sample_of(y, covariate=None, units=None, n_folds=4):
    rows = np.arange(len(y))
    units = rows if units is None else units
    design = np.ones((len(y), 1))
    design = design if covariate is None else np.c_[design, covariate - covariate.mean()]
    return Sample(y, design, assign_folds(units, n_folds, rng()), units, rows, 0 * rows)


def planted(n_edges=60, n=N, seed=1):
    """The first ten edges rise with the target, and the next ten fall."""
    x, y = rng(seed).normal(size=(n, n_edges)), rng(seed + 1000).normal(size=n)
    x[:, :20] += 0.6 * np.outer(y, np.repeat([1, -1], 10))
    return x * rng().uniform(0.5, 3, n_edges) + 2, y + 10


@pytest.mark.parametrize("n_edges", [25, 600])
@pytest.mark.parametrize("has_levels", [False, True])
def test_ridge_equals_a_scikit_learn_pipeline(n_edges, has_levels):
    x, y = planted(n_edges)
    y = (y > 10.3).astype(float) if has_levels else y
    x[rng().random(x.shape) < 0.05], x[:, -1] = np.nan, 0.3
    sample = sample_of(y)
    found = CrossValidation(sample, permutations=1).predict(x, rng())
    expected = ridge_predictions(x, y, sample.folds)
    assert found.predicted == pytest.approx(expected, abs=1e-8)
    score = roc_auc_score(y, expected) if has_levels else np.corrcoef(y, expected)[0, 1]
    assert found.score == pytest.approx(score)
    assert explained(found.predicted, found.adjusted) == pytest.approx(r2_score(y, expected))


def test_ridge_with_a_covariate_and_families_equals_refitting_without_each_family():
    (x, y), z, units = planted(), rng(5).normal(size=N), np.sort(rng().integers(0, 20, N))
    x, y = x + 3 * rng(6).normal(size=(20, 60))[units] + z[:, None], y + 2 * z + units % 3
    sample = sample_of(y, z, np.unique(units, return_inverse=True)[1])
    found, design = CrossValidation(sample, permutations=1).predict(x, rng()), sample.design

    def fit(x, y, rows, penalty):
        wide = np.c_[design, x][rows]
        return np.linalg.solve(
            wide.T @ wide + np.diag([0, 0] + [60 * penalty] * 60), wide.T @ y[rows]
        )

    for train, test in each(PredefinedSplit(sample.folds).split()):
        left = np.c_[y, x] - LinearRegression().fit(design[train], np.c_[y, x][train]).predict(
            design
        )
        y_left, x_left = left[:, 0], left[:, 1:] / left[train, 1:].std(axis=0)
        inner = [
            (train[a], train[b]) for a, b in LeaveOneGroupOut().split(train, None, units[train])
        ]
        errors = [
            sum(
                ((np.c_[design, x_left][b] @ fit(x_left, y_left, a, own) - y_left[b]) ** 2).sum()
                for a, b in inner
            )
            for own in PENALTIES
        ]
        weights = fit(x_left, y_left, train, PENALTIES[np.argmin(errors)])
        assert (found.predicted - found.level)[test] == pytest.approx(x_left[test] @ weights[2:])
        assert (found.adjusted - found.level)[test] == pytest.approx(y_left[test])


@pytest.mark.parametrize("edges", [slice(None), slice(10), slice(57, None)])
def test_cpm_equals_one_made_edge_by_edge_also_where_a_set_is_empty(edges):
    x, y = planted()
    sample = sample_of(y)
    found = CrossValidation(sample, "cpm", 1).predict(x[:, edges], rng())
    assert found.predicted == pytest.approx(cpm_predictions(x[:, edges], y, sample.folds))


@both_predictors
def test_p_is_that_of_refitting_everything_on_permuted_targets(predictor):
    x, y = rng(3).normal(size=(N, 200)), rng(4).normal(size=N)
    sample = sample_of(y)
    found = CrossValidation(sample, predictor, 19).predict(x, rng())
    null = [
        CrossValidation(replace(sample, target=y[order]), predictor, 1).predict(x, rng()).score
        for order in sample.orders(19, rng()).T
    ]
    assert 0.05 < found.p == (1 + (np.array(null) >= found.score).sum()) / 20 < 1


@both_predictors
def test_nothing_learns_from_a_test_fold(predictor):
    (static, y), x, z = planted(), planted(seed=2)[0] + planted()[0] ** 2, rng(5).normal(size=N)
    x[rng().random(x.shape) < 0.05] = np.nan
    sample = sample_of(y, z)
    kept, *changed = np.flatnonzero(sample.folds == 0)

    def predictions():
        validation = CrossValidation(sample, predictor, 1)
        baseline = validation.baseline(static, rng())
        found = (
            validation.predict(x, rng()),
            baseline.prediction,
            validation.gain(x, baseline, rng()),
        )
        return np.array([own.predicted for own in found])

    before = predictions()
    y[[kept, *changed]] = 100 * rng(6).normal(size=len(changed) + 1)
    x[changed], static[changed], sample.design[changed, 1] = 50, np.nan, 9
    after = predictions()
    assert after[:, kept] == pytest.approx(before[:, kept], abs=1e-9)
    assert not np.isclose(after, before)[:, sample.folds != 0].any()


@both_predictors
def test_a_covariate_and_a_family_are_no_prediction(predictor):
    units = np.arange(60) // 2
    x, y = rng(1).normal(size=(30, 300))[units], rng(2).normal(size=30)[units]
    x += 0.2 * rng(3).normal(size=x.shape)

    def p(x, *arguments, **keywords):
        return CrossValidation(sample_of(*arguments, **keywords), predictor, 99).predict(x, rng()).p

    assert p(x, y) == 0.01 and p(x, y, units=units) > 0.1
    x, z = planted(n=60)
    y = z + 0.5 * rng(4).normal(size=60)
    assert p(x, y) == 0.01 and p(x, y, z) > 0.1


@both_predictors
def test_a_function_of_static_predicts_but_adds_nothing_and_news_does(predictor):
    (static, a), (news, b) = planted(n=100), planted(n=100, seed=2)
    follower = np.exp(-0.3 * static) + 0.1 * rng(7).normal(size=static.shape)
    validation = CrossValidation(sample_of(a + b), predictor, 199)
    baseline = validation.baseline(static, rng())
    assert validation.predict(follower, rng()).p == 0.005
    assert validation.gain(follower, baseline, rng()).p > 0.1
    found = validation.gain(follower + news, baseline, rng())
    together = np.corrcoef(found.predicted, a + b)[0, 1]
    assert found.p == 0.005 and 0.15 < found.gain == pytest.approx(
        together - baseline.prediction.score
    )
    same = validation.gain(2 * static + 1, baseline, rng())
    assert same.gain == pytest.approx(0) and same.p == 1


def test_the_pattern_is_each_edges_correlation_with_the_prediction():
    x, y = planted(n=100)
    x[:, -1] = 1
    validation = CrossValidation(sample_of(y), permutations=1)
    found = validation.predict(x, rng())
    pattern = validation.pattern(x, found)
    expected = np.corrcoef(found.predicted - found.level, x[:, :-1].T)[0, 1:]
    assert pattern[:-1] == pytest.approx(expected) and np.isnan(pattern[-1])
    assert pattern[:10].min() > 0.3 > np.abs(pattern[20:-1]).max() and pattern[10:20].max() < -0.3


def test_only_a_promising_test_goes_on_and_threads_change_nothing():
    x, y = planted()
    one, two = (CrossValidation(sample_of(y), "ridge", 2500, threads) for threads in (1, 2))
    assert one.predict(x, rng()).resamples == 2500
    first, second = (own.predict(x[:, 20:], rng()) for own in (one, two))
    assert first.resamples == 1000 and 0.1 < first.p == second.p


@given(st.lists(st.lists(st.integers(1, 2), min_size=1, max_size=3), min_size=4, max_size=12))
def test_families_and_subjects_move_whole_and_stay_in_one_fold(families):
    sizes = [size for family in families for size in family]
    subjects = np.repeat(np.arange(len(sizes)), sizes)
    units = np.repeat(np.arange(len(families)), list(map(sum, families)))
    cells, folds = (
        np.concatenate([np.arange(size) for size in sizes]),
        assign_folds(units, 3, rng()),
    )
    assert len(set(zip(units, folds, strict=True))) == len(families) and set(folds) == {0, 1, 2}
    sample = Sample(0.0 * cells, np.ones((len(cells), 1)), folds, units, subjects, cells)
    for order, signs in each(zip(sample.orders(5, rng()).T, sample.signs(5, rng()).T, strict=True)):
        assert sorted(order) == list(range(len(order))) and (cells[order] == cells).all()
        for labels, moved in ((units, units[order]), (subjects, subjects[order]), (units, signs)):
            assert len(set(zip(labels, moved, strict=True))) == len(set(labels))
