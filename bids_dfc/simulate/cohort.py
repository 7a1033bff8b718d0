"""Writes a simulated cohort, laid out as fMRIPrep's output."""

import json
from collections.abc import Mapping
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd

from bids_dfc.simulate import activity
from bids_dfc.simulate.anatomy import Anatomy, anatomy

NAME = "Simulated cohort for the bids-dfc demo"
SPACE = "MNI152NLin2009cAsym"
ATLAS_IMAGE = f"atlas-Demo_space-{SPACE}_dseg.nii.gz"
ATLAS_LABELS = f"atlas-Demo_space-{SPACE}_dseg.tsv"


def simulate_cohort(root: Path, n_subjects: int = 16, effect: float = 1.0, seed: int = 0) -> None:
    """One run per subject, with images, confounds and events, and the atlas at the top."""
    brain, rng = anatomy(), np.random.default_rng(seed)
    subjects = [f"sub-{number:02d}" for number in range(1, n_subjects + 1)]
    root.mkdir(parents=True, exist_ok=True)
    description = {
        "Name": NAME,
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "bids-dfc-demo", "Description": "Simulated data."}],
    }
    _json(root / "dataset_description.json", description)
    groups = [("control", "patient")[index % 2] for index in range(n_subjects)]
    participants = {
        "participant_id": subjects,
        "group": groups,
        "age": rng.integers(20, 60, n_subjects),
        "score": rng.normal(100, 15, n_subjects).round(1),
    }
    _tsv(root / "participants.tsv", participants)
    onsets, conditions = zip(*activity.BLOCKS, strict=True)
    events = {"onset": onsets, "duration": activity.BLOCK_S, "trial_type": conditions}
    _tsv(root / "task-blocks_events.tsv", events)
    _image(root / ATLAS_IMAGE, brain.labels, brain)
    labels = {"index": range(1, len(brain.names) + 1), "name": brain.names}
    centres = dict(zip("xyz", brain.centres_mm.T, strict=True))
    _tsv(root / ATLAS_LABELS, labels | {"network": brain.networks} | centres)
    for index, subject in enumerate(subjects):
        subject_rng = np.random.default_rng([seed, index])
        signals = activity.region_signals(subject_rng, effect, groups[index] == "patient")
        _write_run(root / subject / "func", brain, signals, subject_rng)


def _write_run(folder: Path, brain: Anatomy, signals: np.ndarray, rng: np.random.Generator) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"{folder.parent.name}_task-blocks"
    confounds = activity.confound_columns(rng)
    _tsv(folder / f"{stem}_desc-confounds_timeseries.tsv", confounds)
    nuisance = 0.5 * confounds["white_matter"] + 0.3 * confounds["csf"] + confounds["trans_z"]
    inside = brain.labels > 0
    voxels = (signals + nuisance[:, None]).T[brain.labels[inside] - 1]
    bold = np.zeros((*inside.shape, activity.N_VOLUMES))
    bold[inside] = 1000 + 10 * (voxels + rng.normal(size=voxels.shape))
    _image(folder / f"{stem}_space-{SPACE}_desc-preproc_bold.nii.gz", bold, brain)
    _image(folder / f"{stem}_space-{SPACE}_desc-brain_mask.nii.gz", inside, brain)
    sidecar = {"RepetitionTime": activity.TR_S, "TaskName": "blocks", "SkullStripped": True}
    _json(folder / f"{stem}_space-{SPACE}_desc-preproc_bold.json", sidecar)


def _image(path: Path, data: np.ndarray, brain: Anatomy) -> None:
    image = nib.Nifti1Image(np.rint(data).astype(np.int16), brain.affine)
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = activity.TR_S
    image.to_filename(path)


def _tsv(path: Path, columns: Mapping[str, object]) -> None:
    pd.DataFrame(columns).to_csv(path, sep="\t", index=False, na_rep="n/a", float_format="%.8g")


def _json(path: Path, content: Mapping[str, object]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n")
