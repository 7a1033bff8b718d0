"""What differs between the versions of a pipeline, on simulated trees under its file names."""

import json

import numpy as np
import pandas as pd
import pytest

from bids_dfc.errors import DataError
from bids_dfc.io.discovery.dataset import parse_version
from bids_dfc.io.pipelines import cpac, fmriprep, giga, halfpipe, xcpd
from bids_dfc.settings import build_settings
from tests.inputs.datasets import (
    add_run,
    describe,
    extracted,
    prepared,
    put,
    region_warnings,
    save_atlas,
    the_problem,
    the_run,
)
from tests.inputs.test_pipelines import EVENTS, TR, censored, xcp_d
from tests.inputs.test_series import FRAME, NAMES, NUMBERED, X
from tests.support import REPOSITORY, only, write_tsv

KNOWN = [module.VERSIONS for module in (fmriprep, xcpd, giga, halfpipe, cpac)]
KNOWN.append(fmriprep.INFANT_VERSIONS)
AROMA = {"ICAAROMA": True}


def told(root, **options):
    return " ".join(the_run(root, **options).warnings)


@pytest.mark.parametrize("versions", KNOWN, ids=lambda versions: versions.pipeline)
def test_a_version_outside_the_known_is_told(tmp_path, versions):
    def warns(*version):
        describe(tmp_path, versions.pipeline, ".".join(map(str, version)) + "+g1a2")
        return f"known here are {versions}" in told(tmp_path)

    write_tsv(path := tmp_path / "sub-01/func/sub-01_task-a_atlas-A_timeseries.tsv", FRAME)
    put(
        path.with_suffix(".json"),
        TR | ({"Setting": AROMA} if versions is halfpipe.VERSIONS else {}),
    )
    major, minor = versions.newest
    assert not warns(*versions.oldest) and not warns(major, minor, 7)
    assert warns(major, minor + 1, 0) and warns(0, 1, 0)
    rows = (REPOSITORY / "docs/inputs.md").read_text().splitlines()
    assert any(row.startswith(f"| {versions.pipeline} | {versions} |") for row in rows)


def test_a_build_without_tags_has_no_version():
    assert [parse_version(text) for text in ("0+unknown", "0.0.0", None)] == [None] * 3


def halfpipe_feature(root, values=X, **sidecar):
    path = root / "sub-01/func/task-a/sub-01_task-a_feature-corr_atlas-A_timeseries.tsv"
    put(path.with_suffix(".json"), TR | {"Setting": AROMA, "DummyScans": 0} | sidecar)
    np.savetxt(path, values, delimiter="\t")


@pytest.mark.parametrize(
    ("sidecar", "start_s", "dummies"),
    [
        ({"NumberOfVolumes": 33}, 6, []),
        ({"NumberOfVolumes": 30}, 0, [0, 1, 2]),
        ({"HALFpipeVersion": "1.2.2"}, 0, [0, 1, 2]),
        ({"HALFpipeVersion": "1.2.3"}, 6, []),
        ({"NumberOfVolumes": 31}, None, []),
    ],
)
def test_halfpipe_dropped_its_dummy_scans_or_kept_them(tmp_path, sidecar, start_s, dummies):
    halfpipe_feature(tmp_path, DummyScans=3, **sidecar)
    run = the_run(tmp_path)
    assert (run.clock.start_s if run.history.start_is_known else None) == start_s
    assert (censored(tmp_path), censored(tmp_path, dummy_scans=0)) == (dummies, [])


def test_halfpipe_tells_by_its_setting(tmp_path):
    scrubbing = {"ConfoundsRemoval": ["motion_outlier[0-9]+", "csf"]}
    halfpipe_feature(tmp_path, Setting=scrubbing)
    assert "spike regressors" in told(tmp_path)
    halfpipe_feature(tmp_path, Setting=scrubbing, ConfoundRegressors=["csf"])
    assert not told(tmp_path)
    band = {"Type": "frequency_based", "Low": 0.01, "High": 0.1}
    halfpipe_feature(tmp_path, Setting={"ICAAROMA": False, "BandpassFilter": band})
    assert "removed no confounds" in told(tmp_path) and not told(tmp_path, denoise="none")
    assert not the_run(tmp_path).history.denoising
    assert prepared(tmp_path).cleaner.filter.band_hz == (0.01, 0.1)


def test_halfpipe_in_native_space(tmp_path):
    sidecar = TR | {"Setting": AROMA | {"Space": "native"}}
    add_run(tmp_path, ending="setting-a_bold.nii.gz", sidecar=sidecar, confounds=False)
    with pytest.raises(DataError, match="is in T1w space"):
        region_warnings(the_run(tmp_path), build_settings({"atlas": save_atlas(tmp_path)}))
    assert extracted(tmp_path, atlas=save_atlas(tmp_path, "T1w"))


def test_halfpipe_has_a_column_for_each_number(tmp_path):
    values, indices = np.full((30, 12), np.nan), [2, 3, 7, 11, 12]
    values[:, np.subtract(indices, 1)] = X
    halfpipe_feature(tmp_path, values)
    labels = write_tsv(tmp_path / "A.tsv", {"index": [14, *indices], "name": ["lost", *NAMES]})
    result = extracted(tmp_path, atlas_labels=labels)["A"]
    assert list(result.regions.names) == ["lost", *NAMES]
    np.testing.assert_equal(result.signals, np.column_stack([values[:, 0], X]))
    values[:, 0] = X[:, 0]
    halfpipe_feature(tmp_path, values)
    with pytest.raises(DataError, match="lists 6 regions and the time series has 12"):
        extracted(tmp_path, atlas_labels=labels)


def giga_series(root, version, ending, **sidecar):
    func = describe(root, "giga_connectome", version) / "sub-01/func"
    put(func / "sub-01_task-a_timeseries.json", {"SamplingFrequency": 0.5} | sidecar)
    return write_tsv(func / f"sub-01_task-a_{ending}_timeseries.tsv", NUMBERED)


def test_giga_connectome_05_tells_of_scrubbing_by_name(tmp_path):
    for strategy in ("Scrubbing.5+gsr", "Simple+gsr", "Mine"):
        giga_series(tmp_path / strategy, "0.5.0", f"atlas-MIST_desc-7{strategy}")
    assert "cannot be placed in time" in the_problem(tmp_path / "Scrubbing.5+gsr")
    assert not told(tmp_path / "Simple+gsr")
    assert "whether this strategy scrubbed" in told(tmp_path / "Mine")


def test_giga_connectome_06_is_matched_to_the_raw_run_with_more_entities(tmp_path):
    root = tmp_path / "derivatives/giga"
    giga_series(root, "0.6.0", "seg-MIST7_desc-denoiseSimple")
    events = put(tmp_path / "task-a_acq-mb_events.tsv", EVENTS)
    put(tmp_path / "sub-01/func/sub-01_task-a_acq-mb_dir-AP_bold.nii.gz", "x")
    assert the_run(root).events[0].path == events
    put(tmp_path / "sub-01/func/sub-01_task-a_acq-mb_dir-PA_bold.nii.gz", "x")
    assert "only the last is left" in the_problem(root)


def cpac_series(root, regressors="36P"):
    path = root / f"sub-01/func/sub-01_task-a_atlas-A_reg-{regressors}_desc-Mean_timeseries.1D"
    put(path.with_suffix(".json"), TR | {"CpacProvenance": ["desc-preproc_bold:func_reorient"]})
    np.savetxt(path, X, delimiter=",", header=",".join(NAMES), comments="#")
    return path.parent


@pytest.mark.parametrize(
    "name", ["motion.tsv", "reg-Off_motion.tsv", "framewise-displacement-power.1D"]
)
def test_cpac_displacement_shows_removed_volumes(tmp_path, name):
    def write(displacement):
        columns = {
            "Framewise displacement Jenkinson": 9,
            "Framewise displacement power": displacement,
        }
        if name.endswith(".1D"):
            np.savetxt(func / f"sub-01_task-a_{name}", displacement)
        else:
            write_tsv(func / f"sub-01_task-a_{name}", columns)

    func = cpac_series(tmp_path)
    write_tsv(func / "sub-01_task-a_desc-summary_motion.tsv", {"MeanFD_Power": [0.1]})
    assert "cannot be told whether C-PAC removed" in told(tmp_path)
    write(displacement := np.arange(30) / 100)
    np.testing.assert_equal(prepared(tmp_path).displacement_mm, displacement)
    write(np.arange(32) / 100)
    with pytest.raises(DataError, match=r"32 rows and the run 30.*_outliers"):
        prepared(tmp_path)
    write_tsv(func / "sub-01_task-a_outliers.tsv", {"cut": 1 * np.isin(np.arange(32), [4, 5])})
    assert censored(tmp_path) == [4, 5]


def test_cpac_reg_off_is_not_denoised(tmp_path):
    cpac_series(tmp_path, "Off")
    assert not the_run(tmp_path).history.denoising and "no denoising" in told(tmp_path)


def test_xcp_d_hashes_end_the_names_of_columns(tmp_path):
    ending = "_hash-12ab+34cd"
    write_tsv(path := xcp_d(tmp_path, ending), FRAME.add_suffix(ending))
    columns = {"dvars": 0, "framewise_displacement": 1 * (np.arange(30) == 3)}
    for suffix, shift in (("outliers", 0), ("motion", 0.1)):
        table = (pd.DataFrame(columns) + shift).add_suffix(ending)
        write_tsv(path.with_name(f"sub-01_task-a{ending}_{suffix}.tsv"), table)
    labels = {"index": range(1, 6), "name": NAMES, "network_label": list("VVDDD")}
    folder = tmp_path / "sourcedata/atlases/tpl-MNIInfant/cohort-1"
    write_tsv(folder / "tpl-MNIInfant_cohort-1_atlas-A_dseg.tsv", labels)
    regions = extracted(tmp_path)["A"].regions
    assert (list(regions.names), regions.networks) == (NAMES, tuple("VVDDD"))
    assert (censored(tmp_path), prepared(tmp_path).displacement_mm[3]) == ([3], 1.1)


@pytest.mark.parametrize(("params", "denoising"), [("36P", "36P"), ("none", "")])
def test_xcp_d_names_its_strategy_in_the_log(tmp_path, params, denoising):
    xcp_d(tmp_path, "")
    put(tmp_path / "sub-01/log/x/xcp_d.toml", f'[workflow]\nparams = "{params}"\n')
    assert the_run(tmp_path).history.denoising == denoising


@pytest.mark.parametrize(
    ("filters", "band_hz"),
    [
        (
            {"Bandpass filter": {"High-pass cutoff (Hz)": 0.01, "Low-pass cutoff (Hz)": 0.08}},
            (0.01, 0.08),
        ),
        ({"High-pass filter": {"cutoff (Hz)": 0.01}}, (0.01, 0.25)),
        ({"Low-pass filter": {"cutoff (Hz)": 0.1}}, (0, 0.1)),
        ("n/a", (0, 0.25)),
    ],
)
def test_an_earlier_filter_counts_and_is_not_applied_again(tmp_path, filters, band_hz):
    put(xcp_d(tmp_path, "").with_suffix(".json"), TR | {"SoftwareFilters": filters})
    cleaner = prepared(tmp_path).cleaner
    assert cleaner.filter.band_hz == band_hz
    assert cleaner.degrees_of_freedom == pytest.approx(30 * np.ptp(band_hz) / 0.25)
    np.testing.assert_equal(cleaner.clean(X), X)
    assert prepared(tmp_path, low_pass=0.05).cleaner.filter.band_hz == (band_hz[0], 0.05)


def test_a_filter_outside_the_earlier_band_is_refused(tmp_path):
    filters = {"Low-pass filter": {"cutoff (Hz)": 0.08}}
    put(xcp_d(tmp_path, "").with_suffix(".json"), TR | {"SoftwareFilters": filters})
    with pytest.raises(DataError, match=r"came filtered to 0 to 0\.08 Hz"):
        prepared(tmp_path, high_pass=0.1)


def test_sources_are_bids_uris_that_lead_to_the_files(tmp_path, dfc):
    root, out = tmp_path / "my study/derivatives/series", tmp_path / "out"
    series = write_tsv(root / "sub-01/func/sub-01_task-a_timeseries.tsv", FRAME)
    events = put(tmp_path / "my study/task-a_events.tsv", EVENTS)
    dfc(root, out, "participant", "--analyses", "window", "--tr", 2, "--window", "10tr").ok()
    links = json.loads((out / "dataset_description.json").read_text())["DatasetLinks"]
    assert links == {"input": "../my%20study/derivatives/series", "raw": "../my%20study"}
    sidecar = json.loads(only(out, "*_timeseries.json").read_text())
    assert sidecar["Sources"] == [
        f"bids:input:sub-01/func/{series.name}",
        f"bids:raw:{events.name}",
    ]
    assert sidecar["SamplingFrequency"] == 0.5
