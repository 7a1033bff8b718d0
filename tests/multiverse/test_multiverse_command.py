"""``[multiverse]``: the folders equal single commands', and the comparison a naive one."""

import itertools
import json
import os
import shutil

import numpy as np
import pytest

import bids_dfc
from bids_dfc.errors import UsageError
from bids_dfc.io.readers.series import SeriesReader
from tests.support import (
    blocks,
    each,
    only,
    read_relmat,
    read_tsv,
    result_bytes,
    run_installed,
    write_series_dataset,
)

SHARED = 'analyses = ["window"]\nexcess_surrogates = 0\n'
CHOICES = 'window = ["10s", "20s"]\nlow-pass = [false, 0.2]\n'
NAMES = [f"lowpass-{low}_window-{window}" for window in ("10s", "20s") for low in ("none", "0.2")]
N, EDGES = 9, np.triu_indices(4, 1)


def config(folder, choices=CHOICES, shared=SHARED):
    (folder / "choices.toml").write_text(f"{shared}[multiverse]\n{choices}")
    return "--config", folder / "choices.toml"


@pytest.fixture(scope="module")
def study(tmp_path_factory, dfc):
    """The first two regions are coupled."""
    folder, x = tmp_path_factory.mktemp("study"), np.random.default_rng(0).normal(size=(N, 70, 4))
    x[:, :, 1] += 0.4 * x[:, :, 0]
    people = {"participant_id": [f"sub-{i}" for i in range(N)], "site": list("abc" * 3)}
    people |= {"family": list("aabbcdefg"), "age": [31, 25, 48, 52, 39, 20, 44, 61, 35]}
    write_series_dataset(folder / "in", {f"sub-{i}": x[i] for i in range(N)}, participants=people)
    dfc(folder / "in", folder / "out", "participant", *config(folder)).ok()
    return folder


@pytest.fixture
def copy(study, tmp_path):
    return study / "in", shutil.copytree(study / "out", tmp_path / "out")


@pytest.fixture
def readings(monkeypatch):
    """The runs whose data were read."""
    read, extract = [], SeriesReader.extract
    monkeypatch.setattr(
        SeriesReader,
        "extract",
        lambda self, run, *rest: read.append(run.name) or extract(self, run, *rest),
    )
    return read


def comparison(out):
    return read_tsv(out / "group" / "main" / "desc-multiverse_table.tsv")


def test_a_folder_holds_what_the_single_command_writes(dfc, study, tmp_path):
    words = "--analyses", "window", "--excess-surrogates", 0, "--window", "20s", "--low-pass", 0.2
    dfc(study / "in", tmp_path, "participant", *words).ok()
    assert sorted(path.name for path in (study / "out/multiverse").iterdir()) == sorted(NAMES)
    last = study / "out/multiverse" / NAMES[-1]
    assert result_bytes(last) == result_bytes(tmp_path) != {}
    assert "9 were already done" in dfc(study / "in", last, "participant", *words).ok().stdout


def test_data_are_read_once_by_jobs_that_resume_and_grow(dfc, study, tmp_path, readings):
    def job(subject, *words, choices=CHOICES):
        words = *config(tmp_path, choices), "--participant-label", subject, *words
        return dfc(study / "in", tmp_path / "out", "participant", *words).ok().stdout

    assert "4 combinations; 7 of 16 steps to do are shared" in job(0, "--dry-run")
    assert not (tmp_path / "out").exists()
    job(0), job(1)
    assert job(0).count("1 were already done") == 4
    # A new first combination takes its signals from those that follow it.
    assert job(0, choices=CHOICES.replace('["10s"', '["8s", "10s"')).count("already done") == 4
    assert readings == ["sub-0_task-test", "sub-1_task-test"]
    job(0, "--overwrite")
    assert len(readings) == 3
    for name in NAMES:
        made = result_bytes(tmp_path / "out/multiverse" / name).items()
        assert made and made <= result_bytes(study / "out/multiverse" / name).items()


def test_a_changed_input_reaches_every_folder_also_without_links(dfc, copy, tmp_path, monkeypatch):
    def no_link(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", no_link)
    source, out = shutil.copytree(copy[0], tmp_path / "in"), copy[1]
    dfc(source, out, "group", "--permutations", 20).ok()
    write_series_dataset(source, {"sub-0": np.random.default_rng(1).normal(size=(70, 4))})
    assert "predate" in dfc(source, out, "participant", *config(tmp_path)).ok().stderr
    assert (out / "group/main/OUTDATED.txt").is_file()
    new = {path.read_bytes() for path in out.glob("multiverse/*/sub-0/func/*_signals.h5")}
    old = only(copy[0].parent / "out/multiverse" / NAMES[0], "sub-0*_signals.h5").read_bytes()
    assert len(new) == 1 and old not in new


def naive(out, feature, subjects):
    """Every flip of signs, the same in each combination."""
    signs = np.array(list(itertools.product([1, -1], repeat=len(subjects) - 1)))
    signs, largest = np.c_[np.ones(len(signs)), signs], []
    for name in NAMES:
        paths = (only(out / "multiverse" / name, f"sub-{s}*stat-{feature}_*.tsv") for s in subjects)
        z = signs[:, :, None] * np.arctanh([read_relmat(path)[EDGES] for path in paths])
        largest.append(np.abs(z.mean(1) / z.std(1, ddof=1)).max(1) * np.sqrt(len(subjects)))
    largest = np.array(largest)
    t, median = largest[:, :1], np.median(largest, axis=0)
    p, pspec = (largest >= t).mean(1), (largest.max(0) >= t).mean(1)
    return np.c_[t, p, pspec, np.full(len(t), np.mean(median >= median[0]))]


def test_the_comparison_equals_a_naive_one_on_the_common_subjects(dfc, copy):
    source, out = copy
    shutil.rmtree(out / "multiverse" / NAMES[2] / "sub-4")
    finished = dfc(source, out, "group").ok()
    assert "not every combination has their values: sub-4." in finished.stderr
    table = comparison(out)
    assert set(table["n"]) == {8} and set(table["feature"]) == {"mean", "static"}
    for feature, rows in each(table.groupby("feature")):
        assert list(rows["combination"]) == NAMES
        expected = naive(out, feature, [0, 1, 2, 3, 5, 6, 7, 8])
        np.testing.assert_allclose(rows[["t", "p", "pspec", "pjoint"]], expected, rtol=1e-6)
        assert set(zip(rows["region1"], rows["region2"], strict=True)) == {("r00", "r01")}
    assert list(rows["window"] + " " + rows["low_pass"])[:2] == ["10s none", "10s 0.2"]


@pytest.mark.parametrize(
    "model", [("~ site + age",), ("~ age", "--group-unit", "family")], ids=["permuted", "flipped"]
)
def test_each_p_is_that_of_the_folders_own_group_level(dfc, copy, model):
    dfc(*copy, "group", "--permutations", 50, "--group-model", *model).ok()
    table = comparison(copy[1])
    assert ("f" in table) == ("site" in model[0])
    for row in each(table.itertuples()):
        group, stem = copy[1] / "multiverse" / row.combination / "group", f"*desc-{row.feature}"
        stat = "f" if row.test == "site" else "t"
        p, statistic = (
            read_relmat(only(group, f"{stem}_test-{row.test}_stat-{name}_relmat.tsv"))[EDGES]
            for name in ("pmaxt", stat)
        )
        assert (row.p, getattr(row, stat)) == pytest.approx((p.min(), np.abs(statistic).max()))
        assert row.pspec >= row.p
    # Static connectivity knows no window, so with the same resamples its p cannot differ by it.
    static = table[table["feature"] == "static"].groupby(["test", "low_pass"])
    assert set(static["p"].nunique()) == {1}


def test_atlases_that_are_choices_are_one_family(dfc, study, tmp_path):
    source = shutil.copytree(study / "in", tmp_path / "in")
    for path in each(source.rglob("*atlas-Test*.tsv")):
        shutil.copy(path, path.with_name(path.name.replace("Test", "Twin")))
    words = *config(tmp_path, 'atlas = ["Test", "Twin"]\n'), "--permutations", 60
    dfc(source, tmp_path / "out", "participant", *words).ok()
    dfc(source, tmp_path / "out", "group", *words, "--group-model", "~ age").ok()
    table = comparison(tmp_path / "out")
    # Other resamples for the twin would raise the maximum.
    assert set(table["atlas"]) == {"Test", "Twin"} and table["p"].nunique() > 2
    assert table["p"].equals(table["pspec"]) and table["p"].equals(table["pjoint"])


def test_the_installed_command_writes_the_page_and_the_methods(copy):
    source, out = copy
    finished = run_installed(source, out, "group", "--group-model", "~ site", "--permutations", 40)
    assert "could not" not in finished.ok().stderr
    page = (out / "group.html").read_text()
    assert "Specification curve" in page and f"multiverse/{NAMES[0]}/group.html" in page
    curves = [path.read_text() for path in (out / "group/main/figures").glob("*.svg")]
    assert len(list((out / "group/main/figures").glob("*.tsv"))) == len(curves)
    assert "Test site, over all combinations: pjoint is at most 0.05 for" in finished.stdout
    assert any("Largest F" in svg for svg in curves)
    assert all("window 20s" in svg and "low_pass none" in svg for svg in curves)
    assert [path.parent.name for path in out.glob("multiverse/*/group.html")] == NAMES[:1]
    text = (out / "logs/methods-group-main.md").read_text()
    assert "first of 4 combinations of window (10s, 20s) and low\\_pass (none, 0.2)" in text
    assert "9 participants common to all and with the same 40 resamples" in text


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ("", "holds no choices"),
        ('windw = ["9s"]', "'windw' is not an option. Did you mean window?"),
        ('window = "9s"', "needs a list of values for window"),
        ("window = []", "needs a list of values for window"),
        ('window = ["9s", "9"]', "window = '9'"),
        ('window = ["9s", false]', "window = False"),
        ('window = ["9s", "9.0s"]', "has 9.0s twice"),
        ('denoise = ["none", "gsr"]', "'gsr' is not one of"),
        (
            "high_pass = [0.01, 0.2]\nlow_pass = [0.1]",
            "In the combination highpass-0.2_lowpass-0.1",
        ),
        ("alpha = [0.05, 0.1]", "cannot vary alpha"),
        ("nprocs = [1, 2]", "cannot vary nprocs"),
        ("random_seed = [1, 2]", "cannot vary random_seed"),
        ('participant_label = ["0", "1"]', "cannot vary participant_label"),
        ('preset = ["gatfd", "cast"]', "cannot vary preset"),
        ("excess_surrogates = [1, 2]", "--excess-surrogates is given too"),
        ("fls_mu = [1, 2]", "none of these analyses uses --fls-mu"),
        (f"dummy_scans = {list(range(257))}", "has 257 combinations, and the most is 256"),
        ('window = ["9s", "900s"]', "(In window-900s.)"),
    ],
)
def test_bad_choices_are_refused_before_any_work(dfc, study, tmp_path, choices, message):
    finished = dfc(study / "in", tmp_path / "out", "participant", *config(tmp_path, choices))
    assert message in finished.stderr and finished.status == (65 if "900s" in choices else 64)
    assert not (tmp_path / "out").exists()


def test_choices_beat_the_preset_and_name_files_by_their_names(tmp_path):
    from bids_dfc.workflows.registry import merge_settings

    files = [tmp_path / "a b.tsv", tmp_path / f"{'é' * 100}.tsv"]
    for path in files:
        path.touch()
    choices = {"wavelet_levels": [[], [2, 3]], "spheres": list(map(str, files))}
    combinations = merge_settings({"preset": "gatfd", "multiverse": choices}).combinations
    assert [chosen.cleaning.wavelet_levels for chosen in combinations.values()] == [
        (),
        (),
        (2, 3),
        (2, 3),
    ]
    names = [chosen.name for chosen in combinations]
    assert names[::2] == [f"spheres-a+b.tsv_waveletlevels-{levels}" for levels in ("none", "2+3")]
    assert len(set(names)) == 4 and max(len(name.encode()) for name in names) <= 120


def test_folders_of_other_settings_never_mix(dfc, copy, tmp_path):
    source, out = copy
    one = out / "multiverse" / NAMES[1]
    assert "holds the results of a [multiverse]" in dfc(source, out, "participant").stderr
    assert "without [multiverse]" in dfc(source, one, "participant", *config(tmp_path)).stderr
    with pytest.raises(UsageError, match="needs the command"):
        bids_dfc.build_workflow(source, out, "group")
    fewer = config(tmp_path, CHOICES.replace(', "20s"', ""))
    told = dfc(source, out, "group", *fewer, "--dry-run").ok().stderr
    assert f"no p value allows for having tried {NAMES[3]}, {NAMES[2]}" in told
    again = "--config", one / "logs/settings.toml", "--overwrite"
    dfc(source, one, "participant", *again, "--step", "2s").ok()
    finished = dfc(source, out, "group")
    assert finished.status == 64 and "--step: 1tr -> 2s" in finished.stderr
    (out / "logs/combinations.json").write_text(json.dumps({"a": 1}))
    assert "list of combinations is damaged" in dfc(source, out, "group").stderr
    assert not list(out.rglob("group"))


def test_what_the_comparison_cannot_cover_is_told(dfc, tmp_path):
    x, events = np.random.default_rng(2).normal(size=(4, 90, 4)), blocks((10, 25, "a"))
    source = write_series_dataset(tmp_path / "in", {f"sub-{i}": x[i] for i in range(4)}, 1, events)
    shared = 'analyses = ["graph"]\nmetrics = "clustering"\nexcess_surrogates = 0\n'
    words = config(tmp_path, 'window = ["10s", "60s"]\nthresholds = [0.3]\n', shared)
    dfc(source, tmp_path / "out", "participant", *words).ok()
    told = dfc(source, tmp_path / "out", "group").ok().stderr
    assert "The comparison is of edges, and none depends on --thresholds" in told
    # No window of a minute lies in the block, which must not cost the other its subjects.
    assert "is without thresholds-0.3_window-60s for test 'intercept' of mean" in told
    short, long = comparison(tmp_path / "out").query("condition == 'a'").itertuples()
    assert (short.n, short.pspec, short.pjoint) == (4, short.p, short.p) and np.isnan(long.pspec)
