"""Time series in every format and layout, and those of XCP-D and giga_connectome."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2
from scipy.io import savemat

from bids_dfc.errors import DataError
from bids_dfc.io.events import read_events
from bids_dfc.settings import build_settings
from tests.inputs.datasets import (
    SPACE,
    bold_data,
    confound_columns,
    describe,
    extracted,
    found,
    parcel_means,
    prepared,
    put,
    save_atlas,
    save_cifti,
    save_image,
    the_problem,
    the_run,
)
from tests.support import only, read_tsv, write_tsv

NAMES = ["left", "right", "front", "back", "top"]
X = np.random.default_rng(0).normal(size=(30, 5)).cumsum(axis=0).round(4) + np.arange(5) * 7 % 11
FRAME = pd.DataFrame(X, columns=NAMES)
NUMBERED = pd.DataFrame(X)
ODD_NAMES = ["None", "NA", "01", "x", "null"]
SUB_BRICKS = pd.MultiIndex.from_product(
    [["a.nii"], [f"{i}[?]" for i in range(30)]], names=["File", "Sub-brick"]
)


def series_path(root, ending="atlas-A_timeseries.tsv"):
    put(root / "task-a_timeseries.json", {"RepetitionTime": 2})
    (root / "sub-01/func").mkdir(parents=True, exist_ok=True)
    return root / "sub-01/func" / f"sub-01_task-a_{ending}"


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["ts"], file["tr"] = X.T, [[2.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def ptseries(path, values=X):
    parcels = [
        (n, cifti2.BrainModelAxis.from_surface([i], 9, "CortexLeft")) for i, n in enumerate(NAMES)
    ]
    axes = cifti2.SeriesAxis(0, 2, len(values)), cifti2.ParcelsAxis.from_brain_models(parcels)
    save_cifti(path, values, *axes)


WRITERS = {
    "named.tsv": (lambda p: FRAME.to_csv(p, sep="\t", index=False), NAMES),
    "index.csv": (FRAME.to_csv, NAMES),
    "R.txt": (lambda p: FRAME.to_csv(p, sep=" ", index_label=False), NAMES),
    "time.csv": (lambda p: FRAME.set_index(np.arange(30) * 0.72).to_csv(p, index_label="t"), NAMES),
    "turned.csv": (FRAME.T.to_csv, NAMES),
    "turned-bare.csv": (lambda p: FRAME.T.to_csv(p, header=False), NAMES),
    "numbers.csv": (lambda p: NUMBERED.to_csv(p, index=False), list("01234")),
    "numbers-index.csv": (NUMBERED.to_csv, list("01234")),
    "labels.csv": (lambda p: NUMBERED.to_csv(p, index=False, header=list("13789")), list("13789")),
    "odd.csv": (lambda p: FRAME.to_csv(p, index=False, header=ODD_NAMES), ODD_NAMES),
    "roistats.1D": (lambda p: FRAME.set_index(SUB_BRICKS).to_csv(p, sep="\t"), NAMES),
    "bare.txt": (lambda p: np.savetxt(p, X), list("12345")),
    "afni.1D": (lambda p: np.savetxt(p, X, "%10.4f", header="3dmaskave"), list("12345")),
    "numpy.npy": (lambda p: np.save(p, X), list("12345")),
    "matlab.mat": (lambda p: savemat(p, {"data": X, "tr": 2.0, "id": "s1"}), list("12345")),
    "hdf5.mat": (matlab_73, list("12345")),
    "cifti.ptseries.nii": (ptseries, NAMES),
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_gives_the_same_signals(tmp_path, form):
    write, names = WRITERS[form]
    write(series_path(tmp_path, f"atlas-A_timeseries.{form.split('.', 1)[1]}"))
    result = extracted(tmp_path)["A"]
    np.testing.assert_allclose(result.signals, X, rtol=1e-6)
    assert list(result.regions.names) == names


@pytest.mark.parametrize(("start", "label"), [("atlas-A_", "A"), ("seg-B_", "B"), ("", "regions")])
def test_the_atlas_label_and_image_options_are_left_alone(tmp_path, start, label):
    write_tsv(series_path(tmp_path, f"{start}timeseries.tsv"), FRAME)
    result = extracted(tmp_path, roi_shape="sphere", radius=6, roi_signal="eigenvariate")
    np.testing.assert_equal(result[label].signals, X)


def test_data_are_not_taken_for_a_header(tmp_path):
    np.savetxt(series_path(tmp_path), rising := X / 10 + 1000 * np.arange(1, 6), delimiter="\t")
    np.testing.assert_equal(extracted(tmp_path)["A"].signals, rising)
    whole = np.rint(10 * X + 1000 * np.arange(1, 6) ** 2)
    np.savetxt(series_path(tmp_path), whole, "%d", "\t")
    np.testing.assert_equal(extracted(tmp_path)["A"].signals, whole)
    np.savetxt(series_path(tmp_path), whole, "%d", "\t", header="2\t3\t5\t8\t9", comments="")
    np.testing.assert_equal(extracted(tmp_path)["A"].signals, whole)


@pytest.mark.parametrize("clue", ["option", "labels", "confounds", "sidecar"])
def test_a_turned_table_is_settled_by_what_lies_around_it(tmp_path, clue):
    path, options = series_path(tmp_path, "atlas-A_timeseries.npy"), {}
    np.save(path, X.T)
    assert "--series-layout" in the_problem(tmp_path)
    if clue == "option":
        options = {"series_layout": "regions-by-volumes"}
    elif clue == "labels":
        options = {"atlas_labels": put(tmp_path / "names.txt", "\n".join(NAMES))}
    elif clue == "confounds":
        write_tsv(series_path(tmp_path, "desc-confounds_timeseries.tsv"), confound_columns(30))
    else:
        put(path.with_suffix(".json"), {"Columns": NAMES})
    np.testing.assert_equal(extracted(tmp_path, **options)["A"].signals, X)
    assert not the_run(tmp_path, **options).warnings


def test_an_unsettled_table_is_never_taken_in_silence(tmp_path):
    path = series_path(tmp_path, "atlas-A_timeseries.npy")
    np.save(path, X)
    assert "--series-layout" in the_run(tmp_path).warnings[0]
    np.save(path, np.random.default_rng(1).normal(size=(20, 60)).cumsum(axis=0).T)
    assert "60 rows or the 20 columns" in the_problem(tmp_path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    path, trap = series_path(tmp_path, "timeseries.npy"), Trap(tmp_path / "sprung")
    np.save(path, np.array([[trap] * 2] * 2))
    assert "pickled" in the_problem(tmp_path)
    path.write_bytes(pickle.dumps(trap))
    assert "pickled" in the_problem(tmp_path)
    assert not trap.path.exists()


def test_a_mat_file_of_several_matrices(tmp_path):
    savemat(series_path(tmp_path, "timeseries.mat"), {"clean": X, "noisy": X + 1})
    assert "clean, noisy" in the_problem(tmp_path)
    np.testing.assert_equal(extracted(tmp_path, series_variable="noisy")["regions"].signals, X + 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a\tb\n1\t2\n3\toops\n5\t1\n", "Line 3, cell 2, holds 'oops'"),
        ("a\tb\n1\t2\noops\t3\n5\t1\n", "Line 3, cell 1, holds 'oops'"),
        ("a\tb\n1\t2\n\t\n5\t1\n", "row of empty cells"),
        (",a,b\n0,1,2\n1,5,1\n2,3,3\n5,0,4\n", "jumps from 2 to 5"),
        ("a\tb\n1,001.5\t2\n1,003.5\t3\n1,002.5\t1\n", "holds '1,001.5'"),
        ("a\tb\n\t\n1\t2\n5\t1\n", "Line 2 is a row of empty cells"),
        ("\t\n1.5\t20\n5\t21\n3\t24\n", "Line 1 is a row of empty cells"),
        ("oops\t2.5\n3\t1\n5\t1\n4\t2\n", "Line 1, cell 1, holds 'oops'"),
        ("a\tb\n1\t2\n", "one row of numbers"),
        ("#DIV/0!\t2.5\n3\t1\n5\t1\n4\t2\n", "holds '#DIV/0!'"),
        ("a\ta\tb\n1\t2\t3\n5\t1\t2\n", "names repeat: a"),
        ("a\tb\n1\t2\n5\t1\n7", "Line 4 has 1 cells"),
    ],
)
def test_damaged_tables_are_named(tmp_path, text, cause):
    put(series_path(tmp_path), text)
    assert cause in the_problem(tmp_path)


def test_too_many_regions(tmp_path):
    np.save(series_path(tmp_path, "timeseries.npy"), np.ones((4, 5001)))
    assert "limit is 5,000" in the_problem(tmp_path, series_layout="volumes-by-regions")


def test_empty_rows_are_censored_and_empty_columns_uncovered(tmp_path, dfc):
    frame, root = FRAME.assign(top=np.nan, back=0.0), tmp_path / "in"
    frame.iloc[[4, 9]] = np.nan
    write_tsv(series_path(root), frame)
    done = dfc(root, tmp_path / "out", "participant", "--analyses", "window").ok()
    assert "n/a: back, top" in done.stderr
    written = read_tsv(only(tmp_path / "out", "*_timeseries.tsv"))
    np.testing.assert_allclose(written, frame.assign(back=np.nan))


def test_labels_join_by_name_or_by_index_never_by_accident(tmp_path):
    rows = {"index": [9, 8, 7, 3, 1], "name": NAMES[::-1], "network": list("EDCBA")}
    labels = write_tsv(tmp_path / "l.tsv", rows)
    for header in (NAMES, list("13789"), list("01234")):
        FRAME.to_csv(series_path(tmp_path), sep="\t", index=False, header=header)
        regions = extracted(tmp_path, atlas_labels=labels)["A"].regions
        assert (list(regions.names), regions.networks) == (NAMES, tuple("ABCDE"))
    write_tsv(series_path(tmp_path), FRAME.rename(columns={"top": "side"}))
    with pytest.raises(DataError, match="lacks side"):
        extracted(tmp_path, atlas_labels=labels)


@pytest.mark.parametrize(
    ("name", "subject", "label", "network", "x"),
    [
        ("hcp-wm", "100307", "Schaefer100", "Vis", -26),
        ("qtab-movie", "0001", "Shen268", "Frontoparietal", np.nan),
    ],
)
def test_real_datasets_describe_their_regions(real_data, name, subject, label, network, x):
    run, settings = found(real_data / name, participant_label=subject).runs[0], build_settings({})
    regions = run.regions(settings)[label]
    np.testing.assert_equal((regions.networks[0], regions.centroids_mm[0, 0]), (network, x))
    assert list(run.reader.region_files(run, settings).values()) == [
        [real_data / name / "regions.tsv"]
    ]


OUTLIERS = np.isin(np.arange(30), [0, 11, 12, 29])


def xcp_d(root, ending="seg-A_stat-mean_timeseries.tsv", removed=True, dummies="3", run="_run-1"):
    start = describe(root, "xcp_d", "0.10.0") / "sub-01/func" / f"sub-01_task-a{run}"
    path = write_tsv(
        start.with_name(f"{start.name}_space-{SPACE}_{ending}"), FRAME[~(OUTLIERS & removed)]
    )
    put(path.with_suffix(".json"), {"SamplingFrequency": "TR"})
    put(
        start.with_name(f"{start.name}_space-{SPACE}_desc-denoised_bold.json"),
        {"RepetitionTime": 0.8},
    )
    write_tsv(
        start.with_name(f"{start.name}_outliers.tsv"), {"framewise_displacement": 1 * OUTLIERS}
    )
    write_tsv(start.with_name(f"{start.name}_motion.tsv"), confound_columns(30))
    put(root / "sub-01/log/2024_x/xcp_d.toml", f"[workflow]\ndummy_scans = {dummies}\n")
    put(root / "task-a_events.tsv", "onset\tduration\n2\t10\n")
    return path


@pytest.mark.parametrize("removed", [True, False])
@pytest.mark.parametrize("ending", ["atlas-A", "seg-A_stat-mean", "atlas-A_stat-mean"])
def test_xcp_d_series_get_their_clock_back(tmp_path, ending, removed):
    path = xcp_d(tmp_path, f"{ending}_timeseries.tsv", removed)
    ptseries(path.with_suffix(".ptseries.nii"))
    xcp_d(tmp_path, f"{ending}_timeseries.tsv", removed, run="")  # the runs end to end
    run = the_run(tmp_path)
    assert (run.path, run.clock.n_volumes, run.clock.tr_s) == (path, 30, 0.8)
    assert run.clock.start_s == pytest.approx(2.4)
    assert ["no StartTime" in text for text in run.warnings] == [True]
    assert only(tmp_path, "*run-1_outliers.tsv") in run.files
    np.testing.assert_equal(
        extracted(tmp_path)["A"].signals, np.where(OUTLIERS[:, None], np.nan, X)
    )
    assert not prepared(tmp_path).cleaner.is_active
    assert np.isfinite(prepared(tmp_path).displacement_mm).all()


def test_xcp_d_images_serve_other_atlases(tmp_path):
    path, data = xcp_d(tmp_path / "in"), bold_data(30)
    name = f"sub-01_task-a_run-1_space-{SPACE}_desc-denoised_bold.nii.gz"
    save_image(path.with_name(name), data[..., ~OUTLIERS])
    assert all(the_run(tmp_path / "in", **each).reader.has_regions for each in ({}, {"atlas": "a"}))
    signals = extracted(tmp_path / "in", atlas=save_atlas(tmp_path))["Bars"].signals
    np.testing.assert_allclose(signals, np.where(OUTLIERS[:, None], np.nan, parcel_means(data)))


def test_xcp_d_refusals(tmp_path):
    path, conditions = xcp_d(tmp_path, dummies='"auto"'), build_settings({}).conditions
    with pytest.raises(DataError, match="--start-time"):
        read_events(the_run(tmp_path), conditions)
    assert read_events(the_run(tmp_path, start_time=1.6), conditions)
    with pytest.raises(DataError, match="denoised already"):
        prepared(tmp_path, denoise="motion")
    assert "time series of A only" in the_problem(tmp_path, atlas="Gordon")
    write_tsv(path, FRAME[:28])
    assert "30 rows, 26 of them kept, and the data have 28" in the_problem(tmp_path)


def test_giga_connectome(tmp_path):
    start = describe(tmp_path, "giga_connectome") / "sub-01/func"
    write_tsv(start / "sub-01_task-a_seg-MIST7_desc-denoiseScrubbing.2_timeseries.tsv", NUMBERED)
    sidecar = start / "sub-01_task-a_desc-denoiseScrubbing.2_timeseries.json"
    facts = {"SamplingFrequency": 1 / 0.72, "NumberOfVolumesDiscardedByNonsteadyStatesDetector": 2}
    put(sidecar, facts | {"NumberOfVolumesDiscardedByMotionScrubbing": 0})
    clock = the_run(tmp_path).clock
    assert (clock.n_volumes, clock.tr_s, clock.start_s) == (30, 0.72, 1.44)
    np.testing.assert_equal(extracted(tmp_path)["MIST7"].signals, X)
    put(sidecar, facts | {"NumberOfVolumesDiscardedByMotionScrubbing": 12})
    assert "scrubbed 12 volumes" in the_problem(tmp_path)
    write_tsv(start / "sub-01_task-a_outliers.tsv", {"outlier": [0] * 10 + [1] * 12 + [0] * 20})
    np.testing.assert_equal(extracted(tmp_path)["MIST7"].signals[22:], X[10:])
