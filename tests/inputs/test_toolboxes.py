"""Simulated series, motion and labels in the formats of CONN, GIFT, DPARSF, FSL, SPM and AFNI."""

import itertools

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from bids_dfc.errors import DataError, UsageError
from bids_dfc.io.atlases.labels import read_labels
from bids_dfc.io.confounds.bare import MOTION
from bids_dfc.io.confounds.columns import read_confounds
from tests.inputs.datasets import (
    confound_columns,
    extracted,
    found,
    prepared,
    put,
    save_image,
    the_problem,
    the_run,
)
from tests.inputs.test_series import FRAME, NAMES, X, series_path
from tests.support import each, write_tsv


def cell(*items):
    return np.fromiter(items, object, len(items))[None]


def save_73(path, variables):
    """As MATLAB lays out version 7.3: by column, with the items of cells behind references."""
    numbers = itertools.count()

    def write(group, name, value):
        if isinstance(value, dict):
            item = group.create_group(name)
            for field, content in value.items():
                write(item, field, content)
        elif isinstance(value, str):
            item = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
            item.attrs["MATLAB_class"] = np.bytes_("char")
        elif value.dtype == object:
            links = [[write(file, f"#refs#/{next(numbers)}", each).ref] for each in value.flat]
            item = group.create_dataset(name, data=links, dtype=h5py.ref_dtype)
        else:
            item = group.create_dataset(name, data=value.T)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)


def conn_variables(**more):
    """The tissues come first, and a region may have components beside its mean."""
    data = cell(X[:, :1], X, X, X[:, [0, 4]], *(X[:, [column]] for column in range(1, 5)))
    names = cell("Grey Matter", "White Matter", "CSF", *NAMES)
    return {"data": data, "names": names, "xyz": cell(*np.ones((8, 1, 3)))} | more


CONN = {"input_pattern": "ROI_Subject{subject}_Condition000.mat", "tr": 2}


@pytest.mark.parametrize("save", [savemat, save_73])
def test_each_session_of_conn_is_a_run(tmp_path, save):
    sessions = np.repeat([1.0, 2.0], [12, 18])[:, None]
    save(tmp_path / "ROI_Subject001_Condition000.mat", conn_variables(data_sessions=sessions))
    put(tmp_path / "ROI_Subject001_Condition000_run-2_outliers.tsv", "0\n1\n" + "0\n" * 16)
    first, second = (extracted(tmp_path, run_index=run, **CONN)["regions"] for run in (1, 2))
    np.testing.assert_equal((list(first.regions.names), first.signals), (NAMES, X[:12]))
    np.testing.assert_equal(second.signals, np.where(np.arange(18)[:, None] == 1, np.nan, X[12:]))
    runs = found(tmp_path, **CONN).runs
    assert [(run.history.denoising, len(run.warnings)) for run in runs] == [
        ("CONN", 1),
        ("CONN", 0),
    ]


def test_conn_files_whose_joins_cannot_be_followed(tmp_path):
    variables = conn_variables(conditionname="rest")
    for name, item in {
        "data": X[:, :1],
        "names": "Effect of rest",
        "xyz": np.full(3, np.nan),
    }.items():
        variables[name] = cell(*variables[name].flat, item)
    savemat(tmp_path / "ROI_Subject001_Condition000.mat", variables)
    assert list(extracted(tmp_path, **CONN)["regions"].regions.names) == NAMES
    assert "windows may span a cut" in the_run(tmp_path, **CONN).warnings[0]
    savemat(tmp_path / "s1_2.mat", conn_variables(data_sessions=np.repeat([1, 2], 15)))
    assert "named as one run" in the_problem(tmp_path, input_pattern="s{subject}_{run}.mat", tr=2)


@pytest.mark.parametrize("save", [savemat, save_73])
def test_a_matrix_in_a_struct(tmp_path, save):
    path = series_path(tmp_path, "timeseries.mat")
    save(path, {"subject": {"id": "s1", "rest": {"series": X}}})
    np.testing.assert_equal(extracted(tmp_path)["regions"].signals, X)
    save(path, {"r": np.corrcoef(X.T), "subject": {"raw": X + 1, "clean": X}})
    assert "r, subject." in the_problem(tmp_path, series_variable="clean")
    result = extracted(tmp_path, series_variable="subject.clean")
    np.testing.assert_equal(result["regions"].signals, X)


@pytest.mark.parametrize("values", [X, X[:4, :, None]], ids=["flat", "wider than long"])
def test_gift_time_courses(tmp_path, values):
    save_image(tmp_path / "a_sub01_timecourses_ica_s1_.nii", values)
    options = {"input_pattern": "a_sub{subject}_timecourses_ica_s{run}_.nii", "tr": 2}
    np.testing.assert_equal(extracted(tmp_path, **options)["regions"].signals, values.squeeze())


def test_netts_has_a_line_for_each_region(tmp_path):
    options = {"input_pattern": "{subject}_000.netts", "tr": 2}
    np.savetxt(tmp_path / "s1_000.netts", X.T, delimiter="\t")
    np.testing.assert_equal(extracted(tmp_path, **options)["regions"].signals, X)
    FRAME.set_axis([2, 3, 5, 8, 9], axis=1).T.to_csv(
        tmp_path / "s1_000.netts", sep="\t", header=False
    )
    labels = write_tsv(tmp_path / "l.tsv", {"index": [2, 3, 4, 5, 8, 9], "name": list("abcdef")})
    signals = extracted(tmp_path, atlas_labels=labels, **options)["regions"].signals
    np.testing.assert_equal(signals, np.insert(X, 2, np.nan, axis=1))


@pytest.mark.parametrize("form", ["r", "z", "named", "triangle"])
def test_a_connectivity_matrix_is_no_time_series(tmp_path, form):
    r = np.corrcoef(np.random.default_rng(0).normal(size=(12, 50)))
    z = np.where(np.eye(12), np.inf, np.arctanh(r * (1 - np.eye(12))))
    table = pd.DataFrame({"z": z, "triangle": np.tril(r)}.get(form, r))
    is_named = form == "named"
    table.to_csv(series_path(tmp_path), sep="\t", header=is_named, index=is_named)
    assert "no time series" in the_problem(tmp_path, series_layout="volumes-by-regions")


def test_a_header_that_counts_does_not_say_which_region_is_missing(tmp_path):
    labels = write_tsv(tmp_path / "regions.tsv", {"index": range(1, 7), "name": list("abcdef")})
    write_tsv(series_path(tmp_path), FRAME.set_axis(range(1, 6), axis=1))
    assert extracted(tmp_path)["A"].regions.names == tuple("12345")
    with pytest.raises(DataError, match="no names or labels that say which"):
        extracted(tmp_path, atlas_labels=labels)
    write_tsv(series_path(tmp_path), FRAME.set_axis([1, 2, 4, 5, 6], axis=1))
    assert extracted(tmp_path)["A"].regions.names == tuple("abdef")


def test_words_as_ids_join_the_columns(tmp_path):
    write_tsv(series_path(tmp_path), FRAME)
    labels = write_tsv(tmp_path / "l.tsv", {"id": NAMES[::-1], "name": list("edcba")})
    assert extracted(tmp_path, atlas_labels=labels)["A"].regions.names == tuple("abcde")


COMMAS = ("Net.Front (1,55,-3)", "IFG r (Gyrus, pars triangularis)", "Area 4 left")
FSL_XML = "<atlas><header><type>{}</type></header><data>{}</data></atlas>"
FSL_LABELS = "".join(f'<label index="{i}" x="1">{name}</label>' for i, name in enumerate(COMMAS))
NUMBERED_NAMES = list(enumerate(COMMAS, 1))
LABEL_FILES = {
    "conn.txt": ("\n".join(COMMAS), None),
    "padded.csv": (",,\n".join([*COMMAS, "", ""]), None),
    "titled.tsv": (
        "My atlas\n" + "".join(f"{i}.0\t{name}\n" for i, name in NUMBERED_NAMES),
        (1, 2, 3),
    ),
    "excel.csv": ("\n".join(f'"{name}"' for name in COMMAS), None),
    "numbered.txt": ("\n".join(f"{i} {name}" for i, name in NUMBERED_NAMES), (1, 2, 3)),
    "colours.txt": ("\n".join(f"{i} {name} 9 9 9 0" for i, name in NUMBERED_NAMES), (1, 2, 3)),
    "snap.txt": ("\n".join(f'{i} 9 9 9 1 1 1 "{name}"' for i, name in NUMBERED_NAMES), (1, 2, 3)),
    "fsl.xml": (FSL_XML.format("Probabilistic", FSL_LABELS), (1, 2, 3)),
    "fsl-labels.xml": (FSL_XML.format("Label", FSL_LABELS), (0, 1, 2)),
    "afni.niml.lt": (
        '<VALUE_LABEL_DTABLE\n  ni_type="2*String" >\n "0" "Unknown"\n'
        + "".join(f' "{2 * i}" "{name}"\n' for i, name in NUMBERED_NAMES),
        (2, 4, 6),
    ),
    "ROI_OrderKey_s1.tsv": (
        "Order\tLabel in Mask\tROI Definition\n"
        + "".join(f"{i}\t\t{name}\n" for i, name in NUMBERED_NAMES),
        None,
    ),
}


@pytest.mark.parametrize("name", LABEL_FILES)
def test_lists_of_labels(tmp_path, name):
    labels = read_labels(put(tmp_path / name, LABEL_FILES[name][0]))
    assert (labels.regions.names, labels.indices) == (COMMAS, LABEL_FILES[name][1])


def test_labels_in_a_mat_file(tmp_path):
    rows = np.concatenate([cell(name, index) for index, name in enumerate(["None", *COMMAS])])
    savemat(tmp_path / "aal_Labels.mat", {"Reference": rows})
    labels = read_labels(tmp_path / "aal_Labels.mat")
    assert (labels.regions.names, labels.indices) == (COMMAS, (1, 2, 3))


def motion_files(motion):
    """Each program's columns, from x, y, z in mm and the rotations about them in radians."""
    x, y, z, *radians = motion.T
    about_x, about_y, about_z = np.degrees(radians)
    afni = [about_z, about_x, about_y, z, x, y]
    return {
        "rp_s1.txt": [x, y, z, *radians],
        "mcf.par": [*radians, x, y, z],
        "dfile_rall.1D": afni,
        "dfile.1D": [np.arange(len(x)), *afni, x, x],
        "Movement_Regressors.txt": [x, y, z, about_x, about_y, about_z] * 2,
        "like_spm.csv": [x, y, z, *radians],
        "like_fsl.txt": [*radians, x, y, z],
    }


@given(seed=st.integers(0, 2**16), size_mm=st.floats(0.005, 0.1))
def test_every_programs_motion_gives_one_displacement(tmp_path_factory, seed, size_mm):
    steps = np.random.default_rng(seed).normal(0, size_mm, (40, 6)) * (np.arange(40) > 0)[:, None]
    motion, folder = steps.cumsum(axis=0) / [1, 1, 1, 50, 50, 50], tmp_path_factory.mktemp("motion")
    for name, columns in each(motion_files(motion).items()):
        np.savetxt(folder / name, np.transpose(columns), delimiter="," if "csv" in name else "  ")
        confounds = read_confounds(folder / name)
        np.testing.assert_allclose(confounds.displacement_mm(), np.abs(steps).sum(axis=1), 1e-6)
        np.testing.assert_allclose(confounds.column("trans_y"), motion[:, 1])
        assert not confounds.displacement_doubts()
        assert bool(confounds.table.warnings) == name.startswith("like")


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda motion: np.roll(motion, 3, axis=1), "too large"),
        (lambda motion: motion * np.repeat([1, 180 / np.pi], 3), "too large"),
        (lambda motion: motion * np.repeat([1, np.pi / 180], 3), "too small"),
    ],
)
def test_motion_that_contradicts_its_names_is_told(tmp_path, change, doubt):
    write_tsv(series_path(tmp_path), FRAME)
    motion = change(pd.DataFrame(confound_columns(30)).to_numpy())
    write_tsv(series_path(tmp_path, "confounds.tsv"), pd.DataFrame(motion, columns=MOTION))
    assert f"rotations are {doubt}" in prepared(tmp_path).warnings[0]


def test_real_heads_contradict_nothing(real_data, tmp_path):
    for path in each(real_data.rglob("*desc-confounds*.tsv")):
        motion = pd.read_csv(path, sep="\t")[list(MOTION)]
        assert not read_confounds(write_tsv(tmp_path / path.name, motion)).displacement_doubts()
        turned = motion * np.repeat([1, 180 / np.pi], 3)
        assert read_confounds(write_tsv(tmp_path / f"d{path.name}", turned)).displacement_doubts()


def test_what_is_not_motion_is_told(tmp_path):
    write_tsv(tmp_path / "s1.csv", FRAME)
    options = {"input_pattern": "{subject}.csv", "confounds_pattern": "m/{subject}.1D", "tr": 2}
    assert "matches no file" in the_problem(tmp_path, **options)
    path = put(tmp_path / "m/s1.1D", "1\n" * 29 + "0\n")
    assert "only 0 and 1" in prepared(tmp_path, **options).warnings[0]
    path.rename(tmp_path / "s1_outliers.tsv")
    assert "AFNI's censor" in the_run(tmp_path, input_pattern="{subject}.csv", tr=2).warnings[0]
    np.savetxt(tmp_path / "degrees.txt", np.random.default_rng(0).normal(size=(30, 6)))
    with pytest.raises(DataError, match="nothing says what they are"):
        read_confounds(tmp_path / "degrees.txt")


def test_a_pattern_gives_each_run_its_own_motion(tmp_path):
    for subject, run in itertools.product(("1", "11"), (1, 2)):
        write_tsv(tmp_path / f"s{subject}_{run}.csv", FRAME)
        put(tmp_path / f"Realign/rp_a{subject}_run0{run}.txt", "0 0 0 0 0 0\n" * 30)
    options = {"input_pattern": "s{subject}_{run}.csv", "tr": 2}
    runs = found(tmp_path, confounds_pattern="*/rp_*{subject}_run{run}.txt", **options).runs
    assert {run.path.stem[1:]: run.confounds.stem[4:] for run in runs} == {
        f"{subject}_{run}": f"{subject}_run0{run}" for subject in ("1", "11") for run in (1, 2)
    }
    with pytest.raises(UsageError, match="to both"):
        found(tmp_path, confounds_pattern="*/rp_a{subject}_run01.txt", **options)
