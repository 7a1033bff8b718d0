"""States in seed maps and in CAST's conditions, and their memory over many subjects."""

import tracemalloc

import h5py
import nibabel as nib
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from bids_dfc import load
from bids_dfc.methods.states import stability
from bids_dfc.methods.states.group import BrainStates
from bids_dfc.states import clustering as states
from bids_dfc.states import kmeans
from tests.support import blocks, only, read_tsv, write_series_dataset

SPACE = "space-MNI152NLin2009cAsym"
PLANTED = np.repeat([0, 1], 150)


def write_image_run(root, subject, rng):
    """The seed, voxel (0, 0, 0), joins one half of the image and then the other."""
    drivers = rng.normal(size=(2, len(PLANTED)))
    bold = 100 + 0.5 * rng.normal(size=(4, 3, 2, len(PLANTED)))
    bold[:2] += drivers[0]
    bold[2:] += drivers[1]
    bold[0, 0, 0], bold[3, 2, 1] = 100 + np.choose(PLANTED, drivers), 0
    if subject == "02":
        bold[2, 0, 1] = 0
    image = nib.Nifti1Image(bold.astype(np.float32), np.diag([10.0, 10, 10, 1]))
    image.header.set_xyzt_units("mm", "sec")
    path = root / f"sub-{subject}/func/sub-{subject}_task-rest_{SPACE}_desc-preproc_bold.nii.gz"
    path.parent.mkdir(parents=True)
    image.to_filename(path)
    path.with_name(path.name.replace(".nii.gz", ".json")).write_text('{"RepetitionTime": 1}')


def test_seed_maps(dfc, tmp_path):
    source, out = write_series_dataset(tmp_path / "in", {}, tr=None), tmp_path / "out"
    for subject in ("01", "02"):
        write_image_run(source, subject, np.random.default_rng(int(subject)))
    options = ["--analyses", "seed", "--seeds", "s=0,0,0", "--radius", "3", "--denoise", "none"]
    options += ["--voxel-measures", "correlation", "granger", "--window", "20tr", "--step", "4tr"]
    dfc(source, out, "participant", *options, "--dummy-scans", "6").ok()
    dfc(source, out, "group", "--states", "2", "--permutations", "4").ok()
    fitted = {path.name.split("_meas-")[1].split("_desc")[0] for path in out.rglob("*_states.h5")}
    assert fitted == {"correlation", "granger_kind-in", "granger_kind-out"}
    labels = read_tsv(only(out, "*seed-s_meas-correlation_desc-labels_states.tsv"))
    assert list(labels[labels["state"].isna()]["time"]) == [9.5, 9.5]
    known = labels.dropna()
    assert adjusted_rand_score(PLANTED[known["time"].astype(int)], known["state"]) >= 0.9
    paths = sorted(out.rglob("sub-*seed-s_meas-correlation_dynamics.nii.gz"))
    frames = np.concatenate([nib.load(path).get_fdata() for path in paths], axis=-1)
    mean = nib.load(only(out, "*meas-correlation_desc-state1_stat-mean_boldmap.nii.gz")).get_fdata()
    assert np.isnan(mean[3, 2, 1]) and np.isnan(mean[0, 0, 0])
    for voxel in ((1, 2, 0), (2, 0, 1)):
        expected = np.tanh(np.nanmean(np.arctanh(frames[voxel][labels["state"] == 1])))
        assert mean[voxel] == pytest.approx(expected, abs=1e-5)
    with h5py.File(only(out, "*meas-correlation_desc-centroids_states.h5")) as file:
        np.testing.assert_array_equal(mean[tuple(file["voxels"][()].T)], file["centroids"][0])
    dfc(source, out, "group", "--states-from", out, "--group-name", "b", "--permutations", 1).ok()
    assert read_tsv(only(out / "group/b", "*correlation_desc-labels_states.tsv")).equals(labels)


def test_each_condition_of_cast_has_its_own_states(dfc, tmp_path):
    rng = np.random.default_rng(0)
    signals = {f"sub-0{s}": rng.normal(size=(160, 6)) for s in "12"}
    events = blocks(*((onset, 8, "ab"[onset // 16 % 2]) for onset in range(0, 128, 16)))
    source, out = write_series_dataset(tmp_path / "in", signals, events=events), tmp_path / "out"
    dfc(source, out, "participant", "--analyses", "cast", "--window", "35tr").ok()
    dfc(source, out, "group", "--states", "2", "--permutations", "4").ok()
    for condition in "ab":
        name = f"*meas-cast_cond-{condition}"
        frames = np.vstack([load(p).values[:] for p in sorted(out.rglob(f"{name}_dynamics.h5"))])
        labels = read_tsv(only(out, f"{name}_desc-labels_states.tsv"))["state"]
        assert list(labels.notna()) == list(np.ptp(frames, axis=1) > 0)
        assert set(labels.dropna()) == {1, 2}


def test_memory_does_not_grow_with_the_subjects(dfc, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    signals = {f"sub-0{s}": rng.normal(size=(120, 80)) for s in range(1, 9)}
    source, out = write_series_dataset(tmp_path / "in", signals), tmp_path / "out"
    dfc(source, out, "participant", "--analyses", "window", "--window", "20tr").ok()
    run_bytes, write, peaks = 4 * 101 * 3160, BrainStates.write, []

    def traced(*arguments):
        tracemalloc.start()
        write(*arguments)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()

    monkeypatch.setattr(BrainStates, "write", traced)
    monkeypatch.setattr(states, "SAMPLE_VALUES", 100_000)
    monkeypatch.setattr(kmeans, "BLOCK_VALUES", 100_000)
    monkeypatch.setattr(stability, "MOST_VALUES", 100_000)
    for count in (4, 4, 8):
        options = ["--states", "2", "--state-surrogates", "1", "--participant-label"]
        dfc(source, out, "group", "--permutations", "1", *options, *list(signals)[:count]).ok()
    assert peaks[2] - peaks[1] < run_bytes / 2
