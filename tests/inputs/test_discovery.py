"""Datasets, renderings, clocks and inheritance."""

import os

import nibabel as nib
import pytest

from bids_dfc.errors import Caution, NothingFoundError, UsageError
from bids_dfc.io.discovery.study import find_participants
from tests.inputs.datasets import (
    BOLD,
    SPACE,
    add_run,
    bold_data,
    confound_columns,
    describe,
    found,
    put,
    save_atlas,
    save_image,
    the_problem,
    the_run,
)
from tests.support import each, write_tsv

EVENTS = "onset\tduration\ttrial_type\n0\t10\tgo\n"
FSL = "MNI152NLin6Asym"


def raw_dataset(root):
    put(root / "dataset_description.json", {"Name": "raw"})
    save_image(root / "sub-01/func/sub-01_task-a_run-01_bold.nii.gz", bold_data())
    put(root / "participants.tsv", "participant_id\nsub-01\n")
    return put(root / "sub-01/func/sub-01_task-a_run-01_events.tsv", EVENTS)


def test_the_dataset_may_be_one_folder_down(tmp_path):
    add_run(describe(tmp_path / "fmriprep"))
    (tmp_path / "freesurfer/sub-01").mkdir(parents=True)
    assert the_run(tmp_path).root == tmp_path / "fmriprep"


@pytest.mark.parametrize(
    "below", ["derivatives/fmriprep", "derivatives/v20/fmriprep", "derivatives"]
)
def test_a_raw_dataset_leads_to_its_pipeline_and_gives_the_events(tmp_path, below):
    events = raw_dataset(tmp_path)
    image = add_run(describe(tmp_path / below), "sub-01_task-a_run-1")
    ours = describe(tmp_path / "derivatives/bids-dfc", "bids-dfc")
    put(ours / "sub-01/func/sub-01_task-a_atlas-A_timeseries.tsv", "a\tb\n")
    for given in (tmp_path, tmp_path / below):
        run = the_run(given)
        assert (run.path, run.events[0].path) == (image, events)
        assert find_participants(given, None) == tmp_path / "participants.tsv"


def test_raw_data_or_several_pipelines_say_what_to_pass(tmp_path):
    raw_dataset(tmp_path)
    with pytest.raises(NothingFoundError, match=r"raw dataset.*Run fMRIPrep"):
        found(tmp_path)
    for name in ("one", "two"):
        add_run(describe(tmp_path / "derivatives" / name))
    with pytest.raises(NothingFoundError, match=r"Pass one of them.*one.*two"):
        found(tmp_path)


def test_the_link_to_the_raw_dataset_is_followed_only_where_it_leads_to_one(tmp_path):
    events, root = raw_dataset(tmp_path / "bids"), tmp_path / "out"
    add_run(describe(root, DatasetLinks={"raw": str(tmp_path / "gone")}), "sub-01_task-a_run-1")
    assert not the_run(root).events
    assert the_run(root, raw_dir=tmp_path / "bids").events[0].path == events
    describe(root, DatasetLinks={"raw": "../bids"})
    assert the_run(root).events[0].path.resolve() == events


@pytest.mark.parametrize(
    ("image", "confounds", "mask"),
    [
        (BOLD, "desc-confounds_timeseries.tsv", f"space-{SPACE}_desc-brain_mask.nii.gz"),
        (BOLD, "desc-confounds_regressors.tsv", f"space-{SPACE}_desc-brain_mask.nii.gz"),
        (
            f"bold_space-{SPACE}_preproc.nii.gz",
            "bold_confounds.tsv",
            f"bold_space-{SPACE}_brainmask.nii.gz",
        ),
    ],
)
def test_names_of_every_fmriprep_generation(tmp_path, image, confounds, mask):
    path = add_run(tmp_path, "sub-01_task-a_run-1", image, sidecar=False, confounds=False)
    confounds = write_tsv(path.with_name(f"sub-01_task-a_run-01_{confounds}"), confound_columns())
    mask = save_image(path.with_name(f"sub-01_task-a_run-1_{mask}"), bold_data()[..., 0])
    save_image(path.with_name("sub-01_task-a_run-1_desc-brain_mask.nii.gz"), bold_data()[..., 0])
    run = the_run(tmp_path, tr=2)
    assert (run.path, run.confounds, run.mask, run.space) == (path, confounds, mask, SPACE)
    assert {path, confounds, mask} <= set(run.files)


def test_haxby_inherits_its_mask_and_its_tr(real_data):
    run = the_run(real_data / "haxby", run_index=[3])
    assert (run.name, run.clock.tr_s) == ("sub-1_task-objects_run-03", 2.5)
    assert run.mask.name == "space-scanner_desc-brain_mask.nii.gz"


def test_each_run_entity_makes_a_run_and_echoes_do_not(tmp_path):
    stems = [
        f"sub-01_ses-1_task-a{e}" for e in ("", "_acq-x", "_ce-x", "_rec-x", "_dir-AP", "_run-2")
    ]
    for stem in stems:
        add_run(tmp_path, stem)
    for echo in (1, 2):
        path = add_run(tmp_path, stems[0], f"echo-{echo}_desc-preproc_bold.nii.gz")
    put(path.with_name(f"._{stems[0]}_{BOLD}"), "macOS")
    runs = found(tmp_path).runs
    assert sorted(run.name for run in runs) == sorted(stems)
    assert not any("echo" in run.path.name for run in runs)
    path.with_name(f"{stems[0]}_{BOLD}").unlink()
    assert "one file per echo" in the_problem(tmp_path)


def test_the_rendering_follows_the_atlas(tmp_path):
    root = tmp_path / "in"
    for space in (SPACE, FSL, "T1w"):
        add_run(root, ending=f"space-{space}_desc-preproc_bold.nii.gz")
    add_run(root, ending=f"space-{FSL}_desc-smoothAROMAnonaggr_bold.nii.gz")
    for space in (SPACE, FSL, "T1w"):
        run = the_run(root, atlas=save_atlas(tmp_path, space))
        assert run.path.name.endswith(f"space-{space}_desc-preproc_bold.nii.gz")
    assert the_run(root, space=FSL).space == FSL
    problem = the_problem(root)
    assert SPACE in problem and f"space-{FSL}" in problem and "space-T1w" not in problem


def test_cohorts_and_resolutions_are_listed_until_one_is_chosen(tmp_path):
    endings = ["cohort-1_res-1", "cohort-1_res-2", "cohort-2_res-2"]
    for ending in endings:
        add_run(tmp_path, ending=f"space-MNIPediatricAsym_{ending}_desc-preproc_bold.nii.gz")
    assert all(ending in the_problem(tmp_path) for ending in each(endings))
    assert endings[1] in the_run(tmp_path, space="MNIPediatricAsym:cohort-1:res-02").path.name
    filters = put(tmp_path / "f.json", {"t1w": {}, "bold": {"cohort": 2, "acquisition": None}})
    assert endings[2] in the_run(tmp_path, bids_filter_file=filters).path.name
    with pytest.raises(UsageError, match="colour is not a BIDS entity"):
        found(tmp_path, bids_filter_file=put(tmp_path / "g.json", {"colour": "red"}))


def test_selection(tmp_path):
    for stem in ("sub-01_ses-x_task-a_run-01", "sub-01_ses-y_task-b_run-2", "sub-02_task-a"):
        add_run(tmp_path, stem)
    assert the_run(tmp_path, participant_label="sub-02").name == "sub-02_task-a"
    assert the_run(tmp_path, run_index=1).entities["ses"] == "x"
    assert the_run(tmp_path, session_label="y").name == the_run(tmp_path, task_label="b").name
    (warning,) = found(tmp_path, task_label=["a", "c"]).problems
    assert (warning.text, type(warning)) == ("--task-label c matches no run.", Caution)
    with pytest.raises(NothingFoundError, match=r"no sub-1\. The labels are: 01, 02"):
        found(tmp_path, participant_label="1")
    with pytest.raises(NothingFoundError, match="task a, b"):
        found(tmp_path, task_label="c")
    with pytest.raises(NothingFoundError, match=f"space {SPACE}"):
        found(tmp_path, space="T1w")


def test_other_subjects_are_not_looked_at(tmp_path, monkeypatch):
    for number in range(12):
        add_run(tmp_path, f"sub-{number:02d}_task-a")
    listed, listdir = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda folder: listed.append(folder) or listdir(folder))
    the_run(tmp_path, participant_label="07")
    subjects = {part for folder in listed for part in folder.parts if part.startswith("sub-")}
    assert "sub-07" in subjects and len(subjects) <= 2  # one more tells raw from preprocessed


def test_the_sidecar_beats_the_header_and_merges_from_the_top(tmp_path):
    path = add_run(tmp_path, sidecar={"StartTime": 0.35})
    save_image(path, bold_data(), step=1000, unit="sec")
    top = put(tmp_path / "task-a_bold.json", {"RepetitionTime": 0.72, "StartTime": 9})
    put(tmp_path / "task-b_bold.json", {"RepetitionTime": 3})
    run = the_run(tmp_path)
    assert (run.clock.tr_s, run.clock.start_s, run.warnings) == (0.72, 0.35, ())
    assert top in run.files
    run = the_run(tmp_path, tr=1.5, start_time=0.1)
    assert (run.clock.tr_s, run.clock.start_s) == (1.5, 0.1)
    assert "replaces the sidecar's TR of 0.72" in run.warnings[0]


@pytest.mark.parametrize(("step", "unit"), [(0.72, "sec"), (720, "msec"), (0.72, None)])
def test_a_header_tr_is_exact_and_comes_with_a_warning(tmp_path, step, unit):
    save_image(add_run(tmp_path, sidecar=False), bold_data(), step=step, unit=unit)
    run = the_run(tmp_path)
    assert run.clock.tr_s == 0.72
    assert "header's 0.72 s" in run.warnings[0]


@pytest.mark.parametrize(("step", "unit"), [(0, "sec"), (1, None), (1000, "sec"), (2, "msec")])
def test_an_implausible_header_tr_is_refused(tmp_path, step, unit):
    save_image(add_run(tmp_path, sidecar=False), bold_data(), step=step, unit=unit)
    assert "--tr" in the_problem(tmp_path)


@pytest.mark.parametrize(
    ("sidecar", "cause"),
    [
        ({"RepetitionTime": 2000}, "milliseconds"),
        ({"RepetitionTime": "two"}, "not a number"),
        ({"VolumeTiming": [0, 2, 7]}, "VolumeTiming"),
    ],
)
def test_bad_timing_is_named(tmp_path, sidecar, cause):
    add_run(tmp_path, sidecar=sidecar)
    assert cause in the_problem(tmp_path)


@pytest.mark.parametrize(("version", "warns"), [("20.2.3", True), ("20.2.4", False)])
def test_old_fmriprep_may_have_shifted_the_data(tmp_path, version, warns):
    add_run(describe(tmp_path, version=version))
    assert any("half a TR" in text for text in the_run(tmp_path).warnings) == warns
    assert not the_run(tmp_path, start_time=1).warnings


def test_the_deepest_events_win(tmp_path):
    folder = add_run(tmp_path, "sub-01_ses-1_task-a_run-2").parent
    for path in (
        tmp_path / "task-a_events.csv",
        tmp_path / "task-a_events.tsv",
        tmp_path / "task-a_run-02_events.tsv",
        tmp_path / "sub-01/sub-01_task-a_events.tsv",
        folder / "sub-01_ses-1_task-a_run-02_events.tsv",
    ):
        put(path, EVENTS)
        put(folder / "sub-01_ses-1_task-a_run-20_events.tsv", EVENTS)
        assert the_run(tmp_path).events[0].path == path
    put(folder / "sub-01_ses-1_task-a_run-2_events.tsv", EVENTS)
    assert "Both" in the_problem(tmp_path)


def test_files_that_cannot_be_runs_are_named(tmp_path):
    path = add_run(tmp_path)
    image = nib.Nifti1Image(bold_data(), None)
    image.to_filename(path)
    assert "neither a qform nor an sform" in the_problem(tmp_path)
    save_image(path, bold_data()[..., 0])
    assert "one volume" in the_problem(tmp_path)
    put(path, "not an image")
    assert "not a readable" in the_problem(tmp_path)
    path.unlink()
    path.symlink_to("elsewhere")
    assert "datalad get" in the_problem(tmp_path)
