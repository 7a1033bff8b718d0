"""A multiverse's folders change together, and a part of it never passes for the whole."""

import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest

from bids_dfc.methods.multiverse.group import Multiverse
from tests.identity.support import GROUP, STATES, copied, noise, study
from tests.running.support import Forked, hidden_files
from tests.support import each, only, result_bytes, run_in_process, write_series_dataset

NAMES = ["window-10s", "window-full"]
MODEL = ("--group-model", "~ age")


def config(folder, choices):
    shared = 'analyses = ["window"]\nexcess_surrogates = 0\nstep = "5tr"\n'
    (folder / "choices.toml").write_text(f"{shared}[multiverse]\n{choices}\n")
    return "--config", folder / "choices.toml"


@pytest.fixture(scope="module")
def finished(tmp_path_factory, dfc):
    folder = tmp_path_factory.mktemp("whole")
    people = {"participant_id": range(4), "age": [31, 25, 48, 52]}
    folders = study(folder / "in", participants=people), folder / "out"
    told = dfc(*folders, "participant", *config(folder, 'window = ["10s", "full"]')).ok().stderr
    assert "no effect" not in told + dfc(*folders, *GROUP, *MODEL).ok().stderr
    return folder


@pytest.fixture
def folders(finished, tmp_path):
    return copied(finished, tmp_path)


def models(out):
    """Of the comparison and of each combination; None where there are no results."""
    sidecars = [
        next(folder.glob("group/main/desc-*_table.json"), None)
        for folder in (out, *(out / "multiverse" / name for name in NAMES))
    ]
    return [path and json.loads(path.read_text())["Settings"]["group_model"] for path in sidecars]


def every_file(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def test_a_failure_in_the_last_combination_changes_no_file(dfc, folders):
    before = every_file(folders[1])
    failed = dfc(*folders, *GROUP, *STATES, "--states", 5)  # a full window has four frames in all
    assert failed.status == 65 and "No combination's results were replaced" in failed.stdout
    assert "could not be made: states, states tests and states edge tests" in failed.stderr
    assert every_file(folders[1]) == before


def test_a_failure_of_the_comparison_changes_no_file(dfc, folders, monkeypatch):
    before = every_file(folders[1])
    monkeypatch.setattr(Multiverse, "write", lambda *_: 1 / 0)
    assert dfc(*folders, *GROUP).status == 65
    assert every_file(folders[1]) == before


def kill_at_rename(words, count):
    """Just before that rename of a whole group folder. There are two for each."""
    renames = []

    def hook(event, arguments):
        if event == "os.rename" and "main" in (Path(path).name for path in arguments[:2]):
            renames.append(arguments)
            if len(renames) == count:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)
    return run_in_process(*words)


@pytest.mark.parametrize("count", [1, 3, 5])
def test_a_kill_never_leaves_two_models_and_the_next_run_completes_it(dfc, folders, count):
    assert Forked(kill_at_rename, (*folders, *GROUP), count).result() is None
    left = models(folders[1])
    assert len(set(left) - {None}) == 1 and (left[0] is None or None not in left)
    # This one fails, so it can bring no results but the killed job's.
    assert dfc(*folders, *GROUP, *STATES, "--states", 5).status == 65
    assert models(folders[1]) == ["~ 1"] * 3 and hidden_files(folders[1]) == []
    for saved in each(folders[1].rglob("group-main.toml")):
        assert 'group-model = "~ 1"' in saved.read_text()


def test_a_rerun_of_one_combinations_participants_outdates_the_comparison(dfc, folders):
    source, out = folders
    one = out / "multiverse" / NAMES[1]
    words = source, one, "participant", "--config", one / "logs/settings.toml"
    dfc(*words).ok()
    assert not list(out.rglob("OUTDATED.txt"))
    told = dfc(*words, "--overwrite", "--participant-label", 0).ok().stderr
    assert str(out / "group/main") in told and (out / "group/main/OUTDATED.txt").is_file()
    dfc(*folders, *GROUP).ok()
    assert not list(out.rglob("OUTDATED.txt"))


def test_another_model_in_one_combination_outdates_the_comparison_of_its_name(dfc, folders):
    source, out = folders
    words = source, out / "multiverse" / NAMES[1], *GROUP, "--group-model", "~ 1"
    assert "predate" not in dfc(*words, "--group-name", "other").ok().stderr
    assert f"{out / 'group/main'}: These predate" in dfc(*words).ok().stderr
    assert models(out) == ["~ age", "~ age", "~ 1"]


@pytest.mark.parametrize("saved", [None, "settings.toml", "group-main.toml"])
def test_a_run_for_one_combinations_pages_keeps_its_model(dfc, folders, saved):
    source, out = folders
    one = out / "multiverse" / NAMES[1]
    before = result_bytes(one)
    dfc(source, one, "group", *(["--config", one / "logs" / saved] if saved else [])).ok()
    assert result_bytes(one) == before and not list(out.rglob("OUTDATED.txt"))


def test_jobs_of_an_array_give_what_one_command_gives(dfc, tmp_path):
    signals = {"sub-short": noise(0, 25), "sub-long": noise(1)}
    source = write_series_dataset(tmp_path / "in", signals)
    words = "participant", *config(tmp_path, 'window = ["40s", "10s"]')
    assert dfc(source, tmp_path / "whole", *words).status == 65
    jobs = [dfc(source, tmp_path / "array", *words, "--participant-label", s) for s in signals]
    assert [job.status for job in jobs] == [65, 0]
    for name in ("window-40s", "window-10s"):
        whole, array = (
            result_bytes(tmp_path / o / "multiverse" / name) for o in ("whole", "array")
        )
        assert whole == array != {}


def test_a_choice_that_changes_nothing_is_told_at_both_levels(dfc, finished, tmp_path):
    folders = finished / "in", tmp_path / "out"
    choices = config(tmp_path, 'window = ["10s", "10tr", "20s"]')
    expected = "varies --window to no effect: these subjects have the same results in window-10s = "
    assert f"{expected}window-10tr." in dfc(*folders, "participant", *choices).ok().stderr
    assert f"{expected}window-10tr." in dfc(*folders, *GROUP, "--dry-run").ok().stderr


def test_each_combination_takes_the_other_multiverses_of_its_name(dfc, finished, folders, tmp_path):
    told = dfc(*folders, *GROUP, *MODEL, "--replicate-with", finished / "out").ok().stderr
    assert "may not be comparable" not in told and "nothing was compared" not in told
    alone = shutil.copytree(folders[1] / "multiverse" / NAMES[0], tmp_path / NAMES[0])
    assert only(alone, "*desc-replication_table.tsv")
    refused = dfc(folders[0], alone, *GROUP, "--replicate-with", finished / "out")
    assert (
        refused.status == 65 and f"such as {finished}/out/multiverse/{NAMES[0]}" in refused.stderr
    )
