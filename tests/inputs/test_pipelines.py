"""Simulated trees under the file names of each pipeline."""

import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2

from bids_dfc.errors import Caution, DataError, NothingFoundError
from bids_dfc.io.images import zeroed
from bids_dfc.methods.maps.voxel_signals import varying_voxels
from bids_dfc.settings import build_settings
from tests.inputs.datasets import (
    LABELS,
    MOTION,
    SPACE,
    add_run,
    bold_data,
    confound_columns,
    describe,
    extracted,
    found,
    prepared,
    put,
    region_warnings,
    save_atlas,
    save_cifti,
    save_image,
    the_problem,
    the_run,
)
from tests.inputs.test_series import FRAME, NAMES, X, ptseries, series_path
from tests.support import each, only, read_relmat, write_tsv

TR = {"RepetitionTime": 2}
EVENTS = "onset\tduration\n2\t10\n"


def censored(root, **options):
    return np.flatnonzero(~prepared(root, **options).cleaner.kept).tolist()


def only_these(folder, **entities):
    return {"bids_filter_file": put(folder / "filter.json", {"bold": entities})}


@pytest.mark.parametrize(
    ("pipeline", "desc"), [("fMRIPrep", "smoothAROMAnonaggr"), ("tedana", "optcomDenoised")]
)
def test_a_denoised_image_is_not_denoised_again(tmp_path, pipeline, desc):
    columns = confound_columns() | {"framewise_displacement": 1.0 * (np.arange(40) == 7)}
    add_run(describe(tmp_path, pipeline), ending=f"desc-{desc}_bold.nii.gz", confounds=columns)
    assert the_run(tmp_path).history.denoising == desc
    assert not prepared(tmp_path).cleaner.is_active and not prepared(tmp_path).warnings
    assert censored(tmp_path, fd_threshold=0.5) == [7]
    assert "denoised already" in prepared(tmp_path, denoise="motion").warnings[0]


def test_spike_regressors_censor_and_a_pattern_may_match_nothing(tmp_path):
    spikes = {f"motion_outlier0{n}": np.eye(40)[at] for n, at in enumerate([5, 31])}
    add_run(tmp_path, confounds=confound_columns() | spikes)
    add_run(tmp_path, "sub-02_task-a")
    options = {"confounds": ["motion_outlier*"], "participant_label": "01"}
    assert censored(tmp_path, **options) == [5, 31]
    assert prepared(tmp_path, **options).confound_names == MOTION
    assert not found(tmp_path, confounds="motion_outlier*").problems
    (warning,) = found(tmp_path, confounds="motion_outleir*").problems
    assert "matches no column" in warning.text and isinstance(warning, Caution)


def test_minimal_fmriprep_names_the_level(tmp_path):
    start = describe(tmp_path / "derivatives/fmriprep") / "sub-02/func/sub-02_task-a"
    save_image(start.with_name(f"{start.name}_desc-coreg_boldref.nii.gz"), LABELS)
    write_tsv(start.with_name(f"{start.name}_desc-confounds_timeseries.tsv"), confound_columns())
    save_image(tmp_path / "sub-02/func/sub-02_task-a_bold.nii.gz", bold_data())
    for root in (tmp_path, start.parents[2]):
        with pytest.raises(NothingFoundError, match=r"coreg_boldref.*--level full"):
            found(root)
    add_run(root)
    assert sum("--level full" in problem.text for problem in found(root).problems) == 1


def test_adult_regions_are_refused_on_infants_and_doubted_on_children(tmp_path):
    def doubts(space, **options):
        root = describe(tmp_path / space, "NiBabies")
        add_run(root, ending=f"space-{space}_desc-preproc_bold.nii.gz")
        return region_warnings(the_run(root), build_settings(options))

    for options in each([{}, {"atlas": save_atlas(tmp_path)}]):
        for space in ("MNIInfant_cohort-1", "MNIInfant+1"):
            with pytest.raises(DataError, match="far smaller"):
                doubts(space, **options)
        assert "made for adults" in doubts("MNIPediatricAsym_cohort-2", **options)[0]
    own = save_atlas(tmp_path, "MNIInfant_cohort-1")
    assert doubts("MNIInfant+1", atlas=own) == []
    assert "cohort 1" in doubts("MNIInfant_cohort-5", atlas=own)[0]


def test_zeroed_rows_are_censored(tmp_path):
    write_tsv(series_path(tmp_path), FRAME.mask(FRAME.index.to_series().isin([3, 20]), 0, axis=0))
    assert censored(tmp_path) == [3, 20] and "were censored" in the_run(tmp_path).warnings[0]


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_zeroed_volumes_are_censored_or_refused_at_any_size(tmp_path, monkeypatch, dtype):
    import nibabel as nib

    def write(level):
        data = (bold_data() - level) * ~np.isin(np.arange(40), [0, 9])
        path = add_run(tmp_path / str(level), confounds=False)
        nib.Nifti1Image(data, nib.load(path).affine, dtype=dtype).to_filename(path)
        return tmp_path / str(level)

    assert censored(write(0)) == [0, 9]
    monkeypatch.setattr(zeroed, "ALWAYS_SEARCHED_BYTES", 0)
    assert censored(write(1000)) == [0, 9]
    add_run(tmp_path / "late", data=bold_data() * (np.arange(40) != 9))
    with pytest.raises(DataError, match=r"1 volumes of this image are 0.*: 9, .*_outliers"):
        extracted(tmp_path / "late", atlas=save_atlas(tmp_path))
    run = the_run(tmp_path / "late")
    with pytest.raises(DataError, match="1 volumes of this image are 0"):
        varying_voxels(run, np.ones(40, bool))
    assert varying_voxels(run, np.arange(40) != 9).all()


@pytest.mark.parametrize(
    ("header", "separator", "names"),
    [
        ("#11\t#12\t#21\t#22\t#31", "\t", ["11", "12", "21", "22", "31"]),
        ("#Mean_1,Mean_2,Mean_3,Mean_5,Mean_9", ",", [f"Mean_{n}" for n in "12359"]),
        ('"#1","#2","#4","#5","#9"', ",", list("12459")),
        ("# made on Monday\n# a b c d e", " ", list("abcde")),
    ],
)
def test_a_hash_line_with_a_name_for_each_column_is_the_header(tmp_path, header, separator, names):
    path = series_path(tmp_path, "timeseries.1D")
    np.savetxt(path, X[:4], delimiter=separator, header=header, comments="")  # wider than long
    result = extracted(tmp_path)["regions"]
    np.testing.assert_equal((list(result.regions.names), result.signals), (names, X[:4]))


def test_abide_is_analysed_as_it_lies(tmp_path, dfc):
    root, numbers = tmp_path / "abide", np.array([2001, 2002, 2101, 2102, 2111])
    ids = ["Pitt_0050003", "Pitt_0050004", "CMU_a_0050642", "NYU_0051036"]
    for n, name in enumerate(ids):
        own = numbers != 2101 if n == 0 else numbers > 0
        table = pd.DataFrame(np.roll(X, n, axis=1)[:, own], columns=numbers[own]).add_prefix("#")
        write_tsv(root / f"rois_aal/{name}_rois_aal.1D", table)
    put(root / "regions.tsv", "".join(f"{number}\tarea{number}\n" for number in numbers))
    people = write_tsv(root / "Phenotypic.csv", {"FILE_ID": ids, "FIQ": [100, 90, 120, -9999]})
    folders = root, tmp_path / "out"
    pattern = "--input-pattern", "rois_aal/{subject}_rois_aal.1D", "--tr", 2
    dfc(*folders, "participant", *pattern, "--analyses", "window", "--window", "20s").ok()
    r = read_relmat(only(folders[1] / "sub-Pitt0050003", "*stat-static_relmat.tsv"))
    assert np.isnan(r[2]).all() and r[3, 0] == pytest.approx(np.corrcoef(X.T)[3, 0])
    model = "--participants-file", people, "--group-model", "~ FIQ", "--missing-codes", -9999
    said = dfc(*folders, "group", *model, "--permutations", 20).ok().stderr
    assert "(no FIQ in Phenotypic.csv): sub-NYU0051036" in said and "Used, though" not in said
    write_tsv(root / f"rois_aal/{ids[1]}_rois_aal.1D", table)
    said = dfc(*folders, "group", "--permutations", 20).ok().stderr
    assert "changed since: sub-Pitt0050004_task-rest" in said


@pytest.mark.parametrize(
    ("top", "above_row"),
    [("File\tSub-brick", "e.nii\t0[?]"), ("#File\tSub-brick\n\t\t#", "#e.nii\t0[?]\n\t\t")],
)
def test_3droistats_tables_are_read_if_they_hold_one_statistic(tmp_path, top, above_row):
    def write(*names):
        rows = ["\t".join([above_row, *map(str, row)]) for row in X]
        put(path, "\n".join(["\t".join([top, *names]), *rows]))

    path = series_path(tmp_path, "timeseries.1D")
    write(*(names := [f"Mean_{n}" for n in "12359"]))
    result = extracted(tmp_path)["regions"]
    np.testing.assert_equal((list(result.regions.names), result.signals), (names, X))
    labels = write_tsv(
        tmp_path / "labels.tsv", {"index": [1, 2, 3, 4, 5, 9], "name": list("abcdef")}
    )
    names = extracted(tmp_path, atlas_labels=labels)["regions"].regions.names
    assert "".join(names) == ("abcdef" if "#" in top else "abcef")
    write("Mean_1", "NZMean_1", "Mean_2", "NZMean_2", "Mean_3")
    assert "-nomeanout" in the_problem(tmp_path)


def test_outliers_without_a_heading_keep_their_first_volume(tmp_path):
    write_tsv(path := series_path(tmp_path), FRAME)
    put(path.with_name("sub-01_task-a_outliers.tsv"), "1\n0\n1\n" + "0\n" * (len(FRAME) - 1))
    assert censored(tmp_path) == [0, 2]


@pytest.mark.parametrize("count", [-3, 2.5])
def test_dropped_volumes_are_a_count(tmp_path, count):
    write_tsv(path := series_path(tmp_path, "feature-a_timeseries.tsv"), FRAME)
    put(path.with_suffix(".json"), {"DummyScans": count})
    assert f"DummyScans is {count}, which is not a number of volumes" in the_problem(tmp_path)


def test_halfpipe(tmp_path):
    func, facts = tmp_path / "sub-01/func", {"Setting": {}, "DummyScans": 3}
    feature = func / "task-a/sub-01_task-a_feature-corrMatrix_atlas-A_timeseries.tsv"
    put(feature, FRAME[:4].to_csv(sep="\t", header=False, index=False))
    put(feature.with_name(feature.name.replace("timeseries", "desc-correlation_matrix")), "1")
    put(feature.with_suffix(".json"), facts | {"SamplingFrequency": 0.8})
    add_run(tmp_path, ending="setting-clean_bold.nii.gz", sidecar=facts | TR, confounds=False)
    write_tsv(
        func / "sub-01_task-a_setting-clean_desc-confounds_regressors.tsv", confound_columns()
    )
    run = the_run(tmp_path)
    assert (run.clock.tr_s, run.history.denoising) == (0.8, "corrMatrix")
    assert run.clock.start_s == pytest.approx(2.4)
    np.testing.assert_equal(extracted(tmp_path)["A"].signals, X[:4])
    options = {"atlas": save_atlas(tmp_path)}
    assert the_run(tmp_path, **options).clock.start_s == 6
    assert not prepared(tmp_path, **options).cleaner.is_active
    put(feature.with_suffix(".json"), facts | TR | {"ConfoundRegressors": ["motion_outlier00"]})
    assert "flattened 1 volumes" in the_run(tmp_path).warnings[0]


def test_cpac(tmp_path):
    func = tmp_path / "pipeline_rbc/sub-01/ses-1/func"
    start, displacement = "sub-01_ses-1_task-a_run-1", 1.0 * (np.arange(30) == 4)
    put(func / f"{start}_desc-FDPower_motion.1D", "\n".join(map(str, displacement)))
    put(func.parents[2] / "task-a_events.tsv", EVENTS)
    for n, reg in enumerate(("36Parameter", "aCompCor")):
        name = f"{start}_atlas-A_space-MNI152NLin6ASym_reg-{reg}_desc-Mean_timeseries.1D"
        np.savetxt(func / name, X + n, delimiter=",", header=",".join(NAMES), comments="#")
        save_image(
            func / f"{start}_space-{SPACE}_reg-{reg}_desc-preproc_bold.nii.gz", bold_data(30)
        )
    assert '{"bold": {"reg": "36Parameter"}}' in the_problem(tmp_path, tr=2)
    options = only_these(tmp_path, reg="aCompCor") | {"tr": 2}
    np.testing.assert_equal(extracted(tmp_path, **options)["A"].signals, X + 1)
    run = the_run(tmp_path, **options)
    assert (run.history.denoising, "reg-aCompCor" in run.variants["A"]) == ("aCompCor", True)
    assert "--start-time" in run.warnings[0]
    options |= {"atlas": save_atlas(tmp_path), "fd_threshold": 0.5}
    assert (censored(tmp_path, **options), prepared(tmp_path, **options).strategy) == ([4], "none")


def xcp_d(root, entities, values=X, outliers=None):
    start = describe(root, "xcp_d", "26.0.0") / "sub-01/func" / f"sub-01_task-a{entities}"
    path = start.with_name(f"{start.name}_space-fsLR_atlas-A_den-91k_stat-mean_timeseries.tsv")
    write_tsv(path, pd.DataFrame(values, columns=NAMES))
    put(path.with_suffix(".json"), TR)
    if outliers:
        flags = {"framewise_displacement": 1 * np.isin(np.arange(len(values)), outliers)}
        write_tsv(start.with_name(f"{start.name}_outliers.tsv"), flags)
    return path


def test_xcp_d_26(tmp_path):
    for dummies, own in enumerate(("aaaa1111", "bbbb2222")):
        xcp_d(tmp_path, f"_hash-{own}", outliers=[dummies + 5])
        motion = {
            f"framewise_displacement{e}": np.full(30, mm)
            for e, mm in (("", 9), ("_filtered", dummies))
        }
        write_tsv(tmp_path / f"sub-01/func/sub-01_task-a_hash-{own}_motion.tsv", motion)
        log = f'[execution]\nparameters_hash = "{own}"\n[workflow]\ndummy_scans = {dummies}\n'
        put(tmp_path / f"sub-01/log/{dummies}/xcp_d.toml", log)
    labels = {"index": range(1, 6), "label": NAMES, "network_label": list("VVDDD")}
    write_tsv(tmp_path / "sourcedata/atlases/tpl-fsLR/tpl-fsLR_atlas-A_den-32k_dseg.tsv", labels)
    options = only_these(tmp_path, hash="bbbb2222")
    assert (censored(tmp_path, **options), the_run(tmp_path, **options).clock.start_s) == ([6], 2)
    assert set(prepared(tmp_path, **options).displacement_mm) == {1}
    assert extracted(tmp_path, **options)["A"].regions.networks == tuple("VVDDD")


def test_xcp_d_joins_are_known_by_their_length(tmp_path):
    def runs():
        result = found(tmp_path)
        return [run.name.removeprefix("sub-01_task-a") for run in result.runs], len(result.problems)

    xcp_d(tmp_path, "", X[::-1])
    xcp_d(tmp_path, "_acq-mb")
    assert runs() == (["_acq-mb", ""], 1)
    xcp_d(tmp_path, "_run-1", X[:20])
    xcp_d(tmp_path, "_run-2", X[20:])
    assert runs() == (["_acq-mb", "_run-1", "_run-2"], 0)


@pytest.mark.parametrize(("threshold", "warns"), [("0.3", True), ("0.0", False), ('"0"', False)])
def test_xcp_d_needs_outliers_only_if_it_censored(tmp_path, threshold, warns):
    xcp_d(tmp_path, "")
    put(tmp_path / "sub-01/log/x/xcp_d.toml", f"[workflow]\nfd_thresh = {threshold}\n")
    assert any("_outliers.tsv" in text for text in the_run(tmp_path).warnings) == warns


def test_giga_strategies_keep_their_dots_and_plus_signs(tmp_path):
    names = ["denoiseScrubbing.2", "denoiseScrubbing.2+gsr", "denoiseScrubbing.5"]
    func = describe(tmp_path, "giga_connectome") / "sub-01/func"
    for n, name in enumerate(names):
        write_tsv(func / f"sub-01_task-a_seg-MIST7_desc-{name}_timeseries.tsv", FRAME)
        sidecar = {"SamplingFrequency": 1 / (n + 1), "NumberOfVolumesDiscardedByMotionScrubbing": 0}
        put(func / f"sub-01_task-a_desc-{name}_timeseries.json", sidecar)
    for n, name in each(enumerate(names)):
        run = the_run(tmp_path, **only_these(tmp_path, desc=name))
        assert (run.history.denoising, run.clock.tr_s) == (name, n + 1)


def test_abcd_runs_are_cut_out_of_their_join(tmp_path):
    func, start = tmp_path / "sub-01/ses-1/func", "sub-01_ses-1_task-rest"
    ptseries(func / f"{start}_bold_atlas-Gordon_desc-filtered_timeseries.ptseries.nii")
    cortex = cifti2.BrainModelAxis.from_surface(range(5), 5, "CortexLeft")
    dense = func / f"{start}_bold_desc-filtered_timeseries.dtseries.nii"
    save_cifti(dense, X, cifti2.SeriesAxis(0, 2, 30), cortex)
    names = cifti2.LabelAxis(["m"], {k: (n, (0, 0, 0, 1)) for k, n in enumerate(["???", *NAMES])})
    dlabel = save_cifti(tmp_path / "atlas-S.dlabel.nii", [range(1, 6)], names, cortex)
    assert "have no rows, so a window might span a join" in the_problem(tmp_path)
    spans = {2: slice(0, 12), 10: slice(12, 30)}
    for number, span in spans.items():
        turned = 1.0 * (np.arange(30)[span] > 14)
        motion = dict.fromkeys(["X", "Y", "Z", "RotX", "RotY"], 0) | {"RotZ": turned}
        write_tsv(func / f"{start}_run-{number}_desc-filtered_motion.tsv", motion)
        raw = func / f"{start}_run-{number}_bold_timeseries.dtseries.nii"
        save_cifti(raw, X[span] + 1000, cifti2.SeriesAxis(0, 2, len(turned)), cortex)
    for number, span in each(spans.items()):
        for options in ({}, {"atlas": dlabel}):
            (result,) = extracted(tmp_path, run_index=number, **options).values()
            np.testing.assert_allclose(result.signals, X[span], 1e-6)
    assert prepared(tmp_path, run_index=10).displacement_mm[3] == pytest.approx(50 * np.pi / 180)
    assert [run.history.denoising for run in found(tmp_path).runs] == ["DCANBOLDProc"] * 2
    write_tsv(func / f"{start}_run-3_motion.tsv", motion)
    assert any("12 + 18 + 18 rows" in problem.text for problem in found(tmp_path).problems)


def test_workbench_leaves_pixdim_at_zero(tmp_path, capfd):
    ptseries(path := series_path(tmp_path, "atlas-A_timeseries.ptseries.nii"))
    with path.open("r+b") as file:
        file.seek(104)
        file.write(bytes(64))
    np.testing.assert_allclose(extracted(tmp_path)["A"].signals, X, 1e-6)
    assert capfd.readouterr().err == ""
