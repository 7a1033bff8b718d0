"""4D atlases against nilearn, and regions in each subject's own space."""

import tracemalloc

import numpy as np
import pytest

from bids_dfc.errors import DataError
from bids_dfc.io.extraction import map_fit
from bids_dfc.settings import build_settings
from tests.inputs.datasets import (
    AFFINE,
    LABELS,
    SHAPE,
    add_run,
    bold_data,
    extracted,
    parcel_means,
    put,
    save_atlas,
    save_image,
    the_run,
)
from tests.support import each, only, read_tsv

FINER = np.array([[-2.5, 0, 0, 21.1], [0, 2.5, 0, -16.2], [0, 0, 2.5, -11.3], [0, 0, 0, 1]])


def blobs(shape=SHAPE, count=4):
    points = np.indices(shape).reshape(3, -1).T / shape
    centres = np.random.default_rng(0).uniform(0.3, 0.7, (count, 3))
    maps = np.exp(-12 * ((points[:, None] - centres) ** 2).sum(axis=2))
    return np.where(maps > 0.3, maps, 0).reshape(*shape, count).astype(np.float32)


def least_squares(maps, data, inside):
    return np.linalg.lstsq(maps[inside].astype(float), data[inside], rcond=None)[0].T


@pytest.mark.parametrize("dense_above", [0, 1], ids=["dense", "sparse"])
def test_maps_equal_nilearn_on_any_grid(tmp_path, monkeypatch, dense_above):
    import nibabel as nib
    from nilearn.maskers import NiftiMapsMasker

    monkeypatch.setattr(map_fit, "_DENSE_ABOVE", dense_above)
    path = add_run(tmp_path / "in")
    nib.Nifti1Image(bold_data(), AFFINE, dtype=np.int16).to_filename(path)
    signed = np.random.default_rng(1).normal(size=(*SHAPE, 5))
    for maps, affine in each([(signed, AFFINE), (blobs((17, 14, 11)), FINER)]):
        atlas = save_atlas(tmp_path, labels=maps, affine=affine)
        expected = NiftiMapsMasker(atlas, standardize=None, reports=False).fit_transform(path)
        ours = extracted(tmp_path / "in", atlas=atlas, min_coverage=0)["Bars"].signals
        np.testing.assert_allclose(ours, expected, atol=2e-3)
    mostly_out_of_view = np.isnan(extracted(tmp_path / "in", atlas=atlas)["Bars"].signals[0])
    assert mostly_out_of_view.tolist() == [False, True, False, False]


def test_uncovered_voxels_stay_out_of_the_fit(tmp_path):
    data, maps = bold_data(), np.concatenate([blobs(), np.zeros((*SHAPE, 3), np.float32)], axis=3)
    maps[0, :, :, 4], maps[..., 5] = 0.5, 2 * maps[..., 3]
    data[0], data[3, 3, 2, 17], data[4, 3, 2] = 7, np.nan, 0
    add_run(tmp_path / "in", data=data)
    ours = extracted(tmp_path / "in", atlas=save_atlas(tmp_path, labels=maps), dummy_scans=1)[
        "Bars"
    ]
    covered = np.isfinite(data).all(axis=3) & (np.ptp(data, axis=3) > 0)
    expected = least_squares(maps, data[..., 1:], covered)
    np.testing.assert_allclose(ours.signals[1:, :3], expected[:, :3], atol=1e-3)
    assert np.isnan(ours.signals[:, 3:]).all()  # a map and its double, one uncovered, one empty
    assert set(ours.preview["labels"].ravel()) <= set(range(7)) and ours.preview["labels"].any()


@pytest.mark.parametrize(
    "text",
    ["a\nb\nc\nd", "index,name\n3,d\n0,a\n1,b\n2,c", "Component,Difumo_names\n1,a\n2,b\n3,c\n4,d"],
)
def test_maps_are_named_by_volume(tmp_path, text):
    add_run(tmp_path / "in")
    options = {"atlas_labels": put(tmp_path / "names.csv", text)}
    regions = extracted(tmp_path / "in", atlas=save_atlas(tmp_path, labels=blobs()), **options)
    assert regions["Bars"].regions.names == tuple("abcd")
    with pytest.raises(DataError, match="does not list the 3 maps"):
        extracted(tmp_path / "in", atlas=save_atlas(tmp_path, labels=blobs(count=3)), **options)


def test_the_memory_estimate_of_maps_holds(tmp_path):
    import scipy.ndimage  # noqa: F401 (or its import is counted)

    add_run(tmp_path / "in", data=np.tile(bold_data(20), (4, 5, 8, 1)))
    maps = np.random.default_rng(0).normal(size=(32, 30, 32, 40)).astype(np.float32)
    options = {"atlas": save_image(tmp_path / "ica.nii", maps)}
    run = the_run(tmp_path / "in")
    expected = run.reader.memory_bytes(run, build_settings(options))
    tracemalloc.start()
    extracted(tmp_path / "in", **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert expected / 3 < peak < expected


def test_each_subject_has_their_own_regions_and_one_table_of_labels(tmp_path, dfc):
    root, out = tmp_path / "in", tmp_path / "out"
    own = {"01": LABELS, "02": LABELS[::-1]}
    for subject, labels in own.items():
        add_run(root, f"sub-{subject}_ses-a_task-a", "space-T1w_bold.nii.gz", confounds=False)
        save_image(tmp_path / f"anat/sub-{subject}_ses-a_desc-aseg_dseg.nii", labels)
        for name in (1, 5):
            save_image(tmp_path / f"rois/{subject}/roi{name}.nii", np.uint8(labels == name))
    atlas = "--atlas", tmp_path / "anat/sub-{subject}_ses-{session}_desc-aseg_dseg.nii"
    masks = "--roi-masks", *(tmp_path / f"rois/{{subject}}/roi{name}.nii" for name in (1, 5))
    participant = root, out, "participant", *atlas, *masks, "--analyses", "window"
    dfc(*participant).ok()
    for subject, labels in each(own.items()):
        expected = parcel_means(bold_data(), labels)
        for label, columns in (("descasegdseg", slice(None)), ("masks", [0, 2])):
            read = read_tsv(only(out, f"sub-{subject}_*atlas-{label}_timeseries.tsv"))
            np.testing.assert_allclose(read, expected[:, columns])
    assert "Used, though" not in dfc(root, out, "group", "--permutations", 5).ok().stderr
    save_image(tmp_path / "anat/sub-02_ses-a_desc-aseg_dseg.nii", LABELS + 1)
    add_run(root, "sub-03_ses-a_task-a", "space-T1w_bold.nii.gz", confounds=False)
    done = dfc(*participant)
    assert "sub-03_ses-a_desc-aseg_dseg.nii: There is no such file" in done.stderr
    assert "2 runs finished (1 were already done" in done.stdout
    assert dfc(root, out, "group", "--permutations", 5).status == 65


def test_each_subject_has_their_own_brain_mask(tmp_path, dfc):
    import nibabel as nib

    own = {"01": LABELS < 9, "02": LABELS > 1}
    for subject, inside in own.items():
        add_run(tmp_path / "in", f"sub-{subject}_task-a", confounds=False)
        save_image(tmp_path / f"masks/{subject}/brain.nii", np.uint8(inside))
    folders = tmp_path / "in", tmp_path / "out"
    mask = "--brain-mask", tmp_path / "masks/{subject}/brain.nii"
    dfc(*folders, "participant", "--analyses", "seed", "--seeds", "a=0,0,0", *mask).ok()
    for subject, inside in each(own.items()):
        for path in each(folders[1].rglob(f"sub-{subject}_*stat-static_boldmap.nii.gz")):
            np.testing.assert_equal(np.isfinite(nib.load(path).get_fdata()), inside)
    assert "Used, though" not in dfc(*folders, "group", "--permutations", 5).ok().stderr
