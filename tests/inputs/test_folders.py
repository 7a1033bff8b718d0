"""Folders that are not BIDS, or nearly so, or not all there."""

import shlex

import numpy as np
import pytest

from bids_dfc.errors import Caution, NothingFoundError, UsageError
from bids_dfc.io.discovery.study import find_participants
from tests.inputs.datasets import (
    LABELS,
    SPACE,
    add_run,
    bold_data,
    confound_columns,
    describe,
    extracted,
    found,
    parcel_means,
    prepared,
    put,
    save_atlas,
    save_image,
    the_problem,
    the_run,
)
from tests.inputs.test_series import FRAME, series_path
from tests.support import write_tsv

EVENTS = "onset\tduration\ttrial_type\n0\t50\tgo\n"


@pytest.mark.parametrize(
    ("pattern", "path", "name"),
    [
        ("{subject}/ts_aal.csv", "sub-A1/ts_aal.csv", "sub-A1_task-rest"),
        (
            "{subject}/{session}/{task}/s{run}.txt",
            "A/pre/n-back/s02.txt",
            "sub-A_ses-pre_task-nback_run-02",
        ),
        ("*_{subject}_rois.1D", "CMU_a_0050642_rois.1D", "sub-0050642_task-rest"),
        ("{subject}/regions_ts.csv", "A1/regions_ts.csv", "sub-A1_task-rest"),
        ("{subject}/regions.csv", "A1/regions.csv", "sub-A1_task-rest"),
        ("{subject}/*.csv", "A1/x_task-go_run-2_ts.csv", "sub-A1_task-go_run-2"),
        ("{subject}_*.csv", "A1_ts_aal.csv", "sub-A1_task-rest"),
        ("*/{subject}/{subject} [x].csv", "site 1/p.1/p.1 [x].csv", "sub-p1_task-rest"),
    ],
)
def test_a_pattern_names_the_runs(tmp_path, pattern, path, name):
    write_tsv(tmp_path / path, FRAME)
    assert the_run(tmp_path, input_pattern=pattern, tr=2).name == name


def test_a_pattern_finds_images_with_the_files_named_after_them(tmp_path):
    for n, subject in enumerate(("p_1", "p_2")):
        save_image(tmp_path / f"in/{subject}_wrest.nii.gz", bold_data(seed=n))
        put(tmp_path / f"in/{subject}_wrest.json", {"RepetitionTime": n + 1})
        put(tmp_path / f"in/{subject}_wrest_events.tsv", EVENTS)
        write_tsv(tmp_path / f"in/{subject}_wrest_confounds.tsv", confound_columns())
        save_image(tmp_path / f"own/{subject}.nii", LABELS)
    options = {"input_pattern": "{subject}_wrest.nii.gz", "atlas": tmp_path / "own/{subject}.nii"}
    first, second = found(tmp_path / "in", **options).runs
    assert (first.clock.tr_s, second.clock.tr_s, first.variants) == (1, 2, second.variants)
    assert [path.name[:3] for path in second.files] == ["p_2"] * 4
    signals = extracted(tmp_path / "in", participant_label="p_2", **options)["own"].signals
    np.testing.assert_allclose(signals, parcel_means(bold_data(seed=1)))


def test_what_a_pattern_passes_over_or_confuses_is_named(tmp_path):
    for path in ("A1/ts_aal.csv", "A1/ts_ho.csv", "A2/TS_aal.txt", "A3/other.csv"):
        write_tsv(tmp_path / path, FRAME)
    result = found(tmp_path, input_pattern="{subject}/ts_{atlas}.csv", tr=2)
    assert [list(run.data) for run in result.runs] == [["aal", "ho"]]
    assert [p.where for p in result.problems] == [
        str(tmp_path / p) for p in ("A2/TS_aal.txt", "A3")
    ]
    problem = found(tmp_path, input_pattern="{subject}/ts_*.csv", tr=2).problems[-1]
    assert "Several files" in problem.text and "ts_ho.csv" in problem.text


def test_two_subjects_of_one_label_stop_no_other(tmp_path):
    for subject in ("A1", "A-1", "B"):
        write_tsv(tmp_path / f"{subject}.csv", FRAME)
    result = found(tmp_path, input_pattern="{subject}.csv", tr=2)
    (problem,) = result.problems
    assert problem.exit_status == 65 and "would both be sub-A1" in problem.text
    assert [run.name for run in result.runs] == ["sub-B_task-rest"]


@pytest.mark.parametrize(
    ("path", "is_named"),
    [
        ("ses-a/p1_run2_rois_cc200.csv.gz", True),
        ("ses-a/p1_run2_rois_cc200.xlsx", True),
        ("ses-a/p1_run1_rois_cc200 (1).csv", True),
        ("ses-a/p1_run-2_rois_cc200.csv", True),
        ("ses-a/p1-run2-rois-cc200.csv", True),
        ("ses-a/p1_run2_rios_cc200.csv", True),
        ("Ses_b/p1_run1_rois_cc200.csv", True),
        ("ses-a/p1_run1_rois_cc400.csv", False),
        ("ses-a/p1_run1_rois_cc200_gsr.csv", False),
        ("ses-a/p1_run1_rois_cc200.png", False),
        ("figures/p1_run1_rois_cc200.csv", False),
    ],
)
def test_what_nearly_matches_a_pattern_is_named_to_its_own_job(tmp_path, path, is_named):
    for own in (f"p1/{path}", *(f"p{n}/ses-a/p{n}_run1_rois_cc200.csv" for n in (1, 11))):
        write_tsv(tmp_path / own, FRAME)
    options = {"input_pattern": "{subject}/ses-{session}/*_run{run}_rois_cc200.csv", "tr": 2}
    for labels, n_told in (([], is_named), (["p1"], is_named), (["p11"], 0)):
        problems = found(tmp_path, participant_label=labels, **options).problems
        assert [str(tmp_path / "p1" / path).startswith(p.where) for p in problems] == [
            True
        ] * n_told


def test_two_spellings_of_one_run_are_not_sent_to_a_filter_that_cannot_part_them(tmp_path):
    for run in ("1", "01"):
        write_tsv(tmp_path / f"A/{run}.csv", FRAME)
    assert "Remove one" in the_problem(tmp_path, input_pattern="{subject}/{run}.csv", tr=2)


@pytest.mark.parametrize(
    ("name", "strategy"),
    [
        ("errts.clean", "none"),
        ("func_data_clean", "none"),
        ("func", "motion"),
        ("unclean", "motion"),
    ],
)
def test_an_image_outside_bids_is_denoised_if_its_name_says_so(tmp_path, name, strategy):
    save_image(tmp_path / f"resident1_{name}.nii", bold_data())
    write_tsv(tmp_path / "confounds.tsv", confound_columns())
    write_tsv(tmp_path / "outliers.tsv", {"censored": [1] + [0] * 39})
    done = prepared(tmp_path, input_pattern=f"{{subject}}_{name}.nii", tr=2)
    assert (done.strategy, done.cleaner.kept.sum()) == (strategy, 39)


@pytest.mark.parametrize("pattern", [None, "{subject}/{session}/func/*_timeseries.tsv"])
@pytest.mark.parametrize("link", ["sub-02", "sub-01/ses-b", "sub-01/ses-b/func"])
def test_a_link_to_a_folder_that_is_not_there_is_an_error(tmp_path, link, pattern):
    write_tsv(tmp_path / "sub-01/ses-a/func/sub-01_ses-a_task-a_timeseries.tsv", FRAME)
    (tmp_path / link).parent.mkdir(exist_ok=True)
    for path in (link, "README", "sub-01/ses-a.html"):
        (tmp_path / path).symlink_to("unmounted")
    options = {"tr": 2} | ({"input_pattern": pattern} if pattern else {})
    assert f"{link}: This is a link" in the_problem(tmp_path, **options)
    assert len(found(tmp_path, **options).runs) == 1


def test_another_pattern_is_another_input(tmp_path, dfc):
    for name in ("gsr", "plain"):
        write_tsv(tmp_path / f"in/{name}/A1.csv", FRAME)
    words = tmp_path / "in", tmp_path / "out", "participant", "--analyses", "window", "--tr", 2
    dfc(*words, "--input-pattern", "gsr/{subject}.csv").ok()
    replayed = dfc(*words[:3], "--config", tmp_path / "out/logs/settings.toml").ok()
    assert "already done" in replayed.stdout
    refused = dfc(*words, "--input-pattern", "plain/{subject}.csv")
    assert refused.status == 64 and "gsr/{subject}.csv" in refused.stderr


@pytest.mark.parametrize(
    ("paths", "pattern"),
    [
        (["A1/series aal.csv", "A2/series aal.csv", "phenotypes.csv"], "{subject}/series aal.csv"),
        (["x/NYU_01_rois.1D", "x/UM_02_rois.1D"], "x/{subject}_rois.1D"),
        (
            ["sub-01/rest/sub-01_task-a_timeseries.tsv"],
            "{subject}/rest/{subject}_task-a_timeseries.tsv",
        ),
    ],
)
def test_a_folder_without_runs_gets_a_pattern_that_reads_it(tmp_path, paths, pattern):
    for path in paths:
        write_tsv(tmp_path / path, FRAME)
    for options in ({}, {"input_pattern": "{subject}.npy"}):
        with pytest.raises(NothingFoundError) as raised:
            found(tmp_path, **options)
        assert f"{paths[0]}, pass --input-pattern {shlex.quote(pattern)}" in str(raised.value)
    assert len(found(tmp_path, input_pattern=pattern, tr=2).runs) == len(paths[:2])


@pytest.mark.parametrize(
    "pattern",
    ["a.csv", "/{subject}.csv", "../{subject}.csv", "{sub}.csv", "{subject}", "**/{subject}.csv"],
)
def test_a_wrong_pattern_is_a_usage_error(tmp_path, pattern):
    with pytest.raises(UsageError, match="--input-pattern"):
        found(tmp_path, input_pattern=pattern)


@pytest.mark.parametrize(
    ("path", "reason"),
    [
        ("sub-02/rest/sub-02_task-a_atlas-A_timeseries.tsv", "func/ folder"),
        ("sub-02/func/sub-02_task_a_timeseries.tsv", "its name"),
        ("sub-02/func/sub02_task-a_timeseries.tsv", "its name"),
        ("sub-02/func/rest.nii.gz", "its name"),
        ("sub-01/func/sub-01_task-a_atlas-B_timesries.tsv", "its name"),
        ("sub-01/func/sub-01_task-a_run-2_BOLD.nii.gz", "its name"),
        ("sub-01/func/sub-01_task-a_run2_timeseries.tsv", "its name"),
        ("sub-01/func/sub-01_task-a_timeseries (1).tsv", "its name"),
        ("sub-01/func/sub-01_task-b_bold.nii.gz.part", "its format"),
        ("sub-01/func/sub-01_task-b_bold.nii.zip", "its format"),
        ("sub-01/func/sub-01_task-b_hemi-L_bold.func.gii", "its format"),
        ("sub-01/func/sub-01_task-b_desc-confounds_timeseries.tsv", "No image or time series"),
        ("Sub02/func/sub-02_task-a_timeseries.tsv", "no folder named sub-"),
        ("sub-02_task-a_timeseries.tsv", "no folder named sub-"),
    ],
)
def test_a_near_miss_is_named(tmp_path, path, reason):
    write_tsv(series_path(tmp_path), FRAME)
    write_tsv(tmp_path / path, FRAME)
    result = found(tmp_path)
    (problem,) = (own for own in result.problems if own.where == str(tmp_path / path))
    assert reason in problem.text and isinstance(problem, Caution) and len(result.runs) == 1


def test_the_by_products_of_a_run_and_other_tasks_are_not_named(tmp_path):
    func = add_run(describe(tmp_path)).parent
    for ending in (
        "task-a_hemi-L_space-fsaverage5_bold.func.gii",
        "task-a_desc-hmc_boldref.nii.gz",
        "task-a_from-boldref_to-T1w_mode-image_desc-coreg_xfm.txt",
        "task-c_events.tsv",
        "task-b_bold.func.gii",
    ):
        put(func / f"sub-01_{ending}", "x")
    assert the_run(tmp_path, task_label="a")


def test_an_idle_subject_of_a_job_array_succeeds(tmp_path, dfc):
    add_run(tmp_path / "in")
    add_run(tmp_path / "in", "sub-02_task-b")
    (tmp_path / "in/sub-03/anat").mkdir(parents=True)
    words = tmp_path / "in", tmp_path / "out", "participant", "--participant-label"
    for subject in ("02", "03"):
        done = dfc(*words, subject, "--task-label", "a", report=True).ok()
        assert f"sub-{subject}: This subject has no run" in done.stderr
    assert dfc(*words, "02", "--task-label", "typo").status == 66


@pytest.mark.parametrize(
    "path",
    [
        "in/dataset_description.json",
        "in/task-a_events.tsv",
        "in/task-a_bold.json",
        f"in/sub-01/func/sub-01_task-a_space-{SPACE}_desc-preproc_bold.nii.gz",
        f"in/sub-01/func/sub-01_task-a_space-{SPACE}_desc-brain_mask.nii.gz",
        "in/sub-01/func/sub-01_task-a_desc-confounds_timeseries.tsv",
        "in/sub-01/func/sub-01_task-a_desc-confounds_timeseries.json",
        "in/sub-01/func/sub-01_task-a_outliers.tsv",
        "in/sourcedata/raw/dataset_description.json",
        "in/regions.tsv",
        f"atlas-Bars_space-{SPACE}_dseg.nii.gz",
        "atlas-Bars_dseg.tsv",
        "shen_2mm_268_parcellation.nii.gz",
        "config.toml",
    ],
)
def test_an_unfetched_file_is_never_absent(tmp_path, dfc, path):
    add_run(describe(tmp_path / "in"))
    options = ["--atlas", save_atlas(tmp_path), "--config", put(tmp_path / "config.toml", "")]
    if "regions" in path:
        write_tsv(series_path(tmp_path / "in"), FRAME)
        options = []
    elif "shen" in path:
        options = ["--atlas", "shen268", "--atlas-dir", tmp_path]
    put(tmp_path / path, "").unlink()
    (tmp_path / path).symlink_to("../.git/annex/objects/aa/MD5E-s1--0")
    done = dfc(tmp_path / "in", tmp_path / "out", "participant", "--dry-run", *options)
    assert done.status and path in done.stderr and "datalad get" in done.stderr
    assert "Unexpected" not in done.stderr


def test_an_unfetched_participants_table_is_found(tmp_path):
    (tmp_path / "participants.tsv").symlink_to("gone")
    assert find_participants(tmp_path, None) == tmp_path / "participants.tsv"


def test_all_that_is_wrong_with_a_run_is_told_at_once(tmp_path):
    add_run(tmp_path, ending="space-T1w_bold.nii.gz", sidecar=False, confounds=confound_columns(39))
    put(tmp_path / "task-a_events.tsv", "onset\tduration\nsoon\t1\n")
    told = " ".join(problem.text for problem in found(tmp_path).problems)
    assert all(cause in told for cause in ("--tr", "'soon'", "in T1w space", "39 rows"))
    write_tsv(
        tmp_path / "b/sub-01/func/sub-01_task-a_timeseries.tsv",
        bold_data(9)[:, :, 0].reshape(-1, 9)[:9],
    )
    told = " ".join(problem.text for problem in found(tmp_path / "b").problems)
    assert "--tr" in told and "--series-layout" in told
