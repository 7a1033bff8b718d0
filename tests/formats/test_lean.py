"""``--store lean`` changes the size of a folder, and no number."""

import json
import re
import shutil
import tempfile

import h5py
import numpy as np
import pytest

import bids_dfc
from bids_dfc.errors import DataError, WriteError
from bids_dfc.io.derivatives.dynamics_file import open_hdf5
from bids_dfc.io.derivatives.graph_files import metric_names, open_metrics
from bids_dfc.workflows.registry import catalogue, remake
from tests.support import (
    blocks,
    each,
    only,
    read_tsv,
    result_bytes,
    write_series_dataset,
    write_tsv,
)

ESTIMATORS = [method.name for method in catalogue().methods if method.estimator]
SMALL = ("--window", "20tr", "--metrics", "clustering", "nodal_degree", "--thresholds", 0.4, 0.6)
LEAN = ("--store", "lean")


def write_input(root, n_subjects, n_volumes=120, n_regions=6):
    rng = np.random.default_rng(0)
    signals = {
        f"sub-{index}": rng.normal(size=(n_volumes, n_regions)) + rng.normal(size=(n_volumes, 1))
        for index in range(n_subjects)
    }
    return write_series_dataset(root, signals, 2.0, blocks((20, 70, "a"), (140, 70, "a")))


def text_results(out):
    return {name: own for name, own in result_bytes(out).items() if not name.endswith(".h5")}


def stores(out, pattern="*correlation_dynamics.h5"):
    def store(path):
        with h5py.File(path) as file:
            return "lean" if file.attrs.get("format_version") == 2 else "full"

    return [store(path) for path in sorted(out.rglob(pattern))]


def format_version(out):
    description = json.loads((out / "dataset_description.json").read_text())
    return description["GeneratedBy"][0]["FormatVersion"]


@pytest.fixture(scope="module")
def pair(dfc, tmp_path_factory):
    """Every estimator, off its defaults, on a run with censoring and a missing region."""
    root = tmp_path_factory.mktemp("lean")
    path = only(write_input(root / "in", 1, 200), "sub-0*.tsv")
    write_tsv(path, read_tsv(path).assign(r03=np.nan))
    motion = {"framewise_displacement": np.isin(np.arange(200), (70, 71)) * 1.0}
    write_tsv(path.with_name("sub-0_task-test_desc-confounds_timeseries.tsv"), motion)
    words = (
        *("--analyses", *ESTIMATORS, "graph", "fcd", "cast", "--window", "90s", "--step", "3tr"),
        *("--taper", "gaussian", "--fls-mu", "auto", "--granger-order", 2, "--deconvolve", "blind"),
        *("--coherence-band", 0.06, 0.12, "--denoise", "none", "--fd-threshold", 0.5),
        *("--thresholds", 0.6, 0.3, "--absolute-values", "--high-pass", 0.01),
    )
    for store in ("full", "lean"):
        dfc(root / "in", root / store, "participant", *words, "--store", store).ok()
    shutil.rmtree(root / "in")
    return root / "full", (root / "lean").rename(root / "moved")


def test_every_summary_and_sidecar_is_the_same(pair):
    full, lean = map(text_results, pair)
    assert len(full) > 200 and full == lean
    assert only(pair[0], "*_fcd.h5").read_bytes() == only(pair[1], "*_fcd.h5").read_bytes()
    assert list(map(format_version, pair)) == [1, 2]


def test_every_estimators_frames_come_back_exactly(pair):
    paths = sorted(pair[0].rglob("*_dynamics.h5"))
    assert len(paths) == len(ESTIMATORS) + 1
    for path in paths:
        held, found = (
            np.asarray(bids_dfc.load(path).values),
            bids_dfc.load(only(pair[1], path.name)),
        )
        assert np.isfinite(held).any() and np.isnan(held).any()
        keys = (slice(None), 3, (2, 1), [4, 1], slice(None, None, -2), found.valid, np.s_[:, ::3])
        for key in keys:
            np.testing.assert_array_equal(found.values[key], held[key], path.name, strict=True)
        with h5py.File(found.values.path) as file:
            assert file["values"].compression if "cast" in path.name else "values" not in file


def test_every_nodal_course_comes_back_exactly(pair):
    for path in each(pair[0].rglob("*_graph.h5")):
        lean = only(pair[1], path.name)
        with h5py.File(path) as held, open_hdf5(lean) as kept, open_metrics(lean, remake) as found:
            assert metric_names(found) == metric_names(held)
            for name in metric_names(held):
                assert (name in kept) == (held[name].ndim == 2)
                np.testing.assert_array_equal(found[name], held[name], name, strict=True)


def test_a_mixed_folder_gives_the_group_results_and_player_of_a_full_one(dfc, tmp_path):
    source, empty = write_input(tmp_path / "in", 4), tmp_path / "empty"
    words = (*SMALL[:-3], "betweenness", "--threshold-method", "absolute", "--surrogates", 2)
    words += ("--thresholds", 0.1, 0.6, "--metrics", "path_length")
    empty.mkdir()
    for name, lean in (("full", ()), ("mixed", LEAN)):
        out, first = tmp_path / name, ("--participant-label", 0)
        dfc(source, out, "participant", *words, *lean, *first, report=True).ok()
        dfc(source, out, "participant", *words, "--participant-label", 1).ok()
        dfc(source, out, "participant", *words, *lean).ok()
        dfc(empty, out, "group", "--states", 2, "--permutations", 20).ok()
    assert stores(tmp_path / "mixed") == ["lean", "full", "lean", "lean"]
    full, mixed = (text_results(tmp_path / name) for name in ("full", "mixed"))
    assert all(any(part in name for name in full) for part in ("timecourse", "labels_states"))
    assert [name for name in full if full[name] != mixed[name]] == []
    pages = [(tmp_path / name / "sub-0.html").read_text() for name in ("full", "mixed")]
    players = [page.partition('class="player"')[2].partition("</script>")[0] for page in pages]
    assert '"nodal": true' in players[0] and players[0] == players[1]


def test_the_store_of_finished_results_changes_only_with_overwrite(dfc, tmp_path):
    out = tmp_path / "out"
    words = (write_input(tmp_path / "in", 1), out, "participant", *SMALL)
    dfc(*words, "--analyses", "graph", "fcd").ok()
    full, signals = result_bytes(out), only(out, "*_signals.h5").stat().st_mtime_ns
    for before, store in (("full", "lean"), ("lean", "full")):
        finished = dfc(*words, "--store", store).ok()
        assert f"not made with --store {store}" in finished.stderr and stores(out) == [before]
        assert "--store" not in dfc(*words, "--store", store, "--overwrite").ok().stderr
        assert stores(out) == stores(out, "*_graph.h5") == [store]
        assert result_bytes(out).keys() == full.keys()
        assert f'store = "{store}"' in (out / "logs" / "settings.toml").read_text()
    assert result_bytes(out) == full and only(out, "*_signals.h5").stat().st_mtime_ns == signals


@pytest.fixture
def lean_out(dfc, tmp_path):
    dfc(write_input(tmp_path / "in", 1), tmp_path / "out", "participant", *SMALL, *LEAN).ok()
    return shutil.copytree(tmp_path / "out", tmp_path / "not yet recomputed")


def test_one_edited_value_is_refused(lean_out):
    path = only(lean_out, "*_timeseries.tsv")
    table = read_tsv(path)
    table.loc[50, "r01"] += 2
    write_tsv(path, table)
    with pytest.raises(DataError, match=r"dynamics\.h5.*no longer give.*--overwrite"):
        bids_dfc.load(only(lean_out, "*_dynamics.h5")).values[0]


def test_other_thresholds_in_the_sidecar_are_refused(lean_out):
    path = only(lean_out, "*meas-correlation_graph.json")
    path.write_text(path.read_text().replace("0.6", "0.7"))
    with (
        pytest.raises(DataError, match="no longer give"),
        open_metrics(path.with_suffix(".h5"), remake),
    ):
        pass


@pytest.mark.parametrize("lost", ["*_timeseries.tsv", "*_signals.h5", "*_dynamics.json"])
def test_a_file_without_its_companions_names_what_is_missing(lean_out, lost):
    (path := only(lean_out, lost)).unlink()
    dynamics = bids_dfc.load(only(lean_out, "*_dynamics.h5"))
    with pytest.raises(DataError, match=f"stored lean.*{path.name}"):
        dynamics.matrices(0)


def test_a_full_temporary_folder_is_named(lean_out, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: open("/dev/full", "w+b", 0))  # noqa
    with pytest.raises(WriteError, match="TMPDIR"):
        bids_dfc.load(only(lean_out, "*_dynamics.h5")).values[0]


def test_a_dry_run_shows_both_sizes(dfc, tmp_path):
    source = write_input(tmp_path / "in", 1, 400, 50)
    said = dfc(source, tmp_path / "full", "participant", "--dry-run").ok().stdout
    sizes = re.search(r"disk use: ([\d.]+) MB \(([\d.]+) MB with --store lean\)", said).groups()
    for store, size in zip(("full", "lean"), sizes, strict=True):
        dfc(source, tmp_path / store, "participant", "--store", store).ok()
        written = sum(map(len, result_bytes(tmp_path / store).values()))
        assert float(size) == pytest.approx(written / 1e6, rel=0.25)
