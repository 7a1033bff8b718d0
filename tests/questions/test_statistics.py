"""The arithmetic behind a plan's verdicts, and behind the findings' shares and headlines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bids_dfc.stats import power
from bids_dfc.stats.step_down import Resampled, step_down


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
