"""``--analyses seed`` through the command."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bids_dfc
from bids_dfc.errors import UsageError
from bids_dfc.workflows.registry import merge_settings
from tests.maps.images import AFFINE, SPACE, at, motion, noise, read, save, sidecar, write_run
from tests.support import (
    blocks,
    only,
    read_relmat,
    run_installed,
    write_series_dataset,
    write_tsv,
)

ALL = ("--voxel-measures", "correlation", "fls", "granger")
SEED = ("participant", "--analyses", "seed", "--seeds")


@pytest.fixture(scope="module")
def both(dfc, tmp_path_factory):
    """Every voxel is also a region, and the seed is the first."""
    root = tmp_path_factory.mktemp("both")
    write_run(root / "in", noise(n_volumes=90), confounds=motion(90, [0, 20, 21, 22, 23, 24, 70]))
    write_tsv(root / "in" / "task-rest_events.tsv", blocks((60, 110, "go")))
    atlas = save(root / f"atlas-V_space-{SPACE}_dseg.nii.gz", np.arange(1, 25).reshape(4, 3, 2))
    dfc(
        *(root / "in", root / "out", "participant", "--analyses", "window", "fls", "granger"),
        *("seed", "--seeds", at("a", (0, 0, 0)), *ALL, "--atlas", atlas, "--denoise", "motion"),
        *("--fd-threshold", 1, "--low-pass", 0.15, "--window", "20tr", "--step", "3tr"),
        *("--taper", "gaussian", "--granger-order", 2, "--regress-task", "canonical"),
    ).ok()
    return root / "out"


@pytest.mark.parametrize(
    ("measure", "desc"),
    [("correlation", ""), ("fls", ""), ("granger", "_desc-out"), ("granger", "_desc-in")],
)
def test_a_seed_map_equals_the_regions_result(both, measure, desc):
    def seed_row(matrices):
        return matrices[..., 1:, 0] if desc == "_desc-in" else matrices[..., 0, 1:]

    regions = bids_dfc.load(only(both, f"*meas-{measure}_dynamics.h5"))
    stem = f"space-{SPACE}_seed-a_meas-{measure}{desc}"
    maps = read(both, f"{stem}_dynamics").reshape(24, -1).T
    assert_allclose(maps[:, 1:], seed_row(regions.matrices()), atol=2e-6)
    assert 0 < regions.valid.sum() < len(maps)
    assert_array_equal(np.isnan(maps).all(axis=1), ~regions.valid)
    described = sidecar(both, f"{stem}_dynamics")
    assert_array_equal(described["Time"], regions.time)
    assert_array_equal(described["Masks"]["go"], regions.masks["go"])
    names = ["stat-mean", "stat-variance", "stat-std", "stat-cv", "cond-go_stat-mean"]
    for name in names + ["stat-static"] * (measure != "fls"):
        expected = seed_row(read_relmat(only(both, f"*meas-{measure}_{name}_relmat.tsv")))
        assert np.isfinite(expected).all()
        assert_allclose(read(both, f"{stem}_{name}_boldmap").ravel()[1:], expected, 1e-3, 2e-6)


def test_fisher_z_and_the_seeds_own_voxel(both):
    r, z = (read(both, f"correlation{desc}_dynamics").reshape(24, -1) for desc in ("", "_desc-z"))
    assert_allclose(z[1:], np.arctanh(r[1:]), atol=1e-5)
    assert np.nanmin(r[0]) == 1 and np.isnan(z[0]).all()
    assert np.isnan(read(both, "granger_desc-in_dynamics")[0, 0, 0]).all()


def test_the_image_keeps_the_grid_and_states_its_clock(both):
    image = nib.load(only(both, "*seed-a_meas-correlation_dynamics.nii.gz"))
    assert_array_equal(image.affine, AFFINE)
    assert (image.header.get_zooms()[3], image.header["toffset"]) == (6, 19)


def test_one_way_fls_is_the_raw_coefficient_on_the_seed(dfc, tmp_path):
    bold = noise()
    write_run(tmp_path / "in", bold)
    options = ("--voxel-measures", "fls", "--denoise", "none", "--fls-mu", "auto")
    dfc(tmp_path / "in", tmp_path / "out", *SEED, at("a", (1, 1, 1)), *options).ok()
    x, y = ((v - v.mean()) / v.std(ddof=1) for v in bold[[1, 3], 1, 1].astype(float))
    mu, step = sidecar(tmp_path, "oneway_dynamics")["FlsMu"], np.diff(np.eye(60), axis=0)
    expected = np.linalg.solve(np.diag(x**2) + mu * step.T @ step, x * y)
    assert_allclose(read(tmp_path, "oneway_dynamics")[3, 1, 1], expected, atol=1e-6)


def test_spheres_and_masks_average_their_voxels_with_signal(tmp_path):
    bold, brain, pair = noise(), np.ones((4, 3, 2)), np.zeros((4, 3, 2))
    bold[1, 1, 1], bold[3, 2, 1, 9], brain[3, 0] = 5, np.inf, 0
    pair[0, :2, 0] = 1
    write_run(tmp_path / "in", bold, mask=brain)
    flipped = AFFINE @ [[-1, 0, 0, 3], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    mask = save(tmp_path / "my mask.nii", pair[::-1], flipped)
    done = run_installed(
        *(tmp_path / "in", tmp_path / "out", *SEED, at("ball", (1, 1, 0)), f"left pair={mask}"),
        *("--radius", 8.5, "--denoise", "none", "--nprocs", 1, "--no-report"),
    ).ok()
    assert "2 voxels of the brain are constant" in done.stderr
    ball = bold[[1, 0, 2, 1, 1], [1, 1, 1, 0, 2], 0].mean(axis=0)
    for label, signal in (("ball", ball), ("leftpair", bold[0, :2, 0].mean(axis=0))):
        static = read(tmp_path / "out", f"seed-{label}_meas-correlation_stat-static_boldmap")
        assert static[2, 2, 1] == pytest.approx(np.corrcoef(signal, bold[2, 2, 1])[0, 1], abs=1e-5)
        assert np.argwhere(np.isnan(static)).tolist() == [
            [1, 1, 1],
            [3, 0, 0],
            [3, 0, 1],
            [3, 2, 1],
        ]


def test_an_eigenvariate_seed_and_masks_of_other_spaces(dfc, tmp_path):
    bold, slab = noise(), np.zeros((4, 3, 2))
    slab[0] = 1
    words = (write_run(tmp_path / "in", bold), tmp_path / "out", *SEED)
    options = ("--denoise", "none", "--roi-signal", "eigenvariate")
    done = dfc(*words, f"a={save(tmp_path / 'space-T1w_mask.nii', slab)}", *options)
    assert done.status == 65 and "T1w" in done.stderr
    dfc(*words, f"a={save(tmp_path / 'mask.nii', slab)}", *options).ok()
    voxels = bold[0].reshape(6, -1).astype(float)
    first = np.linalg.svd(voxels - voxels.mean(axis=1, keepdims=True))[2][0]
    found = read(tmp_path, "correlation_stat-static_boldmap")[2, 2, 1]
    assert abs(found) == pytest.approx(abs(np.corrcoef(first, bold[2, 2, 1])[0, 1]), abs=1e-5)


def test_a_seed_may_lie_away_from_the_voxels_to_map(dfc, tmp_path):
    targets = np.zeros((4, 3, 2))
    targets[3] = 1
    write_run(tmp_path / "in", noise(), mask=np.ones((4, 3, 2)))
    options = ("--brain-mask", save(tmp_path / "targets.nii", targets), "--denoise", "none")
    dfc(tmp_path / "in", tmp_path / "out", *SEED, at("a", (0, 0, 0)), *options).ok()
    assert_array_equal(np.isfinite(read(tmp_path, "correlation_stat-mean_boldmap")), targets)


@pytest.mark.parametrize(
    ("index", "radius", "message", "known_ahead"),
    [
        ((20, 0, 0), 6, "is outside the image", True),
        ((3, 0, 0), 6, "is outside the brain", True),
        ((3, 0, 0), 8.5, "1 of its 4 voxels hold a signal", True),
        ((0, 0, 0), 6, "is outside the brain", False),
    ],
)
def test_a_seed_without_signal_is_refused(dfc, tmp_path, index, radius, message, known_ahead):
    bold, brain = noise(), np.ones((4, 3, 2))
    bold[0, 0, 0], brain[3] = 7, 0
    write_run(tmp_path / "in", bold, mask=brain)
    words = (tmp_path / "in", tmp_path / "out", *SEED, at("ok", (1, 1, 0)), at("lost", index))
    done = dfc(*words, "--radius", radius, "--denoise", "none", *["--dry-run"] * known_ahead)
    assert done.status == 65
    assert "Seed lost=" in done.stderr and message in done.stderr and "Seed ok" not in done.stderr
    assert not list(tmp_path.rglob("*boldmap*"))


@pytest.mark.parametrize(
    ("seeds", "message"),
    [
        (["1,2,3"], "NAME=X,Y,Z"),
        (["a="], "NAME=X,Y,Z"),
        (["a=1,2"], "three coordinates"),
        (["a=1,5,2,0,3,0"], "three coordinates"),
        (["a=1,2,nan"], "three coordinates"),
        (["a=nowhere1.nii.gz"], "no such file"),
        (["a=1,2,3", "a=4,5,6"], "two seeds are called a"),
    ],
)
def test_malformed_seeds(seeds, message):
    with pytest.raises(UsageError, match=message):
        merge_settings({"seeds": seeds})


def test_coordinates_as_papers_print_them():
    settings = merge_settings({"seeds": ["pcc=(\u22122, \u221248, 28.5)"]})
    assert settings.plain(["seeds"]) == {"seeds": ["pcc=-2,-48,28.5"]}


def test_what_cannot_be_mapped_is_said(dfc, tmp_path):
    images, out = write_run(tmp_path / "images", noise()), tmp_path / "out"
    done = dfc(images, out, "participant", "--analyses", "seed")
    assert done.status == 64 and "needs --seeds" in done.stderr
    done = dfc(images, out, *SEED, "a=0,0,0", *ALL, "--window", "7tr", "--granger-order", 2)
    assert done.status == 65 and "too short for Granger causality of order 2" in done.stderr
    series = write_series_dataset(tmp_path / "series", {"sub-01": noise().reshape(24, -1).T})
    done = dfc(series, out, *SEED, "a=0,0,0")
    assert done.status == 65 and "holds region time series" in done.stderr


def test_an_edited_seed_mask_redoes_the_run(dfc, tmp_path):
    write_run(tmp_path / "in", noise())
    words = (tmp_path / "in", tmp_path / "out", *SEED, f"a={tmp_path / 'seed.nii'}")
    for voxel in (0, 5):
        save(tmp_path / "seed.nii", (np.arange(24) == voxel).reshape(4, 3, 2))
        dfc(*words, "--denoise", "none").ok()
        assert read(tmp_path, "correlation_stat-static_boldmap").argmax() == voxel
    assert "skipped" in dfc(*words, "--denoise", "none").ok().stdout
