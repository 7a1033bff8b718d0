"""The p values over combinations, on arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_dfc.stats.glm import partition
from bids_dfc.stats.multiverse import joint_test
from bids_dfc.stats.shuffles import Shuffles


def test_a_case_by_hand():
    null = np.array([[1.0, 5, 1, 2], [1, 1, 4, 3], [6, 1, 1, 3]])
    p, pspec, pjoint = joint_test(np.array([5.5, 3, 2]), null)
    assert (list(p), list(pspec), pjoint) == ([1 / 5, 3 / 5, 3 / 5], [2 / 5, 1, 1], 2 / 5)


@given(st.integers(1, 12), st.integers(0, 10**6))
def test_the_level_is_exact_where_any_resample_could_be_the_data(n_combinations, seed):
    rng = np.random.default_rng(seed)
    largest = np.abs(rng.normal(size=40) + rng.normal(size=(n_combinations, 40)))
    tests = [joint_test(largest[:, at], np.delete(largest, at, axis=1)) for at in range(40)]
    assert sum(test.pspec.min() <= 0.05 for test in tests) == 2
    assert sum(test.pjoint <= 0.05 for test in tests) == 2
    assert all((test.p <= test.pspec).all() for test in tests)


@pytest.mark.parametrize(("wanted", "is_same"), [(50, True), (500, False)])
def test_listed_orders_are_shared_only_by_designs_that_list_them_alike(wanted, is_same):
    def shuffles(covariate):
        model = partition(np.c_[np.ones(5), covariate], np.array([0.0, 1]))
        return Shuffles(model, wanted, np.random.default_rng(0))

    assert (shuffles([1, 2, 3, 4, 6]).identity == shuffles([2, 1, 6, 4, 3]).identity) == is_same
