"""One measurement counts once: copied records, reconstructions, files and regions."""

import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_dfc.io.regions import Extracted, Regions
from tests.identity.support import GROUP, NAMES, STATES, WINDOW, noise, study
from tests.support import only, read_relmat, read_tsv, result_bytes, write_series_dataset

MEAN = "*desc-static_stat-mean_relmat.tsv"


def test_copies_of_records_change_no_result_and_are_named(dfc, folders):
    out, before = folders[1], result_bytes(folders[1])
    shutil.copytree(out / "sub-1", out / "sub-1_backup")
    shutil.copytree(out / "sub-2", out / "sub-7")
    record = only(out / "sub-0", "*.correlation.json")
    shutil.copy(record, record.with_stem(f"{record.stem} (conflicted copy)"))
    told = dfc(*folders, *GROUP, *STATES, "--state-distance", "euclidean").ok().stderr
    assert "(conflicted copy).json, sub-1_backup, sub-7. Move them" in told
    assert before.items() <= result_bytes(out).items()


def test_results_that_were_renamed_do_not_pass_for_another_subjects(dfc, folders):
    out = folders[1]
    expected = only(out / "sub-1", "*stat-static_relmat.tsv").read_bytes()
    shutil.rmtree(out / "sub-1")
    shutil.copytree(out / "sub-0", out / "sub-1")
    for path in list((out / "sub-1").rglob("sub-0_*")):
        path.rename(path.with_name(path.name.replace("sub-0", "sub-1")))
    assert "another subject or run: sub-1." in dfc(*folders, *GROUP, "--dry-run").ok().stderr
    assert "3 were already done" in dfc(*folders, *WINDOW).ok().stdout
    assert only(out / "sub-1", "*stat-static_relmat.tsv").read_bytes() == expected


def reliability(dfc, folder, reconstructions, runs=(1, 2)):
    signals = {
        f"sub-{i}{rec}_run-{run}": scale * noise([i, run])
        for i in range(4)
        for run in runs
        for scale, rec in enumerate(reconstructions, 1)
    }
    folders = write_series_dataset(folder / "in", signals), folder / "out"
    dfc(*folders, *WINDOW).ok()
    return dfc(*folders, *GROUP, "--reliability", "run")


def test_reconstructions_give_the_reliability_of_their_scans(dfc, tmp_path):
    assert "rec-" not in reliability(dfc, tmp_path / "once", [""]).ok().stderr
    told = reliability(dfc, tmp_path / "twice", ["_rec-a", "_rec-b"]).ok().stderr
    assert "Several reconstructions (rec-) are here of sub-0_task-test_run-1" in told
    once, twice = (read_tsv(path).icc for path in sorted(tmp_path.rglob("*reliability_table.tsv")))
    np.testing.assert_allclose(twice, once, atol=1e-5)


def test_reconstructions_alone_are_no_retest(dfc, tmp_path):
    refused = reliability(dfc, tmp_path, ["_rec-a", "_rec-b"], runs=[1])
    assert refused.status == 65 and "(rec-) are no repeats" in refused.stderr


def test_one_file_under_two_subjects_is_told(dfc, tmp_path):
    signals = {"sub-0": noise(0), "sub-1": noise(1), "sub-2": noise(0)}
    folders = write_series_dataset(tmp_path / "in", signals), tmp_path / "out"
    dfc(*folders, *WINDOW).ok()
    assert "sub-0_task-test, sub-2_task-test are copies" in dfc(*folders, *GROUP).ok().stderr


@given(st.permutations(range(4)), st.sampled_from([1, -1, 1e-3, 250]), st.sampled_from([0, 1e4]))
def test_a_repeated_signal_is_found_whatever_its_scale_and_a_close_one_is_not(order, scale, offset):
    source, copy, close, missing = order
    signals = noise(0)
    signals[:, copy] = scale * signals[:, source] + offset
    signals[:, close] = signals[:, source] + 1e-3 * signals[:, close]
    signals[:, missing] = signals[7] = np.nan
    duplicates = Extracted(Regions.named(tuple(NAMES)), signals).duplicates()
    assert duplicates == {max(source, copy): min(source, copy)}


def test_a_repeated_region_enters_no_mean(dfc, tmp_path):
    signals, folders = noise(9), (study(tmp_path / "in", 3), tmp_path / "out")
    signals[:, 2] = signals[:, 0]
    write_series_dataset(folders[0], {"sub-3": signals}, names=NAMES)
    assert "cuneus repeats insula" in dfc(*folders, *WINDOW).ok().stderr
    assert "same signal" not in dfc(*folders, *GROUP).ok().stderr
    others = [np.corrcoef(noise([0, i]).T)[0, 2] for i in range(3)]
    expected = np.tanh(np.arctanh(others).mean())
    assert read_relmat(only(folders[1], MEAN))[0, 2] == pytest.approx(expected, abs=1e-6)


def test_a_repeated_region_that_an_earlier_release_kept_is_named(dfc, folders):
    with h5py.File(only(folders[1] / "sub-2", "*_signals.h5"), "r+") as file:
        file["extracted"][:, 1] = file["extracted"][:, 0]
    assert "sub-2_task-test (thalamus repeats insula)" in dfc(*folders, *GROUP).ok().stderr
    assert (
        read_tsv(only(folders[1], "desc-findings_table.tsv")).warnings.str.contains("sub-2").all()
    )
