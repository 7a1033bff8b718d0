"""A step's rounding must not depend on the threads of BLAS."""

import sys

from tests.support import run_installed

SCRIPT = """
import numpy
from threadpoolctl import threadpool_info, threadpool_limits
from bids_dfc.threads import one_blas_thread

def counts():
    return [library["num_threads"] for library in threadpool_info()]

with one_blas_thread():
    n_early = len(counts())
import sklearn.cluster
threadpool_limits(2)
with one_blas_thread():
    print(len(counts()) > n_early, set(counts()))
print(set(counts()))
"""


def test_a_library_that_is_loaded_after_the_first_step_is_limited_too():
    printed = run_installed("-c", SCRIPT, command=sys.executable).ok().stdout
    assert printed.splitlines() == ["True {1}", "{2}"]
