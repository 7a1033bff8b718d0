"""What every registered estimator owes its users, checked through the command."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bids_dfc
from bids_dfc.workflows.registry import catalogue
from tests.support import blocks, each, only, read_relmat, write_series_dataset, write_tsv

N_VOLUMES, N_REGIONS, MISSING = 160, 7, 2
CENSORED = [0, 31, 32, 90, 159]
ORDER = np.array([3, 0, 6, 2, 5, 1, 4])
NAMES = np.array([f"r{index}" for index in range(N_REGIONS)])
ESTIMATORS = {name: (name,) for name, method in catalogue().analyses.items() if method.estimator}
ESTIMATORS["edge"] = ("edge", "--save-edge-series")
ESTIMATORS["deconvolved"] = ("granger", "--deconvolve", "blind")


def simulated():
    rng = np.random.default_rng(0)
    return rng.normal(size=(N_VOLUMES, N_REGIONS)) + rng.normal(size=(N_VOLUMES, 1))


@pytest.fixture(scope="module", params=ESTIMATORS)
def estimate(request, dfc, tmp_path_factory):
    """``estimate(signals)``: the frames' matrices, and every summary matrix by its file name."""

    def run(signals, *options, names=NAMES):
        folder = tmp_path_factory.mktemp(request.param)
        events = blocks((20, 100, "task"))
        source = write_series_dataset(folder / "in", {"sub-1": signals}, 2, events, names=[*names])
        displacement = {"framewise_displacement": np.isin(range(N_VOLUMES), CENSORED) * 1.0}
        write_tsv(source / "sub-1/func/sub-1_task-test_desc-confounds_timeseries.tsv", displacement)
        words = ("--fd-threshold", 0.5, "--high-pass", 0.04, "--low-pass", 0.07, "--window", "30tr")
        analysis = ("--analyses", *ESTIMATORS[request.param], *options)
        dfc(source, folder / "out", "participant", *analysis, *words).ok()
        dynamics = bids_dfc.load(only(folder / "out", "*_dynamics.h5"))
        assert dynamics.valid.any()
        found = {path.name: read_relmat(path) for path in each(folder.glob("out/**/*_relmat.tsv"))}
        return {"frames": dynamics.matrices(dynamics.valid), **found}

    return run


@pytest.fixture(scope="module")
def plain(estimate):
    found = estimate(simulated())
    assert np.isfinite(found["frames"][:, ~np.eye(N_REGIONS, dtype=bool)]).all()
    return found


def test_no_value_depends_on_a_censored_volume(estimate, plain):
    spoiled = simulated()
    spoiled[CENSORED] = 1e4 * np.random.default_rng(1).normal(size=(len(CENSORED), N_REGIONS))
    np.testing.assert_equal(estimate(spoiled), plain)


def test_a_missing_region_gives_nan_only_at_its_own_edges(estimate):
    signals, is_missing = simulated(), np.arange(N_REGIONS) == MISSING
    signals[:, MISSING] = np.nan
    found, without = estimate(signals), estimate(signals[:, ~is_missing], names=NAMES[~is_missing])
    own = is_missing | is_missing[:, None] | np.eye(N_REGIONS, dtype=bool)
    assert_array_equal(np.isnan(found["frames"]), np.broadcast_to(own, found["frames"].shape))
    others = found["frames"][:, ~is_missing][:, :, ~is_missing]
    assert_allclose(others, without["frames"], rtol=1e-4, atol=1e-5)
    assert all(np.isnan(values[..., own]).all() for values in each(found.values()))


def test_reordering_the_regions_reorders_the_result(estimate, plain):
    found = estimate(simulated()[:, ORDER], names=NAMES[ORDER])
    assert found.keys() == plain.keys()
    for name, values in each(plain.items()):
        expected = values[..., ORDER, :][..., ORDER]
        assert_allclose(found[name], expected, rtol=1e-3, atol=1e-5, err_msg=name)


def test_threads_change_nothing(estimate, plain):
    np.testing.assert_equal(estimate(simulated(), "--nprocs", 3), plain)
