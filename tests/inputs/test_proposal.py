"""The pattern that is proposed for a folder takes its runs, and nothing beside them."""

import re

import numpy as np
import pytest
from scipy.io import savemat

from bids_dfc.errors import NothingFoundError
from tests.inputs.datasets import LABELS, bold_data, found, put, save_image
from tests.inputs.test_series import X

WIDE = np.random.default_rng(0).normal(size=(30, 12))


def write(path):
    """What the toolboxes would have under this name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    values = np.corrcoef(WIDE.T) if re.search("Correlation|_fc", path.name) else X
    if "timecourses" in path.name:
        save_image(path, X)
    elif ".nii" in path.name:
        save_image(path, LABELS if re.search("mask|anat", str(path)) else bold_data(12))
    elif path.suffix == ".mat":
        savemat(path, {"values": values})
    elif re.search("labels|README", path.name):
        put(path, "left\nright\n")
    else:
        np.savetxt(path, values.T if path.suffix == ".netts" else values)


def advice(root):
    with pytest.raises(NothingFoundError) as raised:
        found(root)
    return str(raised.value)


def each_of(template, *values):
    return [template.format(value) for value in values]


FOLDERS = {
    "DPARSF": (
        each_of("Results/ROISignals_{}.mat", "Sub_001", "Sub_002", "Pat_007"),
        [
            *each_of("Results/ROICorrelation_{}.mat", "Sub_001", "Sub_002", "FisherZ_Sub_001"),
            *each_of("Results/ROISignals_{}.txt", "Sub_001", "Sub_002", "Pat_007"),
            *each_of("RealignParameter/{}/rp_a.txt", "Sub_001", "Sub_002", "Pat_007"),
            *each_of("FunImgARW/{}/wra.nii", "Sub_001", "Sub_002", "Pat_007"),
        ],
        3,
    ),
    "dual regression": (
        each_of("dr_stage1_subject0000{}.txt", 0, 1, 2),
        [*each_of("dr_stage2_subject0000{}.nii.gz", 0, 1, 2), "mask.nii.gz"],
        3,
    ),
    "GIFT": (
        each_of("a_sub0{}_.nii", *(f"{n}_timecourses_ica_s{s}" for n in (1, 2) for s in (1, 2, 3))),
        [
            *each_of("a_{}_timecourses_ica_s1_.nii", "mean", "std", "tmap"),
            *each_of("a_sub0{}_component_ica_s1_.nii", 1, 2),
        ],
        2,
    ),
    "CONN": (
        each_of("ROI_Subject00{}_Condition000.mat", 1, 2),
        each_of("ROI_Subject00{}.mat", *(f"{n}_Condition00{c}" for n in (1, 2) for c in (1, 2, 3))),
        2,
    ),
    "AFNI": (each_of("{}_000.netts", "anna", "ben"), [], 2),
    "SPM": (
        each_of("{}/func/swrarest.nii", "p1", "p2"),
        each_of("p{}", "1/func/rp_arest.txt", "2/func/rp_arest.txt", "1/anat/wm.nii"),
        2,
    ),
    "matrices beside the series": (
        each_of("{}_ts.txt", "s1", "s2"),
        [*each_of("{}_fc.txt", "s1", "s2", "s3"), "labels.txt"],
        2,
    ),
    "a list of labels": (each_of("s{}.txt", 1, 2), ["labels.txt", "README.txt"], 2),
    "more runs than subjects": (
        [f"p{n}/p{n}_run{run}.txt" for n in (1, 2) for run in (1, 2, 3)],
        [],
        2,
    ),
    "one subject": (each_of("p1_run{}.txt", 1, 2), [], 1),
    "sessions": ([f"s{n}/ses-{s}/ts.txt" for n in (1, 2) for s in ("pre", "post")], [], 2),
    "a folder for each group": (["patients/a1/ts.txt", "controls/b1/ts.txt"], [], 2),
    "two cleanings": (each_of("gsr_0{}.txt", 1, 2, 3), each_of("raw_0{}.txt", 1, 2, 3), 3),
}


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_proposed_pattern_takes_the_runs(tmp_path, folder):
    runs, others, n_subjects = FOLDERS[folder]
    for path in (*runs, *others):
        write(tmp_path / path)
    text = advice(tmp_path)
    pattern = re.search("--input-pattern '([^']+)'", text)[1]
    result = found(tmp_path, input_pattern=pattern, tr=2, series_layout="volumes-by-regions")
    assert sorted(run.source_name(run.path) for run in result.runs) == sorted(runs), text
    assert len({run.entities["sub"] for run in result.runs}) == n_subjects, text
    n_left = sum("/anat/" not in path for path in others)
    assert f"takes {len(runs)} files of {n_subjects} subject" in text
    assert f"leaves {n_left or 'none'}" in text


def test_what_may_be_groups_or_variants_is_left_to_the_user(tmp_path):
    for path in (*each_of("con_0{}.txt", 1, 2), *each_of("pat_0{}.txt", 1, 2)):
        write(tmp_path / path)
    assert "use '{subject}.txt', which finds 4" in advice(tmp_path)


def test_no_pattern_is_proposed_for_matrices_alone(tmp_path):
    for path in each_of("s{}_fc.txt", 1, 2):
        write(tmp_path / path)
    assert "--input-pattern" not in advice(tmp_path)
