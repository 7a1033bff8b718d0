"""Small simulated datasets in the shapes that real pipelines write."""

import json
from functools import partial

import nibabel as nib
import numpy as np
from nibabel import cifti2

from bids_dfc.io.confounds import prepare
from bids_dfc.io.discovery.study import discover
from bids_dfc.io.readers import data_extension, reader_of
from bids_dfc.io.series.layout import Hints, settle_layout
from bids_dfc.settings import build_settings
from tests.support import write_tsv

SPACE = "MNI152NLin2009cAsym"
BOLD = f"space-{SPACE}_desc-preproc_bold.nii.gz"
MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
SHAPE = (8, 6, 4)
AFFINE = np.array([[4.0, 0, 0, -14], [0, 4, 0, -10], [0, 0, 4, -6], [0, 0, 0, 1]])
LABELS = np.broadcast_to(np.repeat([1, 2, 5, 9], 2)[:, None, None], SHAPE).astype(np.int16)


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        content = json.dumps(content)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def save_image(path, data, affine=AFFINE, kind=nib.Nifti1Image, step=None, unit=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    image = kind(data, affine)
    if step is not None:
        image.header["pixdim"][4] = step
    if unit:
        image.header.set_xyzt_units("mm", unit)
    nib.save(image, path)
    return path


def bold_data(n_volumes=40, seed=0):
    return np.random.default_rng(seed).normal(1000, 10, (*SHAPE, n_volumes)).astype(np.float32)


def parcel_means(data, labels=LABELS):
    return np.column_stack(
        [data[labels == index].mean(axis=0, dtype=float) for index in np.unique(labels[labels > 0])]
    )


def confound_columns(n_volumes=40, seed=0):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(0, 0.01 if "trans" in name else 1e-4, n_volumes) for name in MOTION}


def describe(root, name="fMRIPrep", version="23.2.0", **more):
    content = {"DatasetType": "derivative", "GeneratedBy": [{"Name": name, "Version": version}]}
    put(root / "dataset_description.json", content | more)
    return root


def func(root, stem):
    return root.joinpath(*(p for p in stem.split("_") if p[:4] in ("sub-", "ses-")), "func")


def add_run(root, stem="sub-01_task-a", ending=BOLD, data=None, sidecar=None, confounds=True):
    """An image with its sidecar and confounds; returns the image's path."""
    data = bold_data() if data is None else data
    path = save_image(func(root, stem) / f"{stem}_{ending}", data)
    if sidecar is not False:
        put(path.with_name(path.name.split(".")[0] + ".json"), sidecar or {"RepetitionTime": 2})
    if confounds is not False:
        columns = confound_columns(data.shape[3]) if confounds is True else confounds
        write_tsv(path.with_name(f"{stem}_desc-confounds_timeseries.tsv"), columns)
    return path


def save_atlas(folder, space=SPACE, labels=LABELS, affine=AFFINE, name="Bars"):
    return save_image(folder / f"atlas-{name}_space-{space}_dseg.nii.gz", labels, affine)


def save_cifti(path, data, *axes):
    path.parent.mkdir(parents=True, exist_ok=True)
    cifti2.Cifti2Image(np.asarray(data, np.float32), axes).to_filename(path)
    return path


def found(root, **options):
    return discover(root, build_settings(options))


def the_run(root, **options):
    result = found(root, **options)
    assert not result.problems, result.problems
    (run,) = result.runs
    return run


def the_problem(root, **options):
    (problem,) = found(root, **options).problems
    assert problem.exit_status == 65
    assert "Unexpected" not in problem.text, problem.details
    return f"{problem.where}: {problem.text}"


def prepared(root, **options):
    return prepare(the_run(root, **options), build_settings(options))


def extracted(root, **options):
    """The one run's signals before cleaning, by atlas label."""
    run, settings = the_run(root, **options), build_settings(options)
    return run.reader.extract(run, settings, prepare(run, settings).cleaner.kept)


def region_warnings(run, settings):
    return list(dict.fromkeys(run.reader.regions(run, settings)[1]))


def layout_of(path):
    read = partial(reader_of(data_extension(path.name)).block, path, None)
    return settle_layout(path, read, Hints())[0]
