"""The Human Connectome Project's folders, with simulated data."""

import numpy as np
import pytest
from nibabel import cifti2

from bids_dfc.io.events import read_events
from bids_dfc.settings import build_settings
from tests.inputs.datasets import (
    LABELS,
    bold_data,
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
from tests.inputs.test_pipelines import only_these
from tests.inputs.test_series import NAMES, X
from tests.support import only, read_tsv, write_tsv


def add_hcp_run(root, subject, run, *endings, n_volumes=40, has_motion=True):
    folder = root / subject / "MNINonLinear/Results" / run
    for seed, ending in enumerate(endings):
        save_image(
            folder / f"{run}{ending}.nii.gz", bold_data(n_volumes, seed), step=0.72, unit="sec"
        )
    save_image(folder / f"{run}_SBRef.nii.gz", LABELS)
    if has_motion:
        motion = np.zeros((n_volumes, 12))
        motion[5:, [0, 3]] = 0.5, 1.0  # mm and degrees
        np.savetxt(folder / "Movement_Regressors.txt", motion, "%10.6f")
    return folder


@pytest.mark.parametrize(
    ("subject", "run", "name"),
    [
        ("100307", "rfMRI_REST1_LR", "sub-100307_task-rest_dir-LR_run-1"),
        ("100307", "tfMRI_MOVIE2_7T_PA", "sub-100307_task-movie2_acq-7T_dir-PA"),
        ("HCA60_V1_MR", "tfMRI_CARIT_PA", "sub-HCA60_ses-V1_task-carit_dir-PA"),
        ("sub-01", "task-go_run-2_bold", "sub-01_task-go_run-2"),
    ],
)
def test_a_run_is_named_after_its_folders(tmp_path, subject, run, name):
    add_hcp_run(tmp_path, subject, run, "")
    label = name.split("_")[0].removeprefix("sub-")
    assert the_run(tmp_path, participant_label=label).name == name


def test_the_cleaned_image_is_preferred_and_motion_is_in_degrees(tmp_path):
    add_hcp_run(tmp_path / "in", "100307", "rfMRI_REST1_LR", "", "_hp2000_clean", "_hp2000")
    atlas = save_atlas(tmp_path, "MNI152NLin6Asym")
    signals = extracted(tmp_path / "in", atlas=atlas)["Bars"].signals
    np.testing.assert_allclose(signals, parcel_means(bold_data(seed=1)))
    cleaned, plain = (
        prepared(tmp_path / "in"),
        prepared(tmp_path / "in", **only_these(tmp_path, desc=None)),
    )
    assert (cleaned.strategy, plain.strategy) == ("none", "motion")
    assert cleaned.displacement_mm[5] == pytest.approx(0.5 + 50 * np.pi / 180)


def test_the_two_surface_registrations_are_not_chosen_between(tmp_path):
    folder = add_hcp_run(tmp_path / "in", "100307", "rfMRI_REST1_LR", n_volumes=30)
    cortex = cifti2.BrainModelAxis.from_surface(range(5), 5, "CortexLeft")
    for shift, ending in enumerate(("_Atlas", "_Atlas_MSMAll")):
        path = folder / f"{folder.name}{ending}_hp2000_clean.dtseries.nii"
        save_cifti(path, X + shift, cifti2.SeriesAxis(0, 0.72, 30), cortex)
    names = cifti2.LabelAxis(["m"], {k: (n, (0, 0, 0, 1)) for k, n in enumerate(["???", *NAMES])})
    atlas = save_cifti(tmp_path / "atlas-S.dlabel.nii", [range(1, 6)], names, cortex)
    assert '{"bold": {"reg": "MSMAll"}}' in the_problem(tmp_path / "in", atlas=atlas)
    result = extracted(tmp_path / "in", atlas=atlas, **only_these(tmp_path, reg="MSMAll"))
    np.testing.assert_allclose(result["S"].signals, X + 1, 1e-6)


def test_joined_runs_are_passed_over(tmp_path):
    add_hcp_run(tmp_path, "HCA60_V1_MR", "rfMRI_REST1_AP", "_hp0_clean")
    add_hcp_run(tmp_path, "HCA60_V1_MR", "rfMRI_REST", "_hp0_clean", has_motion=False)
    result = found(tmp_path)
    assert len(result.runs) == 1 and "joins several runs" in result.problems[0].text


def add_task(root, subject):
    folder = add_hcp_run(root, subject, "tfMRI_WM_LR", "", n_volumes=100) / "EVs"
    evs = {"0bk_body": "4\t27.5\t1\n", "2bk_body": "36\t27.5\t1\n", "Sync": "31.5\n"}
    for name, text in (evs | {"0bk_cor": "7\t2.5\t1\n", "0bk_err": ""}).items():
        put(folder / f"{name}.txt", text)


def test_the_evs_of_trials_count_only_if_they_are_named(tmp_path):
    def conditions(**options):
        events = read_events(the_run(tmp_path, **options), build_settings(options).conditions)
        return set(events.modelled)

    add_task(tmp_path, "100307")
    assert conditions() == {"0bk_body", "2bk_body"}
    assert conditions(conditions=["0bk_cor", "0bk_err"]) == {"0bk_body", "2bk_body", "0bk_cor"}


def test_both_levels_run_on_the_folder_as_it_lies(tmp_path, dfc):
    subjects, folders = ["100307", "100408", "101107"], (tmp_path / "in", tmp_path / "out")
    for subject in subjects:
        add_task(folders[0], subject)
    people = write_tsv(folders[0] / "unrestricted.csv", {"Subject": subjects, "Age": [22, 31, 26]})
    options = "--atlas", save_atlas(tmp_path, "MNI152NLin6Asym"), "--window", "10tr", "--tr", 0.72
    dfc(*folders, "participant", "--analyses", "window", *options).ok()
    windows = read_tsv(only(folders[1] / "sub-100408", "*_windows.tsv"))
    assert (
        windows.query("cond_2bkbody == 1").time.between(36, 66).sum()
        == windows.cond_2bkbody.sum()
        > 0
    )
    done = dfc(*folders, "group", "--participants-file", people, "--permutations", 20).ok()
    assert "input" not in done.stderr
