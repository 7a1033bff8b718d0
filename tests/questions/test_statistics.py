"""The arithmetic behind a plan's verdicts, and behind the findings' shares and headlines."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bids_dfc.group.headlines import Candidate, headlines
from bids_dfc.stats import power
from bids_dfc.stats.step_down import Resampled, step_down
from bids_dfc.stats.study import study_p


def resampled(seed, identities):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=200)
    draws = (shared + rng.normal(size=200) for _ in identities)
    tests = [
        Resampled(t[0] + 2, t[1:], identity) for t, identity in zip(draws, identities, strict=True)
    ]
    return tests, np.array([test.p_values()[0] for test in tests])


@given(st.integers(0, 1000), st.lists(st.integers(0, 2), min_size=1, max_size=8))
def test_step_down_lies_between_p_and_holm_and_keeps_their_order(seed, identities):
    tests, p = resampled(seed, identities)
    order = np.argsort(p, kind="stable")
    holm = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)).clip(max=1)
    corrected = step_down(tests, p)[order]
    assert (p[order] <= corrected).all() and (corrected <= holm + 1e-9).all()
    assert (np.diff(corrected) >= 0).all()
    apart = [test._replace(identity=at) for at, test in enumerate(tests)]
    assert_allclose(step_down(apart, p)[order], holm)


@given(st.floats(0.01, 10), st.floats(3, 5000), st.sampled_from([0.05, 0.025, 1e-4]))
def test_the_detectable_effect_has_80_percent_power(se, df, tail):
    shift = power.detectable(se, df, tail) / se
    assert stats.nct.sf(stats.t.isf(tail, df), df, shift) == pytest.approx(0.8, abs=1e-4)


def test_the_sample_for_a_medium_effect_is_the_textbooks():
    """Cohen's d of 0.5 needs 64 in each of two groups."""
    assert power.rows_needed(0.5, np.sqrt(4 / 20), 18, 0.025, 20, 2) == 128


@given(st.integers(0, 1000), st.floats(0.1, 2))
def test_equivalence_is_the_worst_of_the_one_sided_tests(seed, bound):
    values = np.random.default_rng(seed).normal(size=(15, 4))
    below = stats.ttest_1samp(values, bound, alternative="less").pvalue.max()
    above = stats.ttest_1samp(values, -bound, alternative="greater").pvalue.max()
    fit = values.mean(axis=0), stats.sem(values), np.full(4, 14)
    for side, expected in ((1, below), (-1, above), (0, max(below, above))):
        assert power.equivalence_p(*fit, bound, side) == pytest.approx(expected)


@given(st.integers(1, 60), st.integers(0, 400))
def test_the_shares_of_alpha_add_up_and_favour_the_main_families(n_main, n_further):
    roles = ["main"] * n_main + ["further"] * n_further
    shares = 1e-9 / study_p([1e-9] * len(roles), roles)
    assert shares.sum() == pytest.approx(1) and shares[:n_main].sum() > 0.5 - 1e-9
    assert (shares[0] > 4 * shares[n_main:] - 1e-9).all()


def test_findings_share_a_headline_only_with_the_same_test_subjects_and_regions():
    values, others = np.random.default_rng(0).normal(size=(2, 30))

    def finding(points, regions, test="dx"):
        by_region = None if regions is None else np.array(regions, float)
        evidence = SimpleNamespace(points=dict(enumerate(points)), by_region=by_region)
        return Candidate(test, "atlas", False, evidence)

    findings = [
        finding(values, [3, 3, 0, 0]),
        finding(-values + 0.3 * others, [2, 3, 0, 0]),
        finding(values, None),
        finding(values, [0, 0, 3, 3]),
        finding(others, [3, 3, 0, 0]),
        finding(values, [3, 3, 0, 0], "age"),
    ]
    assert headlines(findings) == [0, 0, 0, 3, 4, 5]
