"""Outputs of every released format version must keep working. Never remake an archive to pass."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import bids_dfc
from bids_dfc.io.derivatives.graph_files import metric_names, open_metrics
from bids_dfc.version import NEWEST_FORMAT
from bids_dfc.workflows.registry import remake
from tests.formats.make_fixture import OPTIONS, options_of
from tests.support import each, only, read_relmat, read_tsv, result_bytes


def unpack(version, folder):
    with tarfile.open(Path(__file__).with_name(f"version-{version}.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    description = json.loads((folder / "series/output/dataset_description.json").read_text())
    assert description["GeneratedBy"][0]["FormatVersion"] == version
    return folder


@pytest.fixture(params=range(1, NEWEST_FORMAT + 1))
def version(request):
    return request.param


@pytest.fixture
def stored(version, tmp_path):
    return unpack(version, tmp_path)


def test_the_lean_archive_gives_what_the_full_one_holds(tmp_path):
    """Both were made from the same input."""
    full, lean = (unpack(n, tmp_path / str(n)) / "series/output/sub-02/func" for n in (1, 2))
    for path in each(full.glob("*_dynamics.h5")):
        found = bids_dfc.load(lean / path.name).values[:]
        np.testing.assert_allclose(found, bids_dfc.load(path).values[:], atol=1e-6)
    for path in each(full.glob("*_graph.h5")):
        with open_metrics(path, remake) as held, open_metrics(lean / path.name, remake) as found:
            for name in each(metric_names(held)):
                np.testing.assert_allclose(found[name], held[name], atol=1e-5)


def test_load_opens_every_estimator(stored):
    folder = stored / "series" / "output" / "sub-01" / "func"
    loaded = {path.name: bids_dfc.load(path) for path in folder.glob("*_dynamics.h5")}
    measures = {name.split("meas-")[1].split("_")[0] for name in loaded}
    assert measures >= {"correlation", "fls", "granger", "cast"}
    for name, dynamics in each(loaded.items()):
        assert dynamics.matrices([0]).shape == (1, 6, 6)
        assert np.isfinite(dynamics.values[:][dynamics.valid]).all(), name
    correlation = bids_dfc.load(only(folder, "*meas-correlation_dynamics.h5"))
    signals = read_tsv(only(stored / "series" / "input" / "sub-01", "*.tsv")).to_numpy()
    expected = np.corrcoef(signals[8:20].T)[np.triu_indices(6, 1)]
    np.testing.assert_allclose(correlation.values[2], expected, atol=1e-6)


def test_the_group_level_reads_regions(dfc, stored):
    out = stored / "series" / "output"
    dfc(out.with_name("input"), out, "group", "--states", "2", "--permutations", "20").ok()
    subjects = [
        read_relmat(p) for p in out.glob("sub-*/func/*correlation_stat-variance_relmat.tsv")
    ]
    mean = read_relmat(only(out / "group", "*correlation_desc-variance_stat-mean_relmat.tsv"))
    np.testing.assert_allclose(mean, np.mean(subjects, axis=0), rtol=1e-6)
    for measure in ("correlation", "fls", "granger", "edge", "gppi", "cast"):
        assert any(out.glob(f"group/main/*meas-{measure}_*")), measure


def test_stored_granger_causality_does_not_pass_for_deconvolved(dfc, stored):
    out = stored / "series" / "output"
    words = (*OPTIONS["series"], "--deconvolve", "blind")
    finished = dfc(out.with_name("input"), out, "participant", *words)
    assert finished.status and "--deconvolve: none -> blind" in finished.stderr


def test_the_group_level_reads_maps(dfc, stored):
    out = stored / "images" / "output"
    dfc(out.with_name("input"), out, "group", "--permutations", "20").ok()
    assert any(out.glob("group/main/*seed-centre*.nii.gz"))


@pytest.mark.parametrize("kind", OPTIONS)
def test_a_newer_version_redoes_nothing(dfc, stored, version, kind):
    out = stored / kind / "output"
    before = result_bytes(out)
    finished = dfc(out.with_name("input"), out, "participant", *options_of(kind, version)).ok()
    assert "4 were already done" in finished.stdout and result_bytes(out) == before
    assert "--store" not in finished.stderr
