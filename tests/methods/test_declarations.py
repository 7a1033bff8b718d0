"""A method is its declaration: a new one needs one file, and a step is held to what it declares."""

import re
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
import pytest
from scipy import stats

import bids_dfc
from bids_dfc.cli.parser import build_parser
from bids_dfc.io import readers
from bids_dfc.methods import fls
from bids_dfc.pipeline.declare import estimator_method, estimator_step
from bids_dfc.pipeline.steps import with_parents
from bids_dfc.workflows import registry
from tests.support import (
    REPOSITORY,
    blocks,
    each,
    only,
    read_relmat,
    read_tsv,
    write_series_dataset,
)

CATALOGUE = registry.catalogue()
SIGNALS = np.random.default_rng(0).normal(size=(4, 80, 8))


@pytest.fixture
def folders(tmp_path):
    signals = {f"sub-{index}": x for index, x in enumerate(SIGNALS)}
    return write_series_dataset(tmp_path / "in", signals), tmp_path / "out"


def examples(heading):
    manual = (REPOSITORY / "docs" / "development.md").read_text()
    section = manual.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return each(re.findall(r"^```python\n(.*?)^```", section, re.DOTALL | re.MULTILINE))


def register(name, folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(registry, "REGISTERED", [*registry.REGISTERED, import_module(name)])
    analyses = registry.Analyses.options["analyses"]
    monkeypatch.setattr(analyses, "choices", list(registry.catalogue().analyses))


def test_the_manuals_group_measure_gets_tests_and_a_finding(dfc, tmp_path, monkeypatch):
    (package := tmp_path / "amplitude").mkdir()
    for name, code in zip(
        ("group", "__init__"), examples("Adding a group-level measure"), strict=True
    ):
        (package / f"{name}.py").write_text(code)
    register("amplitude", tmp_path, monkeypatch)
    signals = np.random.default_rng(1).normal(size=(16, 80, 4))
    signals[8:, :, 2] *= 2
    names = [f"sub-{number:02d}" for number in range(16)]
    people = {"participant_id": names, "group": np.repeat(["a", "b"], 8)}
    folders = tmp_path / "in", tmp_path / "out"
    write_series_dataset(folders[0], dict(zip(names, signals, strict=True)), participants=people)
    dfc(*folders, "participant", "--analyses", "window", "--excess-surrogates", 0).ok()
    dfc(*folders, "group", "--group-model", "~ group", "--permutations", 999).ok()

    tests = read_tsv(only(folders[1], "*meas-amplitude_desc-spread_table.tsv")).query(
        "test == 'group'"
    )
    cleaned = sorted(folders[1].glob("sub-*/func/*_timeseries.tsv"))
    sd = np.array([read_tsv(path).std(ddof=0) for path in cleaned])
    np.testing.assert_allclose(tests["t"], stats.ttest_ind(sd[8:], sd[:8]).statistic)
    assert (tests["pmaxt"] <= 0.05).tolist() == [False, False, True, False]
    (finding,) = bids_dfc.results(folders[1], measure="amplitude").findings.itertuples()
    assert finding.sentence == (
        "Amplitude: the SD over time was higher in group b than in group a in 1 of 4 regions (r02)."
    )


def test_the_manuals_input_format_gives_what_text_gives(dfc, folders, tmp_path, monkeypatch):
    (tmp_path / "archive.py").write_text(*examples("Adding an input format"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(
        readers, "READERS", [*readers.READERS, import_module("archive").ArchiveReader()]
    )
    (archives := tmp_path / "archives").mkdir()
    np.savez(archives / "0.npz", SIGNALS[0])
    (archives / "1.npz").write_bytes(b"PK")
    words = "participant", "--analyses", "window", "--tr", 1
    pattern = "--input-pattern", "{subject}.npz", "--series-layout", "volumes-by-regions"
    finished = dfc(archives, tmp_path / "other", *words, *pattern)
    assert finished.status == 65 and "1.npz: This is not a readable .npz file" in finished.stderr
    dfc(*folders, *words, "--participant-label", "0").ok()
    ours, text = (only(out, "*static_relmat.tsv") for out in (tmp_path / "other", folders[1]))
    np.testing.assert_allclose(read_relmat(ours), read_relmat(text), 1e-6)


def test_the_manuals_estimator_needs_one_file_and_one_line(dfc, folders, tmp_path, monkeypatch):
    (tmp_path / "covariance.py").write_text(*examples("Adding an estimator"))
    register("covariance", tmp_path, monkeypatch)
    out, words = folders[1], ("--analyses", "covariance", "graph", "--metrics", "clustering")
    words += ("--surrogates", 2, "--covariance-ddof")

    assert "--covariance-ddof N" in build_parser().format_help()
    dfc(*folders, "participant", *words, 0, report=True).ok()
    assert "--covariance-ddof: 0 -> 1" in dfc(*folders, "participant", *words, 1).stderr
    finished = dfc(*folders, "group", "--states", 2, report=True).ok()

    stored = bids_dfc.load(only(out, "sub-0*meas-covariance_dynamics.h5"))
    assert stored.values[5, 0] == pytest.approx(np.cov(SIGNALS[0, 5:35].T, ddof=0)[0, 1])
    for ending in ("desc-mean_test-intercept_stat-pmaxt_relmat.tsv", "desc-labels_states.tsv"):
        assert only(out / "group", f"*meas-covariance_{ending}").stat().st_size
    player = (out / "sub-0.html").read_text().partition('class="player"')[2]
    assert '"measure": "Covariance"' in player and "Clustering (0 to 1)" in player
    assert "with 0 degrees of freedom taken off" in (out / "logs" / "methods.md").read_text()
    assert "could not" not in finished.stderr


def faulty(fault, settings):
    return replace(estimator_step(fls.FLS, {"fls_mu"}, settings, fit=fls._fit), **fault)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"options": {"surrogates", "condition_mask", "conditions"}}, "does not declare it"),
        ({"makes": ["dynamics.h5"]}, "relmat.tsv, which it does not declare"),
    ],
)
def test_what_a_step_does_not_declare_is_an_error(dfc, folders, monkeypatch, fault, message):
    monkeypatch.setattr(fls, "METHOD", replace(fls.METHOD, estimator=partial(faulty, fault)))
    finished = dfc(*folders, "participant", "--analyses", "fls")
    assert finished.status == 65 and message in finished.stderr
    assert not list(folders[1].rglob("*meas-fls*"))


def test_only_the_declared_summaries_are_written(dfc, tmp_path, monkeypatch):
    features = {"mean": replace(fls.FLS.features["mean"], conditions_only=True)}
    measure = replace(fls.FLS, features=features)
    monkeypatch.setattr(fls, "METHOD", estimator_method(measure, fls.FlsOptions, fit=fls._fit))
    source = write_series_dataset(tmp_path / "in", {"sub-0": SIGNALS[0]}, 1, blocks((9, 30, "a")))
    dfc(source, tmp_path / "out", "participant", "--analyses", "fls", "--surrogates", 2).ok()
    written = {path.name.partition("fls_")[2] for path in tmp_path.glob("out/**/*meas-fls*.tsv")}
    assert written == {"cond-a_stat-mean_relmat.tsv", "cond-rest_stat-mean_relmat.tsv"}


def test_a_step_sees_its_parents_options_and_no_others():
    settings = registry.merge_settings({"fls_mu": 5, "high_pass": 0.01, "window": "20s"})
    step = fls.METHOD.estimator(settings)
    seen = settings.only(step.all_options())
    assert (seen[fls.FlsOptions].fls_mu, seen.cleaning.high_pass) == (5, 0.01)
    with pytest.raises(LookupError, match="--window is read"):
        _ = seen.windows.window


def test_declarations_name_real_code_and_options():
    settings = registry.merge_settings({"seeds": ["s=0,0,0"], "save_edge_series": True})
    last = [step for m in CATALOGUE.methods for step in CATALOGUE.last_steps(m, settings)]
    for step in each(with_parents(last)):
        assert step.work().step is step
        assert set(step.options) <= set(registry.declared_options()), step.name
    names = [name for group in CATALOGUE.option_groups for name in group.options]
    assert len(names) == len(set(names))


def test_the_layers_around_the_methods_name_none():
    labels = {measure.label for method in CATALOGUE.methods for measure in method.measures}
    # These are also an option, a pair of regions, a kind of file and an entity,
    # an unfinished file and another option.
    names = (labels | set(CATALOGUE.analyses)) - {"window", "edge", "graph", "seed"}
    names -= {"partial", "wavelet"}
    pattern = re.compile(rf"""["']({"|".join(names)})["']|\b(Granger|gPPI|CAST|FLS)\b""")
    for layer in ("io", "reports", "settings", "interfaces", "workflows"):
        for path in each((REPOSITORY / "bids_dfc" / layer).rglob("*.py")):
            assert "registry" in path.parts or not pattern.search(path.read_text()), path
