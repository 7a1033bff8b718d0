"""``--analyses voxel`` through the command, and what holds for both kinds of map."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bids_dfc.io.coarsening import coarsen
from bids_dfc.io.images import Grid
from bids_dfc.pipeline import progress
from tests.maps.images import AFFINE, at, motion, noise, read, save, sidecar, write_run
from tests.support import each, only, reference, result_bytes

ALL = ("--voxel-measures", "correlation", "fls", "granger")
VOXEL = ("participant", "--analyses", "voxel")
BOTH = (*VOXEL, "seed", "--seeds", at("a", (1, 1, 1)), *ALL)


def test_degree_and_strength_equal_dynamicbc(dfc, tmp_path):
    write_run(tmp_path / "in", reference("signals").to_numpy().T.reshape(7, 5, 2, -1))
    options = ("--denoise", "none", "--window", "50tr", "--step", "35tr", "--voxel-p", 0.001)
    dfc(tmp_path / "in", tmp_path / "out", *VOXEL, *options).ok()
    for column, expected in each(reference("dynamicbc_density").items()):
        kind, sign = column.split("_")
        maps = read(tmp_path, f"desc-{kind}{sign.title()}_meas-correlation_dynamics")
        assert_allclose(maps[..., 0].ravel()[expected.notna()], expected.dropna(), rtol=1e-6)
    for stat, expected in (("mean", maps.mean(-1)), ("variance", maps.var(-1, ddof=1))):
        found = read(tmp_path, f"strengthPos_meas-correlation_stat-{stat}_boldmap")
        assert_allclose(found, expected, rtol=1e-4)


def test_one_full_window_is_the_static_map_and_influence_has_its_direction(dfc, tmp_path):
    bold = np.random.default_rng(0).normal(size=(4, 3, 2, 200))
    bold[3, :, 0, 1:] += bold[0, 0, 0, :-1]
    write_run(tmp_path / "in", bold)
    dfc(tmp_path / "in", tmp_path / "out", *BOTH, "--denoise", "none", "--window", "full").ok()
    for stem in ("strengthAbs_meas-correlation", "strengthIn_meas-granger"):
        static = read(tmp_path, f"{stem}_stat-static_boldmap")
        assert_array_equal(read(tmp_path, f"{stem}_dynamics")[..., 0], static)
        assert np.isnan(read(tmp_path, f"{stem}_stat-variance_boldmap")).all()
    assert (static[3, :, 0] > 0.4).all() and static[0, 0, 0] < 0.1
    assert read(tmp_path, "densityOut_meas-granger_stat-static_boldmap")[0, 0, 0] == 3
    assert sidecar(tmp_path, "densityOut_meas-granger_dynamics")["Threshold"]["P"] == 0.05 / 23


def test_values_in_censored_volumes_change_nothing(dfc, tmp_path):
    jumps, bold = [0, 20, 21, 22, 23, 24], noise()
    bold[3, 2, 1] = 4
    for name, value in (("plain", 100), ("spoilt", [np.nan, np.inf, 1e30, 0, -5, 9])):
        bold[..., jumps] = value
        write_run(tmp_path / name, bold, confounds=motion(jumps=jumps))
        dfc(
            *(tmp_path / name, tmp_path / f"{name}-out", *BOTH, "--denoise", "motion"),
            *(
                "--dummy-scans",
                1,
                "--fd-threshold",
                1,
                "--low-pass",
                0.2,
                "--window",
                "20tr",
                "--step",
                "10tr",
            ),
            *("--voxel-threshold", "calibrated", "--fls-mu", "auto"),
        ).ok()
    assert result_bytes(tmp_path / "plain-out") == result_bytes(tmp_path / "spoilt-out")
    for stem in ("degreeAbs_meas-correlation", "strength_meas-fls", "densityIn_meas-granger"):
        maps = read(tmp_path / "spoilt-out", f"{stem}_dynamics").reshape(24, -1)
        valid = np.array(sidecar(tmp_path / "spoilt-out", f"{stem}_dynamics")["Valid"], bool)
        assert 0 < valid.sum() < len(valid)
        assert_array_equal(np.isfinite(maps), np.outer(np.arange(24) < 23, valid))


def test_threads_and_memory_change_no_byte(dfc, tmp_path):
    write_run(tmp_path / "in", noise((13, 10, 9), 40))
    options = (*BOTH, "--denoise", "none", "--window", "20tr", "--step", "10tr", "--voxel-p", 0.01)
    dfc(tmp_path / "in", tmp_path / "one", *options, "--mem", "600M").ok()
    dfc(tmp_path / "in", tmp_path / "two", *options, "--nprocs", 2).ok()
    assert result_bytes(tmp_path / "one") == result_bytes(tmp_path / "two")


def test_the_nominal_threshold_is_called_out_on_filtered_noise(dfc, tmp_path):
    write_run(tmp_path / "in", np.random.default_rng(0).normal(size=(8, 6, 5, 200)))
    options = ("--denoise", "none", "--low-pass", 0.08, "--window", "40tr", "--step", "20tr")
    for method in ("nominal", "calibrated"):
        out = tmp_path / method
        done = dfc(tmp_path / "in", out, *VOXEL, *options, "--voxel-threshold", method).ok()
        assert ("--voxel-threshold calibrated" in done.stderr) == (method == "nominal")
        over_time, whole = (
            sidecar(out, f"degreeAbs_meas-correlation_{end}")["Threshold"]
            for end in ("dynamics", "stat-static_boldmap")
        )
        assert whole["Value"] < over_time["Value"]
        rate = read(out, "degreeAbs_meas-correlation_stat-mean_boldmap").mean() / 239
        expected = over_time["NominalNoiseRate" if method == "nominal" else "P"]
        assert rate == pytest.approx(expected, rel=0.5)
        assert over_time["NominalNoiseRate"] > 20 * over_time["P"]


def test_voxel_size_averages_what_is_in_the_brain(dfc, tmp_path):
    bold, brain = noise((4, 4, 2)), np.ones((4, 4, 2))
    brain[0, 0], brain[2:, 2:, 0], brain[3, 3] = 0, 0, 0
    write_run(tmp_path / "in", bold, mask=brain)
    words = ("participant", "--analyses", "seed", "--seeds", at("a", (3, 0, 0)))
    dfc(tmp_path / "in", tmp_path / "out", *words, "--voxel-size", 16, "--denoise", "none").ok()
    image = nib.load(only(tmp_path, "*correlation_stat-static_boldmap.nii.gz"))
    assert_array_equal(image.affine[:3], [[-16, 0, 0, 12], [0, 16, 0, -12], [0, 0, 16, -4]])
    mean = bold[:2, :2][brain[:2, :2] > 0].mean(axis=0)
    static = np.asarray(image.dataobj)
    assert static[0, 0, 0] == pytest.approx(np.corrcoef(mean, bold[3, 0, 0])[0, 1], abs=1e-5)
    assert np.isnan(static).ravel().tolist() == [False, False, False, True]


def test_a_size_that_is_no_multiple_keeps_positions():
    grid = Grid((10, 5, 5), AFFINE)
    wide = coarsen(grid, np.arange(250), 20.0)
    assert wide.grid.shape == (4, 2, 2)
    assert_allclose(wide.weights.sum(axis=1), 1)
    averaged_mm = wide.weights @ grid.coordinates_mm(np.arange(250))
    assert_allclose(averaged_mm, wide.grid.coordinates_mm(wide.voxels), atol=0.41)


def test_the_cost_is_told_ahead_with_a_size_that_is_quick(dfc, tmp_path):
    write_run(tmp_path / "in", np.ones((50, 50, 50, 60), np.float32), affine=np.diag([2, 2, 2, 1]))
    words = (tmp_path / "in", tmp_path / "out", *VOXEL, *ALL, "--denoise", "none", "--dry-run")
    told = dfc(*words).ok().stderr
    assert "about 120,000 voxels" in told and "With --voxel-size 4 they" in told
    told = dfc(*words, "--voxel-size", 4).ok().stderr
    assert "about 16,000 voxels" in told and "With --voxel-size" not in told


def test_long_work_reports_progress(dfc, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_S", 0)
    write_run(tmp_path / "in", noise())
    options = ("--denoise", "none", "--window", "30tr", "--step", "30tr")
    told = dfc(tmp_path / "in", tmp_path / "out", *VOXEL, *options).ok().stderr
    assert told.index("of processor time") < told.index("voxel-to-voxel correlation: 50%")


def test_the_smallest_job_and_a_run_without_valid_windows(dfc, tmp_path):
    write_run(tmp_path / "in", noise((2, 1, 1)), confounds=motion(jumps=range(3, 60, 4)))
    words = (*VOXEL, "--denoise", "none", "--voxel-threshold", "calibrated")
    dfc(tmp_path / "in", tmp_path / "short", *words, "--window", "3tr", "--voxel-p", 1).ok()
    assert (read(tmp_path / "short", "degreeAbs_meas-correlation_dynamics") == 1).all()
    options = (*ALL, "--window", "20tr", "--fd-threshold", 1)
    assert "no valid window" in dfc(tmp_path / "in", tmp_path / "out", *words, *options).ok().stderr
    for stem in ("degreeAbs_meas-correlation", "densityIn_meas-granger"):
        assert np.isnan(read(tmp_path / "out", f"{stem}_dynamics")).all()
        assert np.isnan(read(tmp_path / "out", f"{stem}_stat-mean_boldmap")).all()
        assert np.isfinite(read(tmp_path / "out", f"{stem}_stat-static_boldmap")).all()


def test_masks_and_images_without_voxels_are_refused(dfc, tmp_path):
    words = (write_run(tmp_path / "in", np.ones((4, 3, 2, 60))), tmp_path / "out", *VOXEL)
    done = dfc(*words, "--denoise", "none")
    assert done.status == 65 and "Fewer than two voxels" in done.stderr
    elsewhere = save(tmp_path / "far.nii", np.ones((2, 2, 2)), AFFINE + np.eye(4, k=3) * 500)
    done = dfc(*words, "--denoise", "none", "--brain-mask", elsewhere)
    assert done.status == 65 and "far.nii" in done.stderr and "lies in this mask" in done.stderr


def test_haxby(dfc, real_data, tmp_path):
    data = real_data / "haxby"
    mask = data / "space-scanner_desc-brain_mask.nii.gz"
    bold = nib.load(only(data, "*run-01*bold.nii.gz"))
    brain = np.asarray(nib.load(mask).dataobj) > 0
    index = tuple(np.argwhere(brain)[brain.sum() // 2])
    dfc(
        *(data, tmp_path, *VOXEL, "seed", "--seeds", at("a", index, bold.affine), *ALL),
        *("--brain-mask", mask, "--run-index", 1, "--denoise", "none", "--window", "8tr"),
        *("--mask-rule", "coverage"),
    ).ok()
    r = np.corrcoef(bold.get_fdata()[brain])
    static = read(tmp_path, "seed-a_meas-correlation_stat-static_boldmap")
    assert_allclose(static[brain], r[brain.sum() // 2], atol=1e-6)
    stem = "degreePos_meas-correlation_stat-static_boldmap"
    passing = r > sidecar(tmp_path, stem)["Threshold"]["Value"]
    assert_array_equal(read(tmp_path, stem)[brain], passing.sum(axis=0) - 1)
    for stem in ("seed-a_meas-fls", "strength_meas-fls", "strengthOut_meas-granger"):
        found = read(tmp_path, f"{stem}_cond-face_stat-mean_boldmap")
        assert_array_equal(np.isfinite(found), brain)
