"""Signals from images, against nilearn and against what was painted in."""

import gzip

import nibabel as nib
import numpy as np
import pytest
from nibabel import cifti2
from nibabel.affines import from_matvec

from bids_dfc.errors import DataError
from bids_dfc.io.extraction import pooling
from bids_dfc.io.images import cifti, read_grid, read_on_grid, stream_volumes
from bids_dfc.settings import build_settings
from tests.inputs.datasets import (
    AFFINE,
    LABELS,
    SPACE,
    add_run,
    bold_data,
    confound_columns,
    describe,
    extracted,
    parcel_means,
    put,
    region_warnings,
    save_atlas,
    save_cifti,
    save_image,
    the_problem,
    the_run,
)
from tests.support import only, read_tsv, write_tsv

FSL = "MNI152NLin6Asym"


@pytest.fixture
def root(tmp_path):
    return tmp_path / "in"


def test_haxby_equals_nilearn(real_data):
    from nilearn.maskers import NiftiLabelsMasker

    root = real_data / "haxby"
    atlas = only(root, "atlas-*.nii.gz")
    ours = extracted(root, atlas=atlas, run_index=1)["HOC"]
    masker = NiftiLabelsMasker(atlas, standardize=None, reports=False)
    np.testing.assert_allclose(
        ours.signals, masker.fit_transform(the_run(root, run_index=1).path), 1e-6
    )
    assert len(ours.regions) == 21 and ours.regions.names[:2] == ("1", "3")


def test_resampled_labels_and_spheres_equal_nilearn(tmp_path, root):
    from nilearn.maskers import NiftiLabelsMasker, NiftiSpheresMasker

    path, rng = add_run(root), np.random.default_rng(0)
    affine = np.array([[-1.5, 0, 0, 17.1], [0, 1.5, 0, -13.2], [0, 0, 1.5, -9.3], [0, 0, 0, 1]])
    atlas = save_atlas(tmp_path, labels=rng.integers(0, 5, (24, 19, 14), np.int16), affine=affine)
    centres = [(-5.2, 0.7, 1.1), (6.0, 2.0, -2.0)]
    spheres = write_tsv(
        tmp_path / "s.tsv",
        dict(zip("xyz", np.transpose(centres), strict=True)) | {"name": ["a", "b"]},
    )
    ours = extracted(root, atlas=atlas, spheres=spheres, radius=5)
    for label, masker in (
        ("Bars", NiftiLabelsMasker(atlas, standardize=None, reports=False)),
        ("spheres", NiftiSpheresMasker(centres, 5, standardize=None, reports=False)),
    ):
        np.testing.assert_allclose(ours[label].signals, masker.fit_transform(path), 1e-6)


@pytest.mark.parametrize("flipped", [False, True], ids=["LAS", "RAS"])
@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_real_signals_painted_into_mni_space_come_back(real_data, root, flipped, dtype):
    truth = read_tsv(only(real_data / "hcp-wm/sub-100307", "*LR*.tsv"))[:24]
    atlas = nib.load(only(real_data / "atlases", "Schaefer2018_100*")).slicer[::2, ::2, ::2]
    labels = np.asarray(atlas.dataobj).astype(int)
    data = np.vstack([np.zeros(24), truth.to_numpy().T])[labels]
    data[labels > 0] += np.random.default_rng(0).normal(0, 2, data[labels > 0].shape)
    image = nib.Nifti1Image(data, atlas.affine)
    image = nib.as_closest_canonical(image) if flipped else image
    image.set_data_dtype(dtype)
    path = add_run(root, ending=f"space-{FSL}_bold.nii", confounds=False)
    image.to_filename(path)
    assert (nib.load(path).dataobj.slope != 1) == (dtype == np.int16)
    assert nib.aff2axcodes(image.affine)[0] == "LR"[flipped]
    ours = extracted(root, atlas="schaefer100", atlas_dir=real_data / "atlases")["schaefer100"]
    assert ours.regions.names == tuple(truth.columns)
    np.testing.assert_allclose(ours.signals, truth, atol=1.5)


def test_uncovered_voxels_and_regions(tmp_path, root):
    data = bold_data()
    data[0, :3], data[1, 0, 0], data[1, 1, 1, 17] = np.nan, 1e30, np.inf
    data[2], data[3, :2] = 0, 7  # a third of label 2 is left
    data[4:6] = np.nan
    add_run(root, data=data)
    covered = np.isfinite(data).all(axis=3) & (data != data[..., :1]).any(axis=3)
    first, second, last = parcel_means(data, LABELS * covered).T
    nothing = np.full(40, np.nan)
    for coverage, expected in ((0.5, nothing), (0.3, second)):
        signals = extracted(root, atlas=save_atlas(tmp_path), min_coverage=coverage)["Bars"].signals
        np.testing.assert_allclose(signals.T, [first, expected, nothing, last])


def test_a_region_mostly_beyond_the_field_of_view_is_uncovered(tmp_path, root):
    add_run(root, data=bold_data()[:7])
    wide = np.concatenate([LABELS, LABELS[-2:]])
    signals = extracted(root, atlas=save_atlas(tmp_path, labels=wide))["Bars"].signals
    assert np.isnan(signals).all(axis=0).tolist() == [False, False, False, True]


@pytest.mark.parametrize("held_bytes", [1 << 30, 1])
@pytest.mark.parametrize("n_volumes", [20, 60])
def test_eigenvariate_equals_the_svd(tmp_path, root, monkeypatch, held_bytes, n_volumes):
    monkeypatch.setattr(pooling, "HELD_BYTES", held_bytes)
    data = bold_data(n_volumes)
    data[0, 0, 0] = np.nan
    add_run(root, data=data)
    ours = extracted(root, atlas=save_atlas(tmp_path), roi_signal="eigenvariate")["Bars"].signals
    for column, index in enumerate((1, 2, 5, 9)):
        voxels = data[(index == LABELS) & np.isfinite(data[..., 0])].T.astype(float)
        voxels -= voxels.mean(axis=0)
        u, s, _ = np.linalg.svd(voxels, full_matrices=False)
        expected = u[:, 0] * np.sign(u[:, 0] @ voxels.mean(axis=1)) * s[0] / voxels.shape[1] ** 0.5
        np.testing.assert_allclose(ours[:, column], expected, atol=1e-6)


@pytest.mark.parametrize("signal", ["mean", "eigenvariate"])
def test_censored_volumes_change_nothing(tmp_path, signal):
    data, results = bold_data(), []
    data[0, 0] = 5  # constant, but for what follows
    displacement = {"framewise_displacement": 1.0 * (np.arange(40) == 20)}
    for number, value in enumerate((None, np.nan, 1e9)):
        if value is not None:
            data[..., [0, 1, 20]] = value
        add_run(tmp_path / str(number), data=data, confounds=confound_columns() | displacement)
        options = {"dummy_scans": 2, "fd_threshold": 0.5, "roi_signal": signal}
        result = extracted(tmp_path / str(number), atlas=save_atlas(tmp_path), **options)["Bars"]
        results.append((result.signals, result.preview))
    assert np.isfinite(results[0][0]).sum() == 37 * 4
    np.testing.assert_equal(results[1:], [results[0]] * 2)


def test_masks_atlases_and_spheres_share_one_pass(tmp_path, root, monkeypatch):
    from bids_dfc.io.readers import dense

    data, passes, stream = bold_data(), [], dense.stream_unscaled
    monkeypatch.setattr(dense, "stream_unscaled", lambda path: passes.append(path) or stream(path))
    # A small image is also searched for zeroed volumes, ahead of the extraction.
    monkeypatch.setattr("bids_dfc.io.images.zeroed.ALWAYS_SEARCHED_BYTES", 0)
    monkeypatch.setattr("bids_dfc.io.images.zeroed._is_centred", lambda volumes: False)
    add_run(root, data=data)
    masks = [save_image(tmp_path / f"m{n}.nii", (n >= LABELS).astype(np.uint8)) for n in (1, 5)]
    spheres = put(tmp_path / "s.tsv", "name\tx\ty\tz\ntiny\t-13\t-9\t-5\nfar\t90\t0\t0\n")
    ours = extracted(root, atlas=save_atlas(tmp_path), roi_masks=masks, spheres=spheres, radius=1)
    assert (len(passes), list(ours)) == (1, ["Bars", "masks", "spheres"])
    assert ours["masks"].regions.names == ("m1", "m5")
    np.testing.assert_allclose(ours["masks"].signals[:, 1], data[:6].mean((0, 1, 2), float))
    np.testing.assert_allclose(ours["spheres"].signals.T, [data[0, 0, 0], np.full(40, np.nan)])


def test_spheres_at_the_centroids(tmp_path, root):
    data = bold_data()
    add_run(root, data=data)
    ours = extracted(root, atlas=save_atlas(tmp_path), roi_shape="sphere", radius=4)["BarsSphere"]
    np.testing.assert_allclose(ours.regions.centroids_mm, [[x, 0, 0] for x in (-12, -4, 4, 12)])
    np.testing.assert_allclose(ours.signals[:, 1], data[2:4, 2:4, 1:3].mean((0, 1, 2), float))


def test_the_preview_is_coarse_and_in_place(tmp_path, root):
    data = np.tile(bold_data(6), (10, 1, 1, 1))
    add_run(root, data=data, confounds=False)
    preview = extracted(root, atlas=save_atlas(tmp_path), dummy_scans=1)["Bars"].preview
    np.testing.assert_allclose(preview["mean"], data[::2, :, :, 1:].mean(axis=3), 1e-6)
    assert preview["labels"][:5, 0, 0].tolist() == [1, 2, 3, 4, 0]
    np.testing.assert_equal(preview["affine"] @ [3, 1, 1, 1], AFFINE @ [6, 1, 1, 1])


@pytest.mark.parametrize(
    ("ending", "kind", "order"),
    [
        ("nii", nib.Nifti2Image, "<"),
        ("nii.gz", nib.Nifti1Image, ">"),
        ("img", nib.Nifti1Pair, "<"),
        ("img", nib.Spm2AnalyzeImage, "<"),
    ],
)
def test_image_formats(tmp_path, root, ending, kind, order):
    data, path = bold_data(), add_run(root, ending=f"space-{SPACE}_bold.{ending}")
    kind(data, AFFINE, kind.header_class(endianness=order), dtype=np.float32).to_filename(path)
    ours = extracted(root, atlas=save_atlas(tmp_path))["Bars"].signals
    np.testing.assert_allclose(ours, parcel_means(data))
    assert set(path.parent.glob("*_bold.*")) <= set(the_run(root).files)
    assert not the_run(root).warnings
    if kind is nib.Spm2AnalyzeImage:
        path.with_suffix(".mat").unlink()
        path.touch()
        assert "left and right" in the_run(root).warnings[0]


def test_streamed_volumes_are_scaled(tmp_path):
    nib.Nifti1Image(bold_data(3), AFFINE, dtype=np.int16).to_filename(tmp_path / "a.nii.gz")
    expected = nib.load(tmp_path / "a.nii.gz").get_fdata().reshape(-1, 3, order="F").T
    np.testing.assert_allclose([v.copy() for v in stream_volumes(tmp_path / "a.nii.gz")], expected)
    on_grid = read_on_grid(save_atlas(tmp_path), read_grid(tmp_path / "a.nii.gz"))
    np.testing.assert_equal(on_grid, LABELS.ravel(order="F"))


def test_cut_and_damaged_images(tmp_path, root):
    path = add_run(root)
    whole, plain = path.read_bytes(), gzip.decompress(path.read_bytes())
    path.write_bytes(gzip.compress(plain[:9000]) + gzip.compress(plain[9000:]))
    assert the_run(root).clock.n_volumes == 40
    for content in (whole[:-5000], whole[:-3], gzip.compress(plain[:-4])):
        path.write_bytes(content)
        assert "truncated" in the_problem(root)
    path.write_bytes(whole[:-8] + bytes(4) + whole[-4:])
    with pytest.raises(DataError, match="damaged"):
        extracted(root, atlas=save_atlas(tmp_path))


def test_spaces(tmp_path, root):
    def doubts(**options):
        return region_warnings(the_run(root, **options), build_settings(options))

    path = add_run(describe(root))
    assert doubts(atlas=save_atlas(tmp_path)) == doubts() == []
    assert "between MNI templates" in doubts(atlas=save_atlas(tmp_path, FSL))[0]
    assert "does not state" in doubts(atlas=save_image(tmp_path / "a.nii", LABELS[:6]))[0]
    with pytest.raises(DataError, match="lies within this image"):
        doubts(atlas=save_atlas(tmp_path, affine=from_matvec(AFFINE[:3, :3], [500, 0, 0])))
    for ending, space in (("space-T1w_desc-preproc", "T1w"), ("desc-preproc", "boldref")):
        path.unlink()
        path = add_run(root, ending=f"{ending}_bold.nii.gz")
        for options in ({}, {"atlas": save_atlas(tmp_path)}):
            with pytest.raises(DataError, match=f"this image is in {space} space"):
                doubts(**options)


def brain_models(left, right, voxels, n_vertices=10):
    axis = cifti2.BrainModelAxis
    volume = axis("ThalamusLeft", voxel=np.array(voxels), affine=AFFINE, volume_shape=(8, 6, 4))
    surfaces = [
        axis.from_surface(v, n_vertices, n)
        for v, n in ((left, "CortexLeft"), (right, "CortexRight"))
    ]
    return *surfaces, volume


def test_cifti_is_matched_by_structure_and_vertex(tmp_path, root, monkeypatch):
    monkeypatch.setattr(cifti, "BLOCK_BYTES", 500)
    image, data = add_run(root), np.random.default_rng(0).normal(size=(40, 9)).astype(np.float32)
    left, right, volume = brain_models([0, 2, 3, 7], [1, 2, 9], [[1, 1, 1], [2, 1, 1]])
    path = image.with_name("sub-01_task-a_space-fsLR_den-91k_bold.dtseries.nii")
    save_cifti(path, data, cifti2.SeriesAxis(0, 2, 40), left + right + volume)
    put(path.with_name("sub-01_task-a_space-fsLR_den-91k_bold.json"), {"RepetitionTime": 2})
    names = cifti2.LabelAxis(["m"], {k: (n, (0, 0, 0, 1)) for k, n in enumerate(["???", *"abcd"])})

    def dlabel(n_vertices):
        left, right, volume = brain_models(range(10), range(10), [[2, 1, 1]], n_vertices)
        values = [[0, 2, 2, 0, 0, 0, 0, 0, 0, 0, 3, 0, 1, 1, 1, 4, 4, 4, 4, 0, 0]]
        return save_cifti(tmp_path / "atlas-S.dlabel.nii", values, names, right + volume + left)

    ours = extracted(root, atlas=dlabel(10))["S"]
    expected = [
        data[:, 1:3].mean(1, float),
        data[:, 4:6].mean(1, float),
        data[:, 8],
        np.full(40, np.nan),
    ]
    assert ours.regions.names == tuple("abcd")
    np.testing.assert_allclose(ours.signals.T, expected, atol=1e-12)
    assert the_run(root).path == image
    with pytest.raises(DataError, match="mesh of 12 vertices"):
        extracted(root, atlas=dlabel(12))
    image.unlink()
    with pytest.raises(DataError, match=r"FILE\.dlabel\.nii"):
        extracted(root)
